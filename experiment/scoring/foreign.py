"""Key presses and targets from other software's tables."""

from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from unicodedata import normalize

from earmark.cells import Row
from earmark.errors import EarmarkError, suggest, warn
from earmark.records.plan import Target, is_attended
from earmark.sound import MAX_SOUND_SECONDS
from earmark.tables import read_table
from experiment.scoring.presses import PressTrial

_SHARED_ALIASES = {"participant": "subject", "participant_id": "subject", "attended": "attend"}
_PRESS_ALIASES = _SHARED_ALIASES | {"press_time": "time"}
_TARGET_ALIASES = _SHARED_ALIASES | {"stream": "instrument"}


def read_press_tables(presses: Path, targets: Path) -> list[PressTrial]:
    """Join a table of presses to one of events, both in seconds from each trial's start.

    Events without a `subject` are everybody's. A press row with no `time` stands for a trial,
    or a listener, with no presses.
    """
    press_rows = read_table(presses, ["subject", "trial", "time"], aliases=_PRESS_ALIASES)
    event_rows = read_table(targets, ["trial", "onset"], aliases=_TARGET_ALIASES)
    for path, rows in ((presses, press_rows), (targets, event_rows)):
        if not rows:
            raise EarmarkError("the table has no rows", "Check that it is the right file", path)
    if not {"role", "instrument"} & event_rows[0].cells.keys():
        fix = "If some are distractors, name the column that says so 'role' or 'instrument'"
        warn("every event counts as a target, so there is no d′", fix, targets)
    pressed: dict[tuple[str, str], list[Row]] = defaultdict(list)
    names: dict[str, str] = {}
    for row in press_rows:
        names.setdefault(_key(row, "subject"), row.text("subject"))
        pressed[_key(row, "subject"), _key(row, "trial")].append(row)
    heard: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in event_rows:
        if row.get("subject"):
            names.setdefault(_key(row, "subject"), row.text("subject"))
        for subject in [_key(row, "subject")] if row.get("subject") else list(names):
            heard[subject, _key(row, "trial")].append(row)
    for key, rows in pressed.items():
        if key not in heard:
            cause = f"{targets.name} has no events for this subject's trial {rows[0].text('trial')}"
            raise rows[0].error("trial", cause, "Add its events, or remove its presses")
    _refuse_unknown_streams(press_rows, event_rows)
    trials = [_trial(names[key[0]], events, pressed[key]) for key, events in heard.items()]
    _refuse_mixed_units(trials, presses)
    _warn_of_misspelt_streams(event_rows, {trial.attend for trial in trials if trial.attend})
    return trials


def _key(row: Row, column: str) -> str:
    """Other software turns labels into numbers, so `01`, `1` and `1.0` are one label."""
    return row.text(column).casefold().removeprefix("sub-").removesuffix(".0").lstrip("0")


def _trial(subject: str, events: Sequence[Row], presses: Sequence[Row]) -> PressTrial:
    attend = _common("attend", [*events, *presses])
    if "instrument" in events[0].cells and "role" not in events[0].cells and attend is None:
        raise events[0].error(
            "instrument",
            f"neither table says what {subject} attended in this trial",
            "Add a column 'attend' to one of them",
        )
    return PressTrial(
        subject=subject,
        trial=events[0].text("trial"),
        condition=_common("condition", [*events, *presses]),
        attend=attend,
        targets=[
            Target(
                onset=row.number("onset", 0, MAX_SOUND_SECONDS), attended=is_attended(row, attend)
            )
            for row in events
        ],
        presses=[row.number("time") for row in presses if _has_press(row)],
    )


def _has_press(row: Row) -> bool:
    """MATLAB, R and PsychoPy each have their own word for no response."""
    return (row.get("time") or "na").lower() not in ("na", "nan", "none")


def _common(column: str, rows: Sequence[Row]) -> str | None:
    filled = [row for row in rows if row.get(column)]
    for row in filled:
        if row.text(column).lower() != filled[0].text(column).lower():
            cause = f"the same trial also has '{filled[0].text(column)}'"
            raise row.error(column, cause, "Give each trial one value, or its own number")
    return filled[0].text(column).lower() if filled else None


def _refuse_unknown_streams(presses: Sequence[Row], events: Sequence[Row]) -> None:
    streams = {name.lower() for row in events if (name := row.get("instrument"))}
    for row in (*presses, *events):
        if streams and (attend := row.get("attend")) and attend.lower() not in streams:
            raise row.error("attend", f"'{attend}' has no events", suggest(attend, sorted(streams)))


def _warn_of_misspelt_streams(events: Sequence[Row], attended: set[str]) -> None:
    """Nobody attends to a misspelt stream, so its targets would pass for distractors."""
    named = [row for row in reversed(events) if row.get("instrument") and "role" not in row.cells]
    for name, row in {row.text("instrument").lower(): row for row in named}.items():
        if name not in attended and get_close_matches(normalize("NFKC", name), attended, 1, 0.8):
            cause = f"nobody attends to '{name}', so its events count as distractors"
            fix = suggest(normalize("NFKC", name), sorted(attended))
            warn(cause, fix, row.file, row.place("instrument"))


def _refuse_mixed_units(trials: Sequence[PressTrial], path: Path) -> None:
    last_event = max(target.onset for trial in trials for target in trial.targets)
    times = sorted(time for trial in trials for time in trial.presses)
    if times and times[len(times) // 2] > 2 * last_event + 60:
        raise EarmarkError(
            f"most presses come long after the last event, which is at {last_event:g}",
            "Give times in seconds from the start of each trial's sound",
            path,
            "column 'time'",
        )
