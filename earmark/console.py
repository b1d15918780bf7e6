"""Messages and progress in the terminal. Users' text is never read as markup."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

T = TypeVar("T")

stdout = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def say(message: object) -> None:
    stdout.print(str(message))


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
