"""Steps of an analysis, stored under a hash of everything that they depend on.

A step's key is made from the keys of the steps before it, not from their results, so a step
that is already stored never loads them. Files hold arrays and JSON only: opening a study from
another lab runs none of its code.
"""

import functools
import json
import os
import zipfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_jsonable_python

from analysis.one_thread import one_blas_thread
from earmark.compiled import in_threads
from earmark.console import track
from earmark.files import fingerprint, sha256, whole_file, write_text
from earmark.names import item_name
from earmark.resources import versions
from earmark.study import Study
from earmark.workers import Workers

LIBRARIES = ("mne", "scikit-learn", "soxr")
# Enough to switch a setting back and forth without redoing the work.
_VERSIONS_KEPT = 2
_FACTS = "facts.json"


@dataclass(frozen=True)
class Stored:
    """What a step gives: named arrays, and facts that JSON can hold."""

    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)

    def series(self, name: str) -> list[NDArray[Any]]:
        """Return the arrays that `numbered(name, ...)` put in."""
        count = sum(key.rpartition("#")[0] == name for key in self.arrays)
        return [self.arrays[f"{name}#{index}"] for index in range(count)]


def numbered(name: str, arrays: list[NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Name arrays of unequal shape, such as trials, for `Stored.series`."""
    return {f"{name}#{index}": array for index, array in enumerate(arrays)}


@dataclass(frozen=True)
class Step:
    """A result that is computed at most once. It is picklable if `compute` is."""

    path: Path
    compute: Callable[[], Stored]

    @property
    def key(self) -> str:
        return self.path.stem

    def get(self) -> Stored:
        return self._read(with_arrays=True) or self._make()

    def facts(self) -> Mapping[str, Any]:
        """Return the facts without loading the arrays."""
        return (self._read(with_arrays=False) or self._make()).facts

    def _read(self, with_arrays: bool) -> Stored | None:
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                names = [name for name in archive.files if with_arrays and name != _FACTS]
                return Stored({n: archive[n] for n in names}, json.loads(archive[_FACTS].tobytes()))
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            return None  # absent or damaged, which comes to the same

    def _make(self) -> Stored:
        with one_blas_thread():
            made = self.compute()
        text = json.dumps(made.facts, default=_plain)
        contents: dict[str, Any] = {_FACTS: np.frombuffer(text.encode(), np.uint8), **made.arrays}
        # On Windows a file cannot be replaced while another worker reads it; theirs is the same.
        with suppress(PermissionError), whole_file(self.path) as scratch:
            np.savez(scratch, allow_pickle=False, **contents)
        _forget_oldest(self.path.parent)
        return Stored(made.arrays, json.loads(text))


def step(
    study: Study, kind: str, name: str, *inputs: object, compute: Callable[[], Stored]
) -> Step:
    """Describe a step. `inputs` are all that it depends on: steps, settings, hashes, numbers."""
    plain = [part.key if isinstance(part, Step) else _plain(part) for part in inputs]
    key = fingerprint(_code(), kind, name, plain)[:24]
    slot = f"{item_name(name)[:40]}-{fingerprint(name)[:6]}"
    return Step(study.cache / "analysis" / kind / slot / f"{key}.npz", compute)


def store_all(steps: Iterable[Step], workers: Workers, label: str) -> None:
    """Compute those steps that are not stored yet, side by side."""
    missing = list({one.path: one for one in steps if not one.path.exists()}.values())
    if workers == Workers():
        list(track(in_threads(Step.facts, missing), label, len(missing)))
    else:
        workers.map(Step.facts, missing, label)


def content_hash(study: Study, path: Path) -> str:
    """Return a file's SHA-256, reading it again only if its size or times have changed."""
    status = path.stat()
    stamp = fingerprint(status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    note = study.cache / "analysis" / "hashes" / f"{fingerprint(study.relative(path))[:24]}.txt"
    with suppress(OSError, ValueError):
        noted, digest = note.read_text("ascii").split()
        if noted == stamp and len(digest) == len(stamp):
            return digest
    digest = sha256(path)
    with suppress(PermissionError):
        write_text(note, f"{stamp} {digest}\n")
    return digest


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else to_jsonable_python(value)


@functools.cache
def _code() -> str:
    """Hash the analysis code too: an install from git changes it under one version number."""
    sources = sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix)
    return fingerprint(versions("numpy", "scipy", *LIBRARIES), [sha256(path) for path in sources])


def _forget_oldest(folder: Path) -> None:
    with suppress(OSError):  # another worker may be tidying too
        for path in sorted(folder.glob("[!.]*.npz"), key=os.path.getmtime)[:-_VERSIONS_KEPT]:
            path.unlink()
