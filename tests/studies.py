"""Small built studies on generated material."""

from earmark.commands.demo import generate_study
from earmark.settings.editing import change_settings
from earmark.study import Study
from earmark.workers import Workers
from stimgen.build import build_study


def demo_study(folder, paradigm, subjects=2, changes=None):
    """Make and build the demo's study, with `changes` to its settings by dotted name."""
    generate_study(folder, paradigm)
    change_settings(folder / "study.toml", changes or {})
    study = Study.open(folder)
    build_study(study, subjects, Workers())
    return study
