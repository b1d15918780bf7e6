"""Small built studies on generated material."""

import importlib

from earmark.scaffold import create_study
from earmark.settings.editing import change_settings
from earmark.study import Study
from earmark.workers import Workers
from stimgen.build import build_study


def demo_study(folder, paradigm, subjects=2, changes=None):
    """Make and build the demo's study, with `changes` to its settings by dotted name."""
    demo = importlib.import_module(f"stimgen.{paradigm}.demo")
    create_study(folder, paradigm)
    demo.write_sources(folder / "sources")
    change_settings(folder / "study.toml", {**demo.SETTINGS, **(changes or {})})
    study = Study.open(folder)
    build_study(study, subjects, Workers())
    return study
