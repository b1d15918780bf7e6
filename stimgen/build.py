"""`earmark build`: bring a study's stimuli, plans, manifest and page up to date."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from earmark.console import say
from earmark.errors import EarmarkError, warn
from earmark.files import scratch_beside, write_text
from earmark.page import Page
from earmark.records.manifest import BuiltItem, Manifest
from earmark.records.questions import read_questions
from earmark.study import Study
from earmark.workers import Workers
from stimgen.design import scratch_path
from stimgen.staging import Staged, stage_study

DEFAULT_SUBJECTS = 16


def build_study(study: Study, subjects: int | None, workers: Workers) -> Path:
    """Make what changed and return the build page. Nothing is replaced until all is made."""
    with scratch_folder(study) as scratch:
        built = _built_items(study)
        planned = max(map(int, study.planned_subjects() + study.recorded_subjects()), default=0)
        count = max(planned, subjects or 0) or DEFAULT_SUBJECTS
        staged = stage_study(study, scratch, count, built, workers)
        _refuse_to_replace_what_was_heard(study, staged)
        _install(study, staged, scratch, built)
        total = len(staged.manifest.items)
        say(f"Made {len(staged.made)} of {total} items; plans for {count} listeners are ready.")
        return _write_page(study, staged)


@contextmanager
def scratch_folder(study: Study) -> Iterator[Path]:
    """Yield an empty folder on the study's disk, which one build at a time may hold."""
    study.cache.mkdir(exist_ok=True)
    scratch = scratch_path(study)
    lock = FileLock(study.cache / "building.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise EarmarkError("another build is running", "Wait for it to end", study.root) from None
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        lock.release()


def _built_items(study: Study) -> dict[str, BuiltItem]:
    if not study.manifest_path.exists():
        return {}
    return Manifest.read(study.manifest_path, "Delete it and build again").items


def _refuse_to_replace_what_was_heard(study: Study, staged: Staged) -> None:
    hashes = staged.manifest.hashes
    questions = study.relative(study.questions_path)
    for subject in study.recorded_subjects():
        used = study.session(subject).header.hashes
        changed = [name for name in used if name != questions and hashes.get(name) != used[name]]
        changed = [name for name in changed if name.startswith(("stimuli/", "plans/"))]
        # The bank may grow; only the questions in this listener's plan must stay as they are.
        asked = {key for trial in staged.plans[subject] for key in trial.question}
        if not changed and asked and study.questions_path.exists():
            old = read_questions(study.questions_path)
            if any(old.get(key) != staged.design.questions[key] for key in asked):
                changed = [questions]
        if changed:
            others = f" (and {len(changed) - 1} more files)" if len(changed) > 1 else ""
            raise EarmarkError(
                f"sub-{subject}'s session used this file{others}, and the build would change it",
                "Undo the change to the settings or sources, or make a new study for it",
                study.root / changed[0],
            )


def _install(study: Study, staged: Staged, scratch: Path, built: dict[str, BuiltItem]) -> None:
    study.stimuli.mkdir(exist_ok=True)
    for name in [*staged.made, *(built.keys() - staged.manifest.items.keys())]:
        folder = study.path(f"stimuli/{name}")
        if folder.exists():
            folder.rename(scratch_beside(scratch / "replaced"))
    for name in staged.made:
        (scratch / name).rename(study.stimuli / name)
    for name, text in staged.texts.items():
        path = study.path(name)
        if not path.exists() or path.read_bytes() != text.encode():
            write_text(path, text)
    staged.manifest.write(study.manifest_path)


def _write_page(study: Study, staged: Staged) -> Path:
    page = Page(study.stimuli / "index.html", f"Stimuli of {study.root.name}")
    items = staged.manifest.items
    problems = [f"{name}: {text}" for name, item in items.items() for text in item.warnings]
    for text in (*staged.design.warnings, *problems):
        warn(text)
        page.notice(text)
    staged.design.describe(page, staged.manifest, staged.plans)
    page.heading("Plans")
    files = staged.manifest.files
    for subject, trials in staged.plans.items():
        rows = [
            trial.model_dump(include={"trial", "block", "item", "condition", "attend", "training"})
            | {"question": ", ".join(trial.question) or None}
            for trial in trials
        ]
        minutes = sum(files[trial.stimulus].seconds for trial in trials) / 60
        caption = f"sub-{subject}: {len(trials)} trials, {minutes:.1f} min of sound"
        page.table(rows, caption, folded=True)
    return page.write()
