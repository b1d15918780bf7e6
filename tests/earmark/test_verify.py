"""`earmark verify` finds a break at each link from source to result."""

import shutil

import pytest

from earmark.commands.analyze import analyze
from earmark.commands.score import score
from earmark.commands.simulate import simulate
from earmark.files import visible_files
from earmark.settings.editing import change_settings
from tests.studies import demo_study


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    changes = {"simulation.rate_hz": 256}
    root = demo_study(tmp_path_factory.mktemp("verify") / "s", "custom", changes=changes).root
    simulate(root, subjects=1)
    score(root)
    analyze(root)
    return root


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved études")


def failures(outcome):
    return [line for line in outcome.out.splitlines() if line.startswith("FAIL")]


def test_a_moved_study_holds_and_is_left_untouched(earmark, study):
    before = {path: path.read_bytes() for path in visible_files(study)}
    outcome = earmark("verify", study)
    assert outcome.out.count("ok  ") == 6 and "simulated" in outcome.out
    assert {path: path.read_bytes() for path in visible_files(study)} == before


@pytest.mark.parametrize(
    ("pattern", "links"),
    [
        ("sources/*.wav", ["sources are"]),
        ("stimuli/*/*.wav", ["match the manifest", "sub-01 heard"]),
        ("plans/sub-02.tsv", ["match the manifest"]),
        ("sessions/sub-01/journal.jsonl", ["`analyze`", "`score`"]),
        ("eeg/sub-01.bdf", ["`analyze`"]),
        ("results/scores.tsv", ["`score`"]),
        ("results/report.html", ["`analyze`"]),
    ],
)
def test_a_changed_file_breaks_its_links(earmark, study, pattern, links):
    path = min(study.glob(pattern))
    path.write_bytes(path.read_bytes() + b"\n")
    outcome = earmark("verify", study, "--no-regenerate", status=1)
    assert f"{path.relative_to(study).as_posix()} has changed" in outcome.out
    assert all(any(link in line for line in failures(outcome)) for link in links)


def test_changed_settings_are_found(earmark, study):
    change_settings(study / "study.toml", {"seed": 5, "scoring.window_s": 1})
    outcome = earmark("verify", study, status=1)
    assert "plans/sub-01.tsv comes out differently" in outcome.out
    assert "scoring.window_s was 2.0 and is now 1.0" in outcome.out


def test_a_session_added_since_the_results_is_found(earmark, study):
    earmark("simulate", study, "--subjects", 2)
    outcome = earmark("verify", study, "--no-regenerate", status=1)
    assert "sessions/sub-02/journal.jsonl is not in them" in outcome.out
