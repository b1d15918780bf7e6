"""Reading `sources/trials.csv`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from earmark.cells import Row
from earmark.errors import EarmarkError, suggest
from earmark.names import MAX_NAME_LENGTH, item_name
from earmark.records.plan import Target, read_targets
from earmark.tables import TABLE_SUFFIXES, column_name, find_table, read_table
from stimgen.questions import QUESTION_ALIASES

MAX_ROWS = 20_000
MAX_REPEAT = 1000
MAX_TEXT_LENGTH = 2000
COLUMNS = (
    *("sound", "video", "feature", "item", "condition", "attend", "block", "list", "repeat"),
    *("training", "instruction", "cue", "targets", "distractors", "rest_s"),
    *("question", "choices", "answer"),
)
# Only the analysis reads these, and by then it is too late to learn of a misspelt name.
_FEATURE_TABLES = ("words_file", "notes_file", "f0_file")
_ALIASES = {
    **QUESTION_ALIASES,
    **dict.fromkeys(("stimulus", "audio", "sound_file"), "sound"),
    **dict.fromkeys(("target", "target_times"), "targets"),
    **dict.fromkeys(("distractor", "distractor_times"), "distractors"),
    **dict.fromkeys(("repeats", "repetitions"), "repeat"),
    "instructions": "instruction",
    "practice": "training",
    "rest": "rest_s",
}


@dataclass(frozen=True, eq=False)
class Entry:
    """One row of the table, with its cells checked."""

    row: Row
    item: str
    sound: Path
    video: Path | None
    feature: Path | None
    targets: tuple[Target, ...] | None  # None where the trial asks for no presses
    training: bool
    repeat: int
    rest_s: float | None

    def value(self, column: str) -> str | None:
        """Return what the ordering rules compare: one file is one value, however it is spelt."""
        known = {"item": self.item, "sound": self.sound, "video": self.video}
        value = known[column] if column in known else self.row.get(column)
        return None if value is None else str(value).casefold()


def read_entries(sources: Path) -> list[Entry]:
    path = find_table(sources, "trials")
    if path is None:
        raise EarmarkError(
            "there is no table of trials",
            "Add trials.csv (or .tsv or .xlsx) with a column 'sound' and a row for each trial",
            sources,
        )
    rows = read_table(path, ["sound"], aliases=_ALIASES)
    if not 0 < len(rows) <= MAX_ROWS:
        raise EarmarkError(f"the table has {len(rows)} trials", f"List 1 to {MAX_ROWS}", path)
    for column in ("block", "list"):
        _refuse_gaps(rows, column)
    spellings: dict[tuple[str, str], str] = {}
    entries = [_entry(_spelt_as_first(row, spellings), sources) for row in rows]
    _refuse_merged_items(entries)
    return entries


def _refuse_merged_items(entries: Sequence[Entry]) -> None:
    """Names lose their signs and their tails, which must not make `+3` and `-3` one item."""
    titles: dict[str, str] = {}
    for entry in entries:
        if title := entry.row.get("item"):
            first = titles.setdefault(entry.item, title)
            if first.casefold().split() != title.casefold().split():
                raise entry.row.error(
                    "item",
                    f"'{first}' and '{title}' would both be named '{entry.item}'",
                    "Spell them alike if they are one item, or else vary a letter or digit in "
                    f"the first {MAX_NAME_LENGTH}",
                )


def _refuse_gaps(rows: Sequence[Row], column: str) -> None:
    empty = [row for row in rows if not row.get(column)]
    if 0 < len(empty) < len(rows):
        everybody = ", with 'all' for a trial that everybody gets" if column == "list" else ""
        fix = f"Give every row its {column}{everybody}"
        raise empty[0].error(column, "the cell is empty, though others are filled", fix)


def _spelt_as_first(row: Row, spellings: dict[tuple[str, str], str]) -> Row:
    """Keep `Quiet` and `quiet` from becoming two conditions."""
    labels = {
        column: spellings.setdefault((column, text.casefold()), text)
        for column in ("condition", "attend", "block", "list")
        if (text := row.get(column))
    }
    return replace(row, cells={**row.cells, **labels})


def _entry(row: Row, sources: Path) -> Entry:
    video = row.path("video", sources) if row.get("video") else None
    sound = row.path("sound", sources) if row.get("sound") or not video else video
    for column in ("instruction", "cue"):
        if len(row.get(column) or "") > MAX_TEXT_LENGTH:
            raise row.error(column, f"the text is over {MAX_TEXT_LENGTH} characters", "Shorten it")
    for column in filter(row.get, _FEATURE_TABLES):
        row.path(column, sources)
    return Entry(
        row=row,
        item=item_name(row.get("item") or file_item(sound, sources)),
        sound=sound,
        video=video,
        feature=row.path("feature", sources) if row.get("feature") else None,
        targets=_targets(row, sources),
        training=row.flag("training"),
        repeat=row.integer("repeat", 1, MAX_REPEAT) if row.get("repeat") else 1,
        rest_s=row.number("rest_s", 0, 3600) if row.get("rest_s") else None,
    )


def file_item(path: Path, sources: Path, kind: str = "") -> str:
    """Return the name of the folder in `stimuli/` that a source file is prepared into."""
    return item_name(f"{kind} {path.relative_to(sources).with_suffix('').as_posix()}")


def _targets(row: Row, sources: Path) -> tuple[Target, ...] | None:
    if not row.get("targets") and not row.get("distractors"):
        return None
    found = []
    for column in ("targets", "distractors"):
        text, attended = (row.get(column) or "none").casefold(), column == "targets"
        if text.endswith(TABLE_SUFFIXES):
            events = read_targets(row.path(column, sources), row.get("attend"))
            found += [Target(onset=e.onset, attended=e.attended and attended) for e in events]
        elif text != "none":
            found += [Target(onset=onset, attended=attended) for onset in _times(row, column)]
    if len({target.onset for target in found}) < len(found):
        raise row.error("targets", "two events have the same time", "Remove or move one")
    return tuple(sorted(found, key=lambda target: target.onset))


def _times(row: Row, column: str) -> list[float]:
    for part in re.split(r",?[\s;|]+", row.text(column)):
        decimal = row.decimal_mark == "," and re.fullmatch(r"\d*,\d+", part)
        if "," in part and not decimal:
            cause = f"the commas in '{part}' could part times or mark decimals"
            raise row.error(column, cause, "Set times apart with spaces, as in 1.5 4 7.25")
    return row.numbers(column, 0)


def rule_column(name: str, entries: Sequence[Entry], setting: str, path: Path) -> str:
    """Return the table's column that a setting in the file at `path` names."""
    column = _ALIASES.get(column_name(name), column_name(name))
    known = dict.fromkeys(("item", *entries[0].row.cells))
    if column not in known:
        cause = f"{entries[0].row.file.name} has no column '{name}'"
        raise EarmarkError(cause, suggest(name, known), path, f"'plan.{setting}'")
    return column
