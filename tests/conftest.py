import os
import sys

# Workers already fill the cores, and BLAS's spare threads would only spin against them.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from earmark.cli import main
from tests.support import DATA, Outcome, missing

pytest_plugins = ["tests.booth"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real data."""
    if not DATA.is_dir():
        missing(f"the real data are not in {DATA}")
    return DATA


@pytest.fixture
def earmark(capsys):
    """Run a command in this process. It must exit with `status`, and never with a traceback."""

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        print(out, err, file=sys.stderr)
        assert (ended.value.code or 0) == status
        return Outcome(out, err)

    return run
