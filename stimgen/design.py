"""What a paradigm hands to the build.

Each paradigm is a package `stimgen.<paradigm>` whose module `builder` has a function
`design(study, workers) -> Design`. It checks the sources and settings, and writes nothing
outside the study's cache.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from earmark.page import Page
from earmark.records.manifest import Manifest
from earmark.records.plan import Trial
from earmark.records.questions import Question
from earmark.study import Study


def scratch_path(study: Study) -> Path:
    """Return the folder that lasts as long as one build. Hidden names in it are a builder's."""
    return study.cache / "building"


@dataclass(frozen=True)
class Made:
    """What making an item found out. The manifest keeps it, so it must be JSON-like."""

    facts: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Item:
    """The recipe for one folder, `stimuli/<name>/`.

    It is made again when the bytes of `sources` or the JSON-like `parameters` change, so
    these must cover all that `make` depends on, the seed included.
    """

    name: str
    sources: Sequence[Path]  # inside the study
    parameters: Mapping[str, Any]
    make: Callable[[Path], Made]  # fills the empty folder that it is given; picklable
    libraries: Sequence[str] = ()


@dataclass(frozen=True)
class Design:
    items: Sequence[Item]
    # The trials of the listener with this number, counted from 1.
    plan: Callable[[int, Manifest], list[Trial]]
    # Adds the paradigm's part to the build page, once the files are in place.
    describe: Callable[[Page, Manifest, Mapping[str, list[Trial]]], None]
    questions: Mapping[str, Question] = field(default_factory=dict)
    warnings: Sequence[str] = ()
