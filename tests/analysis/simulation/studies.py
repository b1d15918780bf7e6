"""Simulated studies, each made once in a process."""

import shutil
import warnings
from importlib import import_module

from analysis.simulation.study import simulate_eeg
from analysis.simulation.truth import read_truth
from earmark.scaffold import create_study
from earmark.settings.editing import change_settings
from earmark.study import Study
from earmark.workers import Workers
from experiment.simulate import simulate_sessions
from stimgen.build import build_study

SUBJECTS = ["01", "02"]
_HARD = {
    "simulation.drift_ppm": -100,
    "simulation.lost_triggers": 0.05,
    "simulation.spurious_triggers": 0.05,
    "simulation.doubled_triggers": 0.05,
}
_SOURCES = {
    "bach": {"seconds": 6},
    "sung": {"songs": 3, "seconds": 4},
    "av": {"seconds": 3},
    "custom": {},
}
_OWN = {
    "bach": {"stimuli.vibratos_per_line": 1},
    "sung": {"simulation.rate_hz": 256},
    "av": {"stimuli.duration_s": 3},
    "custom": {"simulation.rate_hz": 512},
}


def simulated(tmp_path_factory, paradigm):
    """Return a study that tests must not change. Its earphones take 3 ms."""
    folder = tmp_path_factory.getbasetemp() / f"étude {paradigm}"
    if folder.exists():
        return Study.open(folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        demo = import_module(f"stimgen.{paradigm}.demo")
        create_study(folder, paradigm)
        demo.write_sources(folder / "sources", **_SOURCES[paradigm])
        change_settings(folder / "study.toml", demo.SETTINGS | _HARD | _OWN[paradigm])
        study = Study.open(folder)
        build_study(study, len(SUBJECTS), Workers())
        change_settings(study.rig_path, {"sound.earphone_delay_ms": 3.0})
        simulate_sessions(study, SUBJECTS)
    simulate_eeg(study, SUBJECTS, Workers())
    return study


def changed(study, changes):
    change_settings(study.settings_path, changes)
    return Study.open(study.root)


def copied(study, folder, changes=None):
    return changed(Study.open(shutil.copytree(study.root, folder)), changes or {})


def worst_error(study, alignment, first_samples=None):
    """Return how far any trial's start or end is from the truth, in samples."""
    truth = read_truth(study, alignment.subject).trials
    return max(
        abs(
            (first_samples or {}).get(placed.file, 0)
            + (placed.onset + time * placed.rate)
            - (truth[placed.attempt].onset + time * truth[placed.attempt].rate)
        )
        for placed in alignment.trials
        for time in (0, placed.duration)
    )
