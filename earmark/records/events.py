"""The lines of a journal, one JSON object each.

A journal holds one or more runs: the first start and each resumption. `time` is in seconds on
that run's clock. `offset` is in seconds from the first sample of a trial's sound, counted in
samples of the sound card. `attempt` counts every trial begun in the session, from 1.
"""

from typing import Annotated, Any, Literal

from pydantic import Field

from earmark.records.plan import Target, Trial
from earmark.records.questions import Question
from earmark.records.stored import Record

FORMAT = 1
Outcome = Literal["finished", "repeated", "skipped", "broken"]
TriggerKind = Literal["session", "start", "mark", "end", "press", "answer"]


class Event(Record):
    time: float


class RunStarted(Event):
    event: Literal["run_started"] = "run_started"
    format: int = FORMAT
    subject: str
    paradigm: str
    simulated: bool
    date: str  # ISO 8601, with the time zone
    trials: int  # the length of the plan
    hashes: dict[str, str]  # the plan and every file that it uses
    versions: dict[str, str] = {}
    rig: dict[str, Any] = {}
    settings: dict[str, Any] = {}


class TrialBegun(Event):
    """Written before the sound is queued."""

    event: Literal["trial_begun"] = "trial_begun"
    attempt: int
    trial: Trial
    duration: float
    targets: list[Target] | None = None  # None where the trial asks for no presses


class SoundStarted(Event):
    """`time` is when the first sample left the sound card."""

    event: Literal["sound_started"] = "sound_started"
    attempt: int
    gain: float = 1.0


class TriggerSent(Event):
    """Start, mark and end triggers carry the `offset` in the sound that they stand for."""

    event: Literal["trigger"] = "trigger"
    code: int
    kind: TriggerKind
    attempt: int | None = None
    offset: float | None = None
    late: float | None = None  # that point of the sound left the card at `time - late`


class KeyPressed(Event):
    """A response key. One outside any trial has no `attempt` or `offset`."""

    event: Literal["press"] = "press"
    key: str
    attempt: int | None = None
    offset: float | None = None


class Answered(Event):
    event: Literal["answer"] = "answer"
    attempt: int
    question_id: str
    question: Question
    choice: int  # index into the question's choices
    response_time: float


class TrialEnded(Event):
    """Written after the trial's questions. An attempt that lacks it is broken."""

    event: Literal["trial_ended"] = "trial_ended"
    attempt: int
    outcome: Outcome
    underruns: int = 0
    late_frames: int = 0
    dropped_frames: int = 0


class FormAnswered(Event):
    """One item of a form. A rating is its number, from 1; a declined item is None."""

    event: Literal["form"] = "form"
    form: str
    item: str
    value: str | float | None


class Noted(Event):
    """Anything else worth keeping: the operator's actions, breaks, warnings, late frames."""

    event: Literal["note"] = "note"
    kind: str
    text: str = ""
    attempt: int | None = None
    details: dict[str, Any] = {}


class RunEnded(Event):
    event: Literal["run_ended"] = "run_ended"
    reason: Literal["complete", "stopped", "failed"]


AnyEvent = Annotated[
    RunStarted
    | TrialBegun
    | SoundStarted
    | TriggerSent
    | KeyPressed
    | Answered
    | TrialEnded
    | FormAnswered
    | Noted
    | RunEnded,
    Field(discriminator="event"),
]
