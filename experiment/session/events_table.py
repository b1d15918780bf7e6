"""`events.tsv`: a journal as a table in the style of BIDS."""

from datetime import datetime
from pathlib import Path

from earmark.records import events as ev
from earmark.records.journal import Attempt, Session
from earmark.tables import write_table

COLUMNS = (
    *("onset", "duration", "trial_type", "run", "trial", "attempt", "outcome", "offset"),
    *("block", "item", "condition", "attend", "training", "stim_file"),
    *("value", "response", "correct", "response_time", "simulated"),
)
_TRIAL_COLUMNS = {"trial", "block", "item", "condition", "attend", "training"}

_Row = dict[str, object]


def write_events_table(journal: Path, session: Session) -> None:
    """Write the table beside its journal. Forms are personal, and stay out of it.

    Onsets count from the start of the first run. Later runs are placed by the time of day, so
    only onsets within one run are exact against each other.
    """
    first_date = datetime.fromisoformat(session.header.date)
    rows: list[_Row] = []
    for number, run in enumerate(session.runs, 1):
        zero = (datetime.fromisoformat(run.start.date) - first_date).total_seconds()
        timed = [pair for event in run.events for pair in _rows(event, session)]
        common = {"duration": 0, "run": number, "simulated": run.start.simulated}
        rows += [
            {**common, "onset": round(zero + time - run.start.time, 6), **row}
            for time, row in sorted(timed, key=lambda pair: pair[0])
        ]
    write_table(journal.with_name("events.tsv"), rows, COLUMNS)


def _rows(event: ev.Event, session: Session) -> list[tuple[float, _Row]]:
    attempt = session.attempts.get(getattr(event, "attempt", None) or 0)
    row: _Row
    match event:
        case ev.SoundStarted():
            return _sound_rows(event.time, session.attempts[event.attempt])
        case ev.TriggerSent():
            row = {"trial_type": f"trigger_{event.kind}", "value": event.code}
            row["offset"] = event.offset
        case ev.KeyPressed():
            row = {"trial_type": "press", "response": event.key, "offset": event.offset}
        case ev.Answered(question=question):
            row = {
                "trial_type": "answer",
                "value": event.question_id,
                "response": question.choices[event.choice],
                "correct": None if question.answer is None else event.choice == question.answer,
                "response_time": event.response_time,
            }
        case ev.Noted() if event.kind != "form_item":
            row = {"trial_type": event.kind, "duration": event.details.get("duration", 0)}
            row["value"] = event.details.get("name")
        case _:
            return []
    return [(event.time, _about(attempt) | row)]


def _sound_rows(onset: float, attempt: Attempt) -> list[tuple[float, _Row]]:
    about = _about(attempt)
    sound = {"trial_type": "sound", "offset": 0, "stim_file": attempt.trial.stimulus}
    rows = [(onset, {**about, **sound, "duration": attempt.duration})]
    for target in attempt.targets or ():
        kind = "target" if target.attended else "distractor"
        rows.append((onset + target.onset, {**about, "trial_type": kind, "offset": target.onset}))
    return rows


def _about(attempt: Attempt | None) -> _Row:
    if attempt is None:
        return {}
    trial = attempt.trial.model_dump(include=_TRIAL_COLUMNS)
    return {**trial, "attempt": attempt.number, "outcome": attempt.outcome}
