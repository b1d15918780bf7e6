"""One subject's responses from an MNE evoked or epochs file."""

import gzip
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import mne

from earmark.errors import EarmarkError, suggest
from earmark.files import visible_files
from earmark.study import random_stream

HALVES = ("first-half", "second-half")
MAX_FILES = 500
_SUFFIXES = (".fif", ".fif.gz")
_FIF_START = bytes.fromhex("000000640000001f")  # the tag that identifies the file

Conditions = dict[str, mne.Evoked]


@dataclass(frozen=True)
class Subject:
    path: Path
    whole: Conditions
    halves: tuple[Conditions, Conditions] | None


def find_files(paths: Sequence[Path]) -> list[Path]:
    """List the files named, those in the folders named, and the TRFs of the studies named."""
    found: dict[Path, Path] = {}
    for path in paths:
        for file in _files_in(path) if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file)
    if len(found) > MAX_FILES:
        raise EarmarkError(
            f"there are {len(found)} files and the limit is {MAX_FILES}", "Give fewer"
        )
    return list(found.values())


def _files_in(folder: Path) -> list[Path]:
    cause, fix = "there is no FIF file here", "Name MNE's -ave.fif or -epo.fif files"
    if (folder / "study.toml").exists():
        cause, fix = "the study has no TRFs yet", "Run `earmark analyze` first"
        folder = folder / "results" / "trfs"
    files = [f for f in visible_files(folder) if f.parent == folder]
    if not (files := [file for file in files if file.name.lower().endswith(_SUFFIXES)]):
        raise EarmarkError(cause, fix, folder)
    return files


def read_subject(path: Path, wanted: Sequence[str], seed: int) -> Subject:
    """Average the `wanted` conditions, or all. Epochs are also split in halves at random."""
    content = _read(path)
    if not isinstance(content, mne.BaseEpochs):
        whole = _chosen(content, wanted, path)
        beside = [path.parent / half / path.name for half in HALVES]
        if not all(file.is_file() for file in beside):
            return Subject(path, whole, None)
        first, second = (read_subject(file, list(whole), seed).whole for file in beside)
        return Subject(path, whole, (first, second))
    present = [name for name, code in content.event_id.items() if code in content.events[:, 2]]
    whole, first, second = {}, {}, {}
    for name in wanted or present:
        epochs = _epochs_of(content, name, path)
        whole[name] = epochs.average(picks="all")
        if len(epochs) > 1:
            order = random_stream(seed, path.name, name).permutation(len(epochs))
            first[name], second[name] = (epochs[order[i::2]].average(picks="all") for i in (0, 1))
    return Subject(path, whole, (first, second) if len(first) == len(whole) else None)


def _read(path: Path) -> list[mne.Evoked] | mne.BaseEpochs:
    fix = "Give an -ave.fif or -epo.fif file as MNE saves it, or copy it again"
    if not path.is_file():
        raise EarmarkError("there is no such file", "Check the path", path)
    if not path.stat().st_size:
        raise EarmarkError("the file is empty", fix, path)
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            if file.read(len(_FIF_START)) != _FIF_START:
                raise EarmarkError("this is not a FIF file", fix, path)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise EarmarkError("this is not a gzip file", "Take .gz off its name", path) from None
    for read in (mne.read_evokeds, mne.read_epochs):
        try:
            if len(content := read(path, verbose="error")):
                return content
        except MemoryError:
            raise
        except Exception:  # MNE fails in many ways on a file of another kind, or a cut one
            continue
    raise EarmarkError("it holds neither averages nor epochs, or is cut short", fix, path)


def _chosen(evokeds: Sequence[mne.Evoked], wanted: Sequence[str], path: Path) -> Conditions:
    averages = [evoked for evoked in evokeds if evoked.kind == "average"]
    names = [evoked.comment for evoked in averages]
    chosen = {}
    for name in wanted or names:
        alike = [name] if name in names else [n for n in names if n.casefold() == name.casefold()]
        if not alike:
            raise EarmarkError(f"there is no condition '{name}'", suggest(name, names), path)
        if names.count(alike[0]) > 1:
            fix = "Give each average a comment of its own"
            raise EarmarkError(f"two averages are called '{name}'", fix, path)
        chosen[name] = averages[names.index(alike[0])]
    if not chosen:
        raise EarmarkError("it holds standard errors only", "Give the averages", path)
    return chosen


def _epochs_of(epochs: mne.BaseEpochs, name: str, path: Path) -> mne.BaseEpochs:
    """Take the event of that name or, as MNE does, all that carry it as a tag."""
    try:
        exact = epochs.event_id.get(name)
        chosen = epochs[name] if exact is None else epochs[epochs.events[:, 2] == exact]
    except KeyError:
        fix = suggest(name, epochs.event_id)
        raise EarmarkError(f"there is no condition '{name}'", fix, path) from None
    if not len(chosen):
        raise EarmarkError(f"no epoch of '{name}' is left", "Leave this file out", path)
    return chosen
