"""A lab's own study on the build page: the table as it was understood."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import mean

from earmark.errors import warn
from earmark.page import Page
from earmark.records.manifest import Manifest
from earmark.records.plan import Trial, read_targets
from earmark.records.questions import read_questions
from earmark.study import Study


def describe(
    study: Study, cycle: int, page: Page, manifest: Manifest, plans: Mapping[str, list[Trial]]
) -> None:
    """`cycle` is the number of listeners that completes the counterbalancing."""
    trials = [trial for own in plans.values() for trial in own]
    page.heading("Balance")
    if len(plans) % cycle:
        text = f"The counterbalancing is complete with each {cycle} listeners, not {len(plans)}."
        warn(text)
        page.notice(text)
    elif cycle > 1:
        page.notice(f"The counterbalancing is complete with each {cycle} listeners.", "good")
    page.table(_balance(trials, len(plans)), "Over all listeners, without training.")
    page.heading("Sounds and videos")
    media = {
        ", ".join(item.sources).removeprefix("sources/") + " (picture)" * name.endswith("mp4"): name
        for item in manifest.items.values()
        for name in item.files
        if name.endswith((".wav", ".mp4"))
    }
    page.players({label: study.path(name) for label, name in media.items()})
    page.table(
        {
            "source": label,
            "length (s)": file.seconds,
            "rate (Hz)": file.rate,
            "RMS (dBFS)": _decibels(file.rms),
            "peak (dBFS)": _decibels(file.peak),
        }
        for label, name in media.items()
        if (file := manifest.files[name]).samples
    )
    _describe_tasks(study, page, trials)


def _decibels(amplitude: float | None) -> float | None:
    return 20 * math.log10(amplitude) if amplitude else None


def _balance(trials: Sequence[Trial], listeners: int) -> list[dict[str, object]]:
    groups = defaultdict(list)
    for trial in trials:
        if not trial.training:
            groups[trial.extra.get("block_name"), trial.condition].append(trial)
    return [
        {
            "block": block,
            "condition": condition,
            "trials per listener": len(group) / listeners,
            "items": len({trial.item for trial in group}),
            "mean trial number": mean(trial.trial for trial in group),
        }
        for (block, condition), group in sorted(groups.items(), key=str)
    ]


def _describe_tasks(study: Study, page: Page, trials: Sequence[Trial]) -> None:
    events = []
    for item, table in sorted({(t.item, t.targets) for t in trials if t.targets}):
        times: dict[bool, list[str]] = {True: [], False: []}
        for target in read_targets(study.path(table), None):
            times[target.attended].append(f"{target.onset:g}")
        targets, distractors = ("; ".join(times[attended]) or "none" for attended in times)
        events.append({"item": item, "targets (s)": targets, "distractors (s)": distractors})
    if events:
        page.heading("Key presses")
        page.table(events)
    questions = [
        {
            "key": key,
            "question": question.text,
            "choices": " | ".join(question.choices),
            "answer": None if question.answer is None else question.choices[question.answer],
        }
        for key, question in read_questions(study.questions_path).items()
    ]
    if questions:
        page.heading("Questions")
        page.table(questions)
