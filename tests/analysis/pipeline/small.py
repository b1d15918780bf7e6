"""A small simulated custom study, made once in a process."""

import shutil

from earmark.commands.simulate import simulate
from earmark.scaffold import create_study
from earmark.settings.editing import change_settings
from earmark.study import Study
from stimgen.custom.demo import write_sources

NAME = "small analysis"
SUBJECTS = ["01", "02", "03", "04"]
_SETTINGS = {
    "simulation.rate_hz": 128,
    "simulation.response": 4.0,
    "analysis.models.backward_ms": [100, 150],
    "analysis.models.backward_alphas": [0.1],
    "analysis.models.margin_ms": 0,
    "analysis.statistics.null_draws": 2,
}


def small_study(tmp_path_factory, folder, subjects=SUBJECTS):
    """Copy it to `folder`, with these listeners. It has not been analysed."""
    original = tmp_path_factory.getbasetemp() / NAME
    if not original.exists():
        create_study(original, "custom")
        write_sources(original / "sources", seconds=12)
        change_settings(original / "study.toml", _SETTINGS)
        simulate(original, subjects=len(SUBJECTS))
    absent = [f"sub-{subject}*" for subject in SUBJECTS if subject not in subjects]
    shutil.copytree(original, folder, ignore=shutil.ignore_patterns(*absent), dirs_exist_ok=True)
    return Study.open(folder)


def contents(folder):
    """Return every file below a folder, hidden ones too."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def differing(first, second):
    """Compare by name, since pytest takes minutes to word a difference between large files."""
    return [name for name in first | second if first.get(name) != second.get(name)]
