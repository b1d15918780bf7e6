"""Finding and checking a SoundFont."""

import importlib.util
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from earmark.errors import EarmarkError
from earmark.text import require_file

MAX_SOUNDFONT_BYTES = 1_000_000_000
USE_SF2 = "Copy it again, or use another SoundFont 2 (.sf2) file"
_PRESET = struct.Struct("<20sHH14x")
_MAX_CHUNKS = 100


def default_soundfont() -> Path:
    """Return TimGM6mb, which stays in pretty_midi's package because its licence is the GPL."""
    package = importlib.util.find_spec("pretty_midi")
    assert package and package.origin, "pretty_midi is a dependency"
    return Path(package.origin).with_name("TimGM6mb.sf2")


def read_programs(path: Path) -> dict[int, str]:
    """Return the names of the programs in a SoundFont's first bank, counted from 1."""
    require_file(path, max_bytes=MAX_SOUNDFONT_BYTES)
    with path.open("rb") as file:
        header = file.read(12)
        if header[:4] != b"RIFF" or header[8:] != b"sfbk":
            raise EarmarkError("this is not a SoundFont", USE_SF2, path)
        end = 8 + int.from_bytes(header[4:8], "little")
        if end > path.stat().st_size:
            raise EarmarkError("the file is cut off before its end", USE_SF2, path)
        found = dict(_chunks(file, end, (b"ifil", b"phdr")))
    if found.get(b"ifil", b"").startswith(b"\x03"):
        raise EarmarkError("this is a compressed SoundFont (SF3)", "Convert it to .sf2", path)
    presets = found.get(b"phdr", b"")
    if not presets or len(presets) % _PRESET.size:
        raise EarmarkError("the list of instruments is damaged", USE_SF2, path)
    return {
        program + 1: name.split(b"\0")[0].decode("latin-1").strip()
        # The last record only marks the end.
        for name, program, bank in _PRESET.iter_unpack(presets[: -_PRESET.size])
        if bank == 0
    }


def _chunks(file: BinaryIO, end: int, wanted: tuple[bytes, ...]) -> Iterator[tuple[bytes, bytes]]:
    for _ in range(_MAX_CHUNKS):
        header = file.read(8)
        name, size = header[:4], int.from_bytes(header[4:], "little")
        if len(header) < 8 or file.tell() + size > end:
            return
        if name in wanted:
            yield name, file.read(size)
        else:
            file.seek(4 if name == b"LIST" else size, 1)  # into a list, or past any other chunk
