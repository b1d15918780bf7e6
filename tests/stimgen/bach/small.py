"""Bach studies that build in a moment."""

from earmark.scaffold import create_study
from earmark.settings.editing import change_settings
from earmark.study import Study
from stimgen.bach.demo import write_sources

ANY_NUMBER_OF_PIECES = {"plan.training": False, "plan.repeat_allowed": True}


def small_study(folder, pieces=1, changes=None):
    """Make a study of pieces that last five seconds, and leave it unbuilt."""
    create_study(folder, "bach")
    write_sources(folder / "sources", pieces, seconds=5)
    few = {"stimuli.vibratos_per_line": 1, "stimuli.vibrato_gap_s": 0.5}
    change_settings(folder / "study.toml", ANY_NUMBER_OF_PIECES | few | (changes or {}))
    return Study.open(folder)


def skip_figures(monkeypatch):
    """Drawing takes much of the time of a build, and has a test of its own."""
    monkeypatch.setattr("stimgen.bach.builder.describe", lambda *_: None)
