"""All that one listener's session needs, read and checked before anything is shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from earmark.errors import EarmarkError
from earmark.files import sha256
from earmark.records.manifest import BUILD_FIX, BuiltFile, Manifest, read_manifest
from earmark.records.plan import Target, Trial, read_plan, read_targets
from earmark.records.questions import Question, read_questions
from earmark.study import Study
from experiment.forms.definition import Form, read_forms
from experiment.session.texts import Texts, read_texts


@dataclass(frozen=True)
class Script:
    study: Study
    subject: str
    trials: Sequence[Trial]
    targets: Mapping[int, list[Target]]  # by trial, for those that ask for presses
    questions: Mapping[str, Question]
    forms: Sequence[Form]
    texts: Texts
    sounds: Mapping[str, BuiltFile]
    rate: int
    hashes: Mapping[str, str]  # the plan and every file that it uses

    def trial(self, number: int) -> Trial:
        return self.trials[number - 1]

    def duration(self, trial: Trial) -> float:
        return self.sounds[trial.stimulus].seconds

    def listening_time(self, trial: Trial) -> float:
        """Return how long after the sound's start a press still belongs to the trial."""
        settings = self.study.settings
        windows = (t.onset + settings.scoring.window_s for t in self.targets.get(trial.trial, ()))
        return max([self.duration(trial) + settings.session.gap_s, *windows])

    def wording(self) -> str:
        """Return every text that the participant may come to read."""
        items = [item for form in self.forms for item in form.items]
        asked = [(q.text, *q.choices) for q in self.questions.values()]
        asked += [(item.text, *item.choices) for item in items]
        planned = [self.texts(name) for name in _text_names(self.trials)]
        titles = [form.title for form in self.forms]
        return "\n".join([*self.texts.by_name.values(), *planned, *titles, *map("\n".join, asked)])


def read_script(study: Study, subject: str) -> Script:
    manifest = read_manifest(study.manifest_path)
    plan = study.plan_path(subject)
    if not plan.is_file():
        fix = f"Run `earmark build` with --subjects {int(subject)}"
        raise EarmarkError(f"sub-{subject} has no plan", fix, plan)
    _require_as_built(study, manifest, plan)
    trials = read_plan(plan)
    questions = _asked_questions(study, manifest, trials)
    heard = [t.stimulus for t in trials] + [q.sound for q in questions.values() if q.sound]
    used = [study.relative(plan), *heard, *(f for t in trials for f in (t.video, t.targets) if f)]
    used += [study.relative(study.questions_path)] if questions else []
    hashes, files = manifest.hashes, manifest.files
    for name in dict.fromkeys(used):
        if name not in hashes or not study.path(name).is_file():
            raise EarmarkError("the plan needs this missing file", BUILD_FIX, study.path(name))
    rates = {files[name].rate or 0 for name in heard}
    if len(rates) > 1 or 0 in rates:
        raise EarmarkError("the plan's sounds do not share one rate", BUILD_FIX, plan)
    return Script(
        study=study,
        subject=subject,
        trials=trials,
        targets=_targets(study, manifest, trials),
        questions=questions,
        forms=[] if study.settings.session.forms == "never" else read_forms(study),
        texts=read_texts(study, _text_names(trials)),
        sounds={name: files[name] for name in heard},
        rate=rates.pop(),
        hashes={name: hashes[name] for name in used},
    )


def _require_as_built(study: Study, manifest: Manifest, path: Path) -> None:
    if sha256(path) != manifest.hashes.get(study.relative(path)):
        raise EarmarkError("the file has changed since it was built", BUILD_FIX, path)


def _asked_questions(study: Study, manifest: Manifest, trials: list[Trial]) -> dict[str, Question]:
    keys = [key for trial in trials for key in trial.question]
    if not keys:
        return {}
    bank = read_questions(study.questions_path)
    _require_as_built(study, manifest, study.questions_path)
    return {key: bank[key] for key in keys}


def _targets(study: Study, manifest: Manifest, trials: list[Trial]) -> dict[int, list[Target]]:
    targets = {}
    for trial in trials:
        if trial.targets:
            _require_as_built(study, manifest, study.path(trial.targets))
            targets[trial.trial] = read_targets(study.path(trial.targets), trial.attend)
    return targets


def _text_names(trials: Sequence[Trial]) -> set[str]:
    return {name for trial in trials for name in (trial.instruction, trial.cue) if name}
