"""Versioned JSON files."""

import json
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from earmark.errors import EarmarkError
from earmark.files import write_text
from earmark.text import read_text
from earmark.versioning import check_format


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class StoredRecord(Record):
    """A record that is a whole file. A subclass raises the default of `format` when it changes."""

    format: int = 1

    @classmethod
    def read(cls, path: Path, fix: str) -> Self:
        """Read the file; `fix` tells the user how to get it back if it is missing or damaged."""
        if not path.is_file():
            raise EarmarkError("there is no such file", fix, path)
        try:
            given = json.loads(read_text(path))
            found = given.get("format") if isinstance(given, dict) else None
            check_format(found, cls.model_fields["format"].default, path)
            return cls.model_validate(given)
        except (json.JSONDecodeError, ValidationError, RecursionError):
            raise EarmarkError("the file is damaged", fix, path) from None

    def text(self) -> str:
        return self.model_dump_json(indent=1) + "\n"

    def write(self, path: Path) -> None:
        write_text(path, self.text())
