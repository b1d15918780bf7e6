"""One row of a user's table, and what its cells mean."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from earmark.errors import EarmarkError, suggest
from earmark.names import inside

EMPTY = "n/a"
DecimalMark = Literal[".", ",", "unknown"]
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai", "verdadero", "ja", "oui"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "faux", "falso", "nein", "non"), False),
}
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED_WITH_DECIMALS = re.compile(r"[+-]?\d{1,3}([.,\s'])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")


@dataclass(frozen=True)
class Row:
    """Cells by column name. Every getter raises an error that names the cell."""

    file: Path
    line: int
    cells: Mapping[str, str]
    decimal_mark: DecimalMark = "."
    headings: Mapping[str, str] = field(default_factory=dict)  # the file's own names for columns

    def error(self, column: str, cause: str, fix: str) -> EarmarkError:
        return EarmarkError(cause, fix, self.file, self.place(column))

    def place(self, column: str) -> str:
        return f"line {self.line}, column '{self.headings.get(column, column)}'"

    def get(self, column: str) -> str | None:
        """Return the cell's text, or None if it is empty, `n/a` or not in the table."""
        text = self.cells.get(column, "")
        return None if text.lower() in ("", EMPTY) else text

    def text(self, column: str) -> str:
        text = self.get(column)
        if text is None:
            raise self.error(column, "the cell is empty", "Fill it in")
        return text

    def path(self, column: str, folder: Path) -> Path:
        """Return the existing file inside `folder` that the cell names."""
        path = inside(folder, self.text(column), file=self.file, place=self.place(column))
        if not path.is_file():
            raise self.error(column, f"there is no file {path}", "Check its name and folder")
        return path

    def choice(self, column: str, choices: Iterable[str]) -> str:
        """Return the choice that the cell spells in any letter case."""
        text = self.text(column)
        by_folded = {choice.casefold(): choice for choice in choices}
        if text.casefold() not in by_folded:
            raise self.error(column, f"'{text}' is not known", suggest(text, by_folded.values()))
        return by_folded[text.casefold()]

    def flag(self, column: str) -> bool:
        """Read yes or no; an empty cell is no."""
        text = self.get(column) or "no"
        if text.lower() not in _FLAGS:
            raise self.error(column, f"'{text}' is neither yes nor no", "Write yes or no")
        return _FLAGS[text.lower()]

    def number(self, column: str, low: float = -math.inf, high: float = math.inf) -> float:
        return self._parse(self.text(column), column, low, high)

    def integer(self, column: str, low: float = -math.inf, high: float = math.inf) -> int:
        value = self.number(column, low, high)
        if not value.is_integer():
            raise self.error(column, f"{value:g} is not a whole number", "Write a whole number")
        return int(value)

    def numbers(self, column: str, low: float = -math.inf, high: float = math.inf) -> list[float]:
        """Read numbers set apart by spaces, `;` or `|`; an empty cell gives none."""
        parts = re.split(r",?[\s;|]+", self.get(column) or "")
        return [self._parse(part, column, low, high) for part in parts if part]

    def _parse(self, text: str, column: str, low: float, high: float) -> float:
        grouped = _COULD_BE_THOUSANDS.fullmatch(text)
        if grouped and grouped[1] != ("," if self.decimal_mark == "," else "."):
            raise self.error(
                column,
                f"'{text}' could be a decimal or a number in the thousands",
                f"Write {text}0 for the first or {text.replace(grouped[1], '')} for the second",
            )
        parts = _GROUPED_WITH_DECIMALS.fullmatch(text)
        plain = text.replace(parts[1], "") if parts else text
        try:
            value = float(plain.replace(",", ".").replace("−", "-").replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(column, f"'{text}' is not a number", "Write one such as 2 or 1.5")
        if not low <= value <= high:
            allowed = f"from {low:g} to {high:g}" if high < math.inf else f"of {low:g} or more"
            raise self.error(column, f"{text} is out of range", f"Give a number {allowed}")
        return value


def decimal_mark(rows: Sequence[Sequence[str]], separator: str) -> DecimalMark:
    """Tell a table's decimal mark from the numbers in it that can be read only one way."""
    marks = {
        match[1]
        for row in rows
        for cell in row
        for part in re.split(r"[\s;|]+", cell)
        if (match := re.fullmatch(r"[+-]?\d*([.,])\d+", part))
        and not _COULD_BE_THOUSANDS.fullmatch(part)
    }
    if marks == {","} or (not marks and separator == ";"):
        return ","
    return "." if marks == {"."} else "unknown"


def shown(value: Any) -> str:
    """Return a value as a table shows it to a reader."""
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return EMPTY if math.isnan(value) else f"{value:{'.0f' if abs(value) >= 1e4 else '.4g'}}"
    return EMPTY if value is None else str(value)
