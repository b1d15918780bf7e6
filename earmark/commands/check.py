from typing import Annotated

import typer

from earmark.commands import StudyFolder, open_study, stage


def check(
    folder: StudyFolder,
    no_window: Annotated[
        bool, typer.Option("--no-window", help="Leave out the screen and the keys.")
    ] = False,
) -> None:
    """Check that this booth is ready: files, sound, level, triggers, screen and keys."""
    stage("experiment.check.full:check_booth")(open_study(folder), not no_window)
