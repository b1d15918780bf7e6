"""Forms as a lab edits them: one table in the study's `forms/` for each, one row per item."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, cast, get_args

from earmark.cells import Row
from earmark.errors import EarmarkError, warn
from earmark.files import visible_files
from earmark.names import item_name
from earmark.records.questions import MAX_CHOICES
from earmark.study import Study
from earmark.tables import TABLE_SUFFIXES, read_table
from experiment.forms import gold_msi

Kind = Literal["text", "number", "choice", "rating"]
MAX_ITEMS = 500


@dataclass(frozen=True)
class FormItem:
    """A `choice` is stored as its label, and a `rating` as its position from 1."""

    id: str
    text: str
    kind: Kind
    choices: tuple[str, ...] = ()
    low: float = -math.inf
    high: float = math.inf
    required: bool = True


@dataclass(frozen=True)
class Form:
    name: str
    title: str
    items: tuple[FormItem, ...]


def read_forms(study: Study) -> list[Form]:
    """Return the study's forms in the order of their file names."""
    paths: dict[str, Path] = {}
    for path in visible_files(study.root / "forms"):
        if path.suffix.lower() in TABLE_SUFFIXES:
            other = paths.setdefault(item_name(path.stem), path)
            if other != path:
                raise EarmarkError(f"{other.name} is the same form", "Keep one of them", path)
    return [form for _, path in sorted(paths.items()) if (form := read_form(path))]


def read_form(path: Path) -> Form | None:
    """Read one form; one whose wording has not been supplied yet gives None."""
    rows = read_table(path, ["id", "kind", "text"])
    if not any(row.get("text") for row in rows):
        warn("this form has no wording and is not shown", "Fill in 'text', or delete it", path)
        return None
    if len(rows) > MAX_ITEMS:
        raise EarmarkError(f"the form has over {MAX_ITEMS} items", "Split it", path)
    items: dict[str, FormItem] = {}
    for row in rows:
        item = _item(row)
        if items.setdefault(item.id, item) is not item:
            raise row.error("id", f"'{item.id}' is used twice", "Give each item its own")
    name = item_name(path.stem)
    if name == gold_msi.FORM:
        ratings = {i.id: len(i.choices) for i in items.values() if i.kind == "rating"}
        gold_msi.check_items(ratings, path)
    return Form(name, path.stem, tuple(items.values()))


def _item(row: Row) -> FormItem:
    kind = cast(Kind, row.choice("kind", get_args(Kind)))
    choices: tuple[str, ...] = ()
    if kind in ("choice", "rating"):
        choices = tuple(choice.strip() for choice in row.text("choices").split("|"))
        if not (2 <= len(choices) <= MAX_CHOICES and all(choices)):
            raise row.error(
                "choices",
                f"an item needs 2 to {MAX_CHOICES} choices, none of them empty",
                "Set them apart with |, as in Yes|No",
            )
    low = row.number("low") if row.get("low") else -math.inf
    high = row.number("high", low) if row.get("high") else math.inf
    required = row.flag("required") if row.get("required") else True
    return FormItem(row.text("id").lower(), row.text("text"), kind, choices, low, high, required)
