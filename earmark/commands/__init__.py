"""One module for each command: its arguments, and the stage that does the work.

These modules import nothing heavy until they run, so that `earmark --help` answers at once.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from earmark.study import Study

StudyFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder.")]
Jobs = Annotated[int, typer.Option(min=1, max=60, help="How many processes to use here.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster at this address.")
]


def stage(target: str) -> Any:
    """Load `module:name` from a stage. The base knows the stages by these names only."""
    module, name = target.split(":")
    return getattr(importlib.import_module(module), name)


def open_study(folder: Path) -> "Study":
    from earmark.study import Study

    return Study.open(folder)
