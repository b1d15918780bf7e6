from pathlib import Path
from typing import Annotated, Literal

import typer

from earmark.commands import StudyFolder
from earmark.console import say


def new(
    folder: StudyFolder,
    paradigm: Annotated[
        Literal["bach", "sung", "av", "custom"],
        typer.Option(case_sensitive=False, help="The kind of study."),
    ],
    sources: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Copy this folder's files in as sources.")
    ] = None,
) -> None:
    """Make a commented study to start from."""
    from earmark.scaffold import create_study

    create_study(folder, paradigm, sources)
    say(f"Made {folder}. Its settings are in study.toml and rig.toml.")
    first = "" if sources else f"put your files in {folder / 'sources'}, then run "
    say(f'Next: {first}earmark build "{folder}"')
