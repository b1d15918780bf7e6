"""Changing values in a settings file while keeping its comments."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from earmark.files import write_text
from earmark.settings.reading import mended_toml


def change_settings(path: Path, changes: Mapping[str, Any]) -> None:
    """Set values by dotted name, such as `{"scoring.window_s": 1.5}`."""
    document = tomlkit.parse(mended_toml(path))
    for dotted, value in changes.items():
        *tables, name = dotted.split(".")
        table: Any = document
        for key in tables:
            table = table.setdefault(_as_written(key, table), tomlkit.table())
        table[_as_written(name, table)] = value
    write_text(path, tomlkit.dumps(document))


def _as_written(name: str, table: Mapping[str, Any]) -> str:
    return next((key for key in table if key.lower() == name), name)
