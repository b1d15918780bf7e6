"""A lab's own study: its items, plans and questions."""

import difflib
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from earmark.files import fingerprint
from earmark.records import plan
from earmark.records.plan import Trial
from earmark.records.questions import Question
from earmark.settings.study import CustomSettings
from earmark.study import Study
from earmark.tables import find_table
from earmark.workers import Workers
from stimgen.custom import items
from stimgen.custom.making import SOUND, VIDEO, targets_file
from stimgen.custom.ordering import Ordering, Step
from stimgen.custom.page import describe
from stimgen.custom.table import COLUMNS, Entry, file_item, read_entries
from stimgen.design import Design
from stimgen.questions import CHOICE_COLUMN, questions_in, read_question_table

# Rules are tried on this many listeners at most before any stimulus is made.
_LISTENERS_TRIED = 24


def design(study: Study, workers: Workers) -> Design:
    settings, sources = study.settings_as(CustomSettings), study.sources
    entries = read_entries(sources)
    ordering = Ordering(entries, settings.plan, settings.seed, study.settings_path)
    steps = cache(ordering.steps)
    for listener in range(min(ordering.cycle, _LISTENERS_TRIED)):
        steps(listener + 1)
    questions = _questions(entries, sources)
    media = items.probe_files(entries)
    warnings = items.check_lengths(entries, media) + _misspelt_columns(entries[0])
    return Design(
        items=[
            *items.sound_items(entries, media, settings.stimuli, sources),
            *items.video_items(entries, media, settings.stimuli, sources),
        ],
        plan=lambda listener, _: [
            _trial(number, step, tuple(questions[step.entry]), sources)
            for number, step in enumerate(steps(listener), 1)
        ],
        describe=partial(describe, study, ordering.cycle),
        questions={key: q for asked in questions.values() for key, q in asked.items()},
        warnings=warnings,
    )


def _questions(entries: Sequence[Entry], sources: Path) -> dict[Entry, dict[str, Question]]:
    """Return each row's own question, and then those that a table of questions has on its item."""
    found: dict[Entry, dict[str, Question]] = {entry: {} for entry in entries}
    asking = [e for e in entries if any(map(e.row.get, ("question", "choices", "answer")))]
    for entry, question in zip(asking, questions_in([e.row for e in asking]), strict=True):
        found[entry][f"{entry.item}-{fingerprint(question.model_dump())[:6]}"] = question
    if path := find_table(sources, "questions"):
        by_item = read_question_table(path, {entry.item: None for entry in entries})
        for entry in entries:
            found[entry] |= by_item.get(entry.item, {})
    return found


def _own_columns(entry: Entry) -> Mapping[str, str | None]:
    taken = {*COLUMNS, *plan.COLUMNS}
    names = (n for n in entry.row.cells if n not in taken and not CHOICE_COLUMN.fullmatch(n))
    return {name: entry.row.get(name) for name in names}


def _misspelt_columns(entry: Entry) -> list[str]:
    absent = [column for column in COLUMNS if column not in entry.row.cells]
    return [
        f"The column '{name}' of {entry.row.file.name} is only copied to the plans. "
        f"Did you mean '{nearest}'?"
        for name in _own_columns(entry)
        for nearest in difflib.get_close_matches(name, absent, n=1, cutoff=0.8)
    ]


def _trial(number: int, step: Step, questions: tuple[str, ...], sources: Path) -> Trial:
    entry, row = step.entry, step.entry.row
    folder = f"stimuli/{file_item(entry.sound, sources)}"
    feature = entry.feature and f"stimuli/{file_item(entry.feature, sources)}/{SOUND}"
    derived = {
        "block": ("block_name", row.get("block")),
        "list": ("list", row.get("list")),
        "feature": ("feature", feature),
    }
    extra = dict(pair for column, pair in derived.items() if column in row.cells)
    return Trial(
        trial=number,
        block=step.block,
        item=entry.item,
        condition=row.get("condition"),
        attend=row.get("attend"),
        training=entry.training,
        stimulus=f"{folder}/{SOUND}",
        video=f"stimuli/{file_item(entry.video, sources, 'video')}/{VIDEO}"
        if entry.video
        else None,
        question=questions,
        instruction=step.instruction,
        cue=row.get("cue"),
        targets=None if entry.targets is None else f"{folder}/{targets_file(entry.targets)}",
        rest_s=step.rest_s,
        extra={**extra, **_own_columns(entry)},
    )
