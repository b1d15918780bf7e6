"""Scoring the Goldsmiths Musical Sophistication Index, v1.0."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from earmark.cells import Row
from earmark.errors import EarmarkError
from earmark.resources import ASSETS
from earmark.tables import read_table

FORM = "gold-msi"
POINTS = 7


@cache
def _key() -> dict[str, Row]:
    rows = read_table(ASSETS / "keys" / "gold-msi.tsv", ["item", "scale", "general", "reversed"])
    return {row.text("item"): row for row in rows}


def check_items(choices_by_rating: Mapping[str, int], path: Path) -> None:
    """Refuse a form that the key could not score, before anybody fills it in."""
    for item in _key():
        if choices_by_rating.get(item) != POINTS:
            raise EarmarkError(
                f"the Gold-MSI needs item {item} as a rating with {POINTS} choices",
                "Restore the item, or rename the file if this is another questionnaire",
                path,
            )


def scale_sums(ratings: Mapping[str, str | float | None]) -> dict[str, int | None]:
    """Sum the five subscales and the general factor. One with an unanswered item is None."""
    points: dict[str, list[int | None]] = {}
    for item, row in _key().items():
        rating = ratings.get(item)
        value = int(rating) if isinstance(rating, int | float) else None
        if value is not None and row.flag("reversed"):
            value = POINTS + 1 - value
        for scale in [row.text("scale"), *["general"] * row.flag("general")]:
            points.setdefault(scale, []).append(value)
    return {
        scale: None if None in values else sum(filter(None, values))
        for scale, values in sorted(points.items())
    }
