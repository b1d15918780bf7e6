"""Results are the same bytes wherever they are computed, even if a worker dies."""

import os
import shutil
import socket
from unittest import mock

import pytest
from distributed import LocalCluster

from earmark import workers
from tests.analysis.pipeline.small import NAME, contents, differing, small_study

LOOPBACK = "127.0.0.1"
# The worker kills itself just before it would finish a file whose path holds the fuse's text.
# So it dies in the middle of a task, with a file half made, however busy the machine is.
_DYING = """
import os, pathlib, signal, sys

def die(event, arguments, fuse=pathlib.Path({fuse!r})):
    if event == "os.rename" and fuse.exists() and fuse.read_text() in str(arguments[1]):
        fuse.unlink()
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

sys.addaudithook(die)
"""


@pytest.fixture(scope="module")
def fuse(tmp_path_factory):
    return tmp_path_factory.mktemp("cluster") / "fuse"


@pytest.fixture(scope="module")
def scheduler(fuse):
    """A real scheduler with one worker process, which is replaced when it dies."""
    # Dask sets thread limits in this process's environment, which other tests must not inherit.
    with (
        mock.patch.dict(os.environ),
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            memory_limit=0,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            preload=[_DYING.format(fuse=str(fuse))],
            local_directory=str(fuse.parent),
        ) as cluster,
    ):
        yield cluster.scheduler_address


def test_a_build_outlives_a_worker(scheduler, fuse, tmp_path_factory, tmp_path, earmark):
    study = small_study(tmp_path_factory, tmp_path / NAME)  # the build page bears the name
    shutil.rmtree(study.root / "sessions")
    before = contents(study.root)
    shutil.rmtree(study.stimuli)
    shutil.rmtree(study.root / "plans")
    fuse.write_text("generated-3")
    earmark("build", study.root, "--subjects", 4, "--scheduler", scheduler)
    assert not fuse.exists()
    assert differing(contents(study.root), before) == []


def test_an_analysis_outlives_a_worker_and_equals_those_made_here(
    scheduler, fuse, tmp_path_factory, tmp_path, earmark
):
    fuse.write_text("tuning")
    found = []
    for index, options in enumerate([("--scheduler", scheduler), ("--jobs", 2), ()]):
        study = small_study(tmp_path_factory, tmp_path / str(index) / "study", ["01", "02"])
        earmark("analyze", study.root, *options)
        assert not fuse.exists()
        found.append(contents(study.results))
    assert {"report.html", "trfs/sub-02-ave.fif", "provenance/analyze.json"} < set(found[0])
    for other in found[1:]:
        assert differing(found[0], other) == []


def test_a_workers_error_comes_back_worded(scheduler, tmp_path_factory, tmp_path, earmark):
    study = small_study(tmp_path_factory, tmp_path, ["01"])
    (study.eeg / "sub-01.bdf").write_bytes(b"0")
    said = earmark("analyze", study.root, "--scheduler", scheduler, status=1).err
    assert "sub-01 is left out: eeg/sub-01.bdf" in said


def test_a_scheduler_that_is_not_there_is_named(tmp_path_factory, tmp_path, earmark, monkeypatch):
    study = small_study(tmp_path_factory, tmp_path, ["01"])
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{deaf.getsockname()[1]}"
        said = earmark("analyze", study.root, "--scheduler", address, status=1).err
        assert f"no Dask scheduler answers at {address}" in said
        both = earmark("analyze", study.root, "--scheduler", address, "--jobs", 2, status=1).err
        assert "exclude each other" in both
