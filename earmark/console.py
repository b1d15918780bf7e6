"""Messages and progress in the terminal. Users' text is never read as markup."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from earmark.cells import shown

T = TypeVar("T")

stdout = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def say(message: object) -> None:
    stdout.print(str(message))


def say_table(rows: Sequence[Mapping[str, object]], title: str = "") -> None:
    """Print rows in aligned columns, whole, however narrow the terminal."""
    lines = [list(rows[0]), *([shown(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    if title:
        say(title)
    for line in lines:
        say("  ".join(map(str.ljust, line, widths)).rstrip())


def track(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Yield the items under a progress bar, or under one line where there is no terminal."""
    if total == 0 or not stderr.is_terminal:
        if total:
            stderr.print(f"{label} ({total})")
        yield from items
        return
    label_column = TextColumn("{task.description}", markup=False)
    columns = (label_column, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=stderr) as progress:
        yield from progress.track(items, total=total, description=label)
