"""IDs and file names that are safe on every system and cannot reach outside a study."""

import re
import unicodedata
from pathlib import Path

from earmark.errors import EarmarkError, Location

MAX_SUBJECTS = 999
MAX_NAME_LENGTH = 60
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


def subject_id(text: str | int) -> str:
    """Return the stored form of a listener's ID: `1`, `01` and `sub-01` all give `01`."""
    match = re.fullmatch(r"(?:sub-?)?0*([1-9][0-9]{0,2})", str(text).strip().lower())
    if match is None:
        raise EarmarkError(
            f"'{text}' is not a subject ID", f"Give a number from 1 to {MAX_SUBJECTS}, such as 01"
        )
    return match[1].zfill(2)


def item_name(text: str) -> str:
    """Turn a user's title into a folder name of lower-case letters, digits, `-` and `_`."""
    folded = unicodedata.normalize("NFC", text).lower()
    # Marks are kept because many scripts write their vowels with them.
    kept = (c if unicodedata.category(c)[0] in "LMN" or c == "_" else " " for c in folded)
    name = "-".join("".join(kept).split())[:MAX_NAME_LENGTH].rstrip("-") or "item"
    return f"{name}-item" if _WINDOWS_DEVICES.fullmatch(name) else name


def inside(folder: Path, relative: str, *, file: Location | None = None, place: str = "") -> Path:
    """Resolve a path from a table or setting, as it would resolve on any system.

    Either slash works, and letter case and Unicode form are ignored where that is the only way
    to find the file. The path need not exist. `file` and `place` say where it was written.
    """
    parts = [part for part in re.split(r"[/\\]", relative) if part not in ("", ".")]
    if not parts or ".." in parts or re.search(r"^[/\\]|[:\x00-\x1f]", relative):
        raise EarmarkError(
            f"{relative!r} is not a path inside {folder}",
            "Put the file in that folder and give its path from there",
            file,
            place,
        )
    path = folder
    for part in parts:
        if not (path / part).exists() and path.is_dir():
            alike = [entry.name for entry in path.iterdir() if _fold(entry.name) == _fold(part)]
            part = alike[0] if len(alike) == 1 else part
        path /= part
    return path


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
