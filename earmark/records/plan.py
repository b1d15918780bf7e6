"""`plans/sub-01.tsv`: one row per trial, with all that the runner needs to play it."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from earmark.cells import Row
from earmark.errors import EarmarkError
from earmark.records.stored import Record
from earmark.tables import read_table, table_text

REQUIRED_COLUMNS = (
    *("trial", "block", "item", "condition", "attend", "training"),
    *("stimulus", "video", "question"),
)
COLUMNS = (*REQUIRED_COLUMNS, "instruction", "cue", "targets", "rest_s")
_OPTIONAL_TEXT = ("condition", "attend", "video", "instruction", "cue", "targets")
SUNG_VERSIONS = ("speech", "sung", "hum")
AV_CONDITIONS = ("A", "AVa", "AVu", "AVi")


def in_figure_order(conditions: Iterable[str]) -> list[str]:
    """The papers' order, then the alphabet's, so that a condition has one colour throughout."""
    found, published = set(conditions), (*SUNG_VERSIONS, *AV_CONDITIONS)
    return [name for name in published if name in found] + sorted(found - set(published))


class Trial(Record):
    """Paths run from the study's folder. Texts are keys of `texts.toml`, or else shown as is."""

    trial: int  # counts from 1
    block: int
    item: str
    condition: str | None = None
    attend: str | None = None
    training: bool = False  # followed by feedback, and left out of all analysis
    stimulus: str
    video: str | None = None  # frame k is due k / fps after the sound's first sample
    question: tuple[str, ...] = ()  # keys of the question bank, set apart by `|` in the file
    instruction: str | None = None  # a page before the trial, which waits for a key
    cue: str | None = None  # shown for a moment before the fixation cross
    targets: str | None = None  # a table for `read_targets`
    rest_s: float | None = None  # a break after the trial; 0 lasts until a key is pressed
    extra: dict[str, str | None] = {}  # any further columns


class Target(Record):
    """An event in a sound. It asks for a press if `attended`, and is a distractor if not."""

    onset: float
    attended: bool


def plan_text(trials: Sequence[Trial]) -> str:
    extra = dict.fromkeys(name for trial in trials for name in trial.extra)
    rows = ({**t.extra, **t.model_dump(), "question": "|".join(t.question)} for t in trials)
    return table_text(rows, [*COLUMNS, *extra])


def read_plan(path: Path) -> list[Trial]:
    rows = read_table(path, REQUIRED_COLUMNS)
    if not rows:
        raise EarmarkError("the plan has no trials", "Run `earmark build` again", path)
    for number, row in enumerate(rows, 1):
        if row.integer("trial") != number:
            raise row.error("trial", f"trial {number} should be here", "Run `earmark build` again")
    return [_trial(row) for row in rows]


def _trial(row: Row) -> Trial:
    return Trial.model_validate(
        {
            **{name: row.get(name) for name in _OPTIONAL_TEXT},
            "trial": row.integer("trial"),
            "block": row.integer("block"),
            "item": row.text("item"),
            "training": row.flag("training"),
            "stimulus": row.text("stimulus"),
            "question": row.text("question").split("|") if row.get("question") else (),
            "rest_s": row.number("rest_s", 0) if row.get("rest_s") else None,
            "extra": {name: row.get(name) for name in row.cells if name not in COLUMNS},
        }
    )


def read_targets(path: Path, attend: str | None) -> list[Target]:
    """Read a table of `onset` with either `instrument` or `role` (target or distractor)."""
    targets = (
        Target(onset=row.number("onset", 0), attended=is_attended(row, attend))
        for row in read_table(path, ["onset"])
    )
    return sorted(targets, key=lambda target: target.onset)


def is_attended(row: Row, attend: str | None) -> bool:
    """Tell whether a row of a table of events asks for a press."""
    if "role" in row.cells:
        return row.choice("role", ("target", "distractor")) == "target"
    if "instrument" in row.cells:
        return row.text("instrument").casefold() == (attend or "").casefold()
    return True
