"""Changing values in a settings file while keeping its comments."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from earmark.files import write_text
from earmark.settings.reading import mended_toml


def change_settings(path: Path, changes: Mapping[str, Any]) -> None:
    """Set values by dotted name, such as `{"scoring.window_s": 1.5}`."""
    document = tomlkit.parse(_with_lines_for(changes, mended_toml(path)))
    for dotted, value in changes.items():
        *tables, name = dotted.split(".")
        table: Any = document
        for key in tables:
            table = table.setdefault(_as_written(key, table), tomlkit.table())
        table[_as_written(name, table)] = value
    write_text(path, tomlkit.dumps(document))


def _with_lines_for(names: Iterable[str], text: str) -> str:
    """Bring each commented-out example into use, so that the value goes under its description."""
    for dotted in names:
        table, _, name = dotted.rpartition(".")
        example = rf"(?mi)(^\[{re.escape(table)}\]\n(?:(?!\[).*\n)*?)# ({re.escape(name)} = )"
        changed = re.sub(example, r"\1\2", text, count=1)
        try:
            tomllib.loads(changed.lower())
        except tomllib.TOMLDecodeError:
            continue  # it is set already
        text = changed
    return text


def _as_written(name: str, table: Mapping[str, Any]) -> str:
    return next((key for key in table if key.lower() == name), name)
