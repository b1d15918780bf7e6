"""`stimuli/manifest.json`: every built file and what it was made from.

All paths run from the study's folder, with forward slashes.
"""

from pathlib import Path
from typing import Any

from earmark.records.stored import Record, StoredRecord

BUILD_FIX = "Run `earmark build` on the study"


class BuiltFile(Record):
    """A file's hash and, for a sound, its length, rate and level (full scale is 1)."""

    sha256: str
    samples: int | None = None
    rate: int | None = None
    rms: float | None = None
    peak: float | None = None

    @property
    def seconds(self) -> float:
        assert self.samples is not None and self.rate, "only sounds have a length"
        return self.samples / self.rate


class BuiltItem(Record):
    """One folder of `stimuli/`."""

    sources: dict[str, str]
    parameters: dict[str, Any]
    versions: dict[str, str]
    files: dict[str, BuiltFile]
    facts: dict[str, Any] = {}
    warnings: list[str] = []


class Manifest(StoredRecord):
    """The format version covers the plans and the tables in `stimuli/` too."""

    paradigm: str
    seed: int
    items: dict[str, BuiltItem]
    # The hashes of the plans and of the questions.
    plans: dict[str, str] = {}

    @property
    def files(self) -> dict[str, BuiltFile]:
        return {path: file for item in self.items.values() for path, file in item.files.items()}

    @property
    def hashes(self) -> dict[str, str]:
        return {path: file.sha256 for path, file in self.files.items()} | self.plans


def read_manifest(path: Path) -> Manifest:
    return Manifest.read(path, BUILD_FIX)
