"""What tests of every package need."""

import os
from pathlib import Path
from typing import NamedTuple

import pytest

REPOSITORY = Path(__file__).parents[1]
DATA = REPOSITORY.parent / "shared" / "data"


class Outcome(NamedTuple):
    out: str
    err: str


def missing(reason):
    """Skip for lack of data or a program, except in CI, which must have everything."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)
