"""Making stimuli and plans in a scratch folder, to be compared or moved into place."""

import hashlib
import importlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from earmark.errors import EarmarkError
from earmark.files import scratch_beside, sha256, visible_files
from earmark.names import subject_id
from earmark.records.manifest import BuiltFile, BuiltItem, Manifest
from earmark.records.plan import Trial, plan_text
from earmark.records.questions import QuestionBank
from earmark.resources import versions
from earmark.sound import peak, read_sound, rms
from earmark.study import Study
from earmark.workers import Workers
from stimgen.design import Design, Item


@dataclass(frozen=True)
class Staged:
    design: Design
    manifest: Manifest
    made: list[str]  # the items that are now in the scratch folder
    plans: dict[str, list[Trial]]
    texts: dict[str, str]  # the plans and the questions, by path


def stage_study(
    study: Study, scratch: Path, subjects: int, built: Mapping[str, BuiltItem], workers: Workers
) -> Staged:
    """Make every item that `built` lacks or has out of date, and plan for all subjects."""
    builder = importlib.import_module(f"stimgen.{study.settings.paradigm}.builder")
    design: Design = builder.design(study, workers)
    _refuse_shared_names(design.items, study)
    hashes = {path: sha256(path) for path in {p for item in design.items for p in item.sources}}
    recipes = {item.name: _recipe(item, study, hashes) for item in design.items}
    stale = [i for i in design.items if not _is_current(built.get(i.name), recipes[i.name], study)]
    work = [(item, recipes[item.name]) for item in stale]
    results = workers.map(partial(_make, scratch), work, "Making stimuli")
    made = dict(zip((item.name for item in stale), results, strict=True))
    manifest = Manifest(
        paradigm=study.settings.paradigm,
        seed=study.settings.seed,
        items={name: made.get(name) or built[name] for name in recipes},
    )
    plans = {subject_id(n): design.plan(n, manifest) for n in range(1, subjects + 1)}
    texts = {study.relative(study.plan_path(s)): plan_text(trials) for s, trials in plans.items()}
    bank = QuestionBank(questions=dict(design.questions))
    texts[study.relative(study.questions_path)] = bank.text()
    digests = {path: hashlib.sha256(text.encode()).hexdigest() for path, text in texts.items()}
    return Staged(design, manifest.model_copy(update={"plans": digests}), list(made), plans, texts)


def _refuse_shared_names(items: Sequence[Item], study: Study) -> None:
    seen: dict[str, Item] = {}
    for item in items:
        other = seen.setdefault(item.name.casefold(), item)
        if other is not item:
            names = " and ".join(path.name for path in (*other.sources[:1], *item.sources[:1]))
            raise EarmarkError(
                f"{names} would both be named '{item.name}'", "Rename one", study.sources
            )


def _recipe(item: Item, study: Study, hashes: Mapping[Path, str]) -> BuiltItem:
    return BuiltItem(
        sources={study.relative(path): hashes[path] for path in item.sources},
        parameters=json.loads(json.dumps(dict(item.parameters))),
        versions=versions("numpy", "scipy", "soundfile", *item.libraries),
        files={},
    )


def _is_current(built: BuiltItem | None, recipe: BuiltItem, study: Study) -> bool:
    """Library versions do not count: an upgrade must not change stimuli in mid-study."""
    return (
        built is not None
        and list(built.sources.values()) == list(recipe.sources.values())
        and all(study.path(name).is_file() for name in built.sources)
        and built.parameters == recipe.parameters
        and all(
            study.path(name).is_file() and sha256(study.path(name)) == file.sha256
            for name, file in built.files.items()
        )
    )


def _make(scratch: Path, work: tuple[Item, BuiltItem]) -> BuiltItem:
    item, recipe = work
    # A cluster runs a task again when its worker dies, so an earlier try may have left files.
    folder = scratch / item.name
    if folder.exists():
        folder.rename(scratch_beside(folder))
    folder.mkdir()
    made = item.make(folder)
    files = {
        f"stimuli/{path.relative_to(scratch).as_posix()}": _measure(path)
        for path in visible_files(folder)
    }
    facts = json.loads(json.dumps(made.facts))
    return recipe.model_copy(update={"files": files, "facts": facts, "warnings": made.warnings})


def _measure(path: Path) -> BuiltFile:
    if path.suffix != ".wav":
        return BuiltFile(sha256=sha256(path))
    samples, rate = read_sound(path, mono=False)
    return BuiltFile(
        sha256=sha256(path),
        samples=len(samples),
        rate=rate,
        rms=float(f"{rms(samples):.9g}"),
        peak=peak(samples),
    )
