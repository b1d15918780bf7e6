"""Waiting. All of it happens here, so keys, triggers, devices and operator are always served."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from earmark.records import events as ev
from earmark.settings.rig import Keys
from experiment.devices.outputs import Outputs
from experiment.devices.playback import Playback
from experiment.session.journal import Journal
from experiment.session.operator import Operator
from experiment.session.views import Key, Keyboard, Screen, View

_ONSET_POLL_S = 0.002
_TIME_DECIMALS = 6
_GAP = "The sound had a gap, and the trial is flagged. R repeats it"


class Terminal(Protocol):
    """The operator's side of a session."""

    def observe(self, event: ev.Event) -> None: ...

    def letters(self) -> str:
        """Return what was typed since the last call, without waiting."""
        ...

    def prompt(self, text: str) -> None:
        """Put a question to the operator; an empty one withdraws it."""
        ...


@dataclass(frozen=True)
class Booth:
    outputs: Outputs
    screen: Screen
    keyboard: Keyboard
    terminal: Terminal
    keys: Keys
    load_sound: Callable[[str], NDArray[np.float32]]  # by its path in the plan


@dataclass
class Hearing:
    """An attempt's sound, and the offset in it up to which presses are the attempt's."""

    attempt: int
    playback: Playback
    until: float
    started: bool = False
    underruns: int = 0


class Loop:
    def __init__(self, booth: Booth, journal: Journal) -> None:
        self.booth, self.journal = booth, journal
        self.now = booth.outputs.clock.now
        self.operator = Operator(self.note, self._prompt)
        self.attempt: int | None = None
        self.shown_at = -math.inf
        # A press can reach us after its trial has ended and the next has begun.
        self._hearings: deque[Hearing] = deque(maxlen=2)

    def show(self, view: View) -> None:
        self.booth.screen.show(view)
        self.shown_at = self.now()

    def ask(self, view: View, kind: str, name: str) -> None:
        """Show a view that waits for the participant, and journal when it appeared."""
        self.show(view)
        self.note(kind, view.text, self.shown_at, name=name)

    def note(self, kind: str, text: str = "", time: float | None = None, **details: Any) -> None:
        time = self.now() if time is None else time
        self.journal.write(
            ev.Noted(time=time, kind=kind, text=text, attempt=self.attempt, details=details)
        )

    def follow(self, hearing: Hearing) -> None:
        self._hearings.append(hearing)

    def poll(self, until: float = math.inf) -> list[Key]:
        """Wait a while, no longer than `until`, and return the participant's new keys.

        Raises `Interruption` at the operator's command, and `DeviceLost`.
        """
        keys = self.take_stock(until)
        self.booth.outputs.check()
        # A button box that types letters types them into the terminal too, if that has the focus.
        theirs = (*self.booth.keys.respond, self.booth.keys.proceed)
        letters = "".join(c for c in self.booth.terminal.letters() if c not in theirs)
        return self.operator.take(keys, letters, self.now())

    def take_stock(self, until: float = -math.inf) -> list[Key]:
        """Journal the sound's start, presses and triggers that have come about."""
        keys = self.booth.keyboard.wait(until)
        if self._hearings:
            self._log_sound(self._hearings[-1])
        for key in keys:
            if key.name in self.booth.keys.respond:
                self._log_press(key)
        for trigger in self.booth.outputs.drain():
            self.journal.write(trigger)
        return keys

    def wait(self, until: float) -> None:
        while self.now() < until:
            self.poll(until)

    def wait_for_onset(self, playback: Playback) -> float:
        self.poll(self.now())
        while playback.onset is None:
            self.poll(self.now() + _ONSET_POLL_S)
        return playback.onset

    def _log_sound(self, hearing: Hearing) -> None:
        playback = hearing.playback
        if not hearing.started and playback.onset is not None:
            hearing.started = True
            self.journal.write(
                ev.SoundStarted(time=playback.onset, attempt=hearing.attempt, gain=playback.gain)
            )
        if playback.underruns > hearing.underruns:
            # Each is journalled, and the operator is told of a trial's first.
            self.note("underrun", "" if hearing.underruns else _GAP)
            hearing.underruns = playback.underruns

    def _log_press(self, key: Key) -> None:
        attempt = offset = None
        for hearing in self._hearings:
            position = hearing.playback.position(key.time)
            if position is not None and 0 <= position <= hearing.until:
                attempt, offset = hearing.attempt, round(position, _TIME_DECIMALS)
        self.journal.write(
            ev.KeyPressed(time=key.time, key=key.name, attempt=attempt, offset=offset)
        )
        self.booth.outputs.send_press(attempt)

    def _prompt(self, text: str, in_window: bool) -> None:
        self.booth.terminal.prompt(text)
        if in_window:
            self.booth.screen.tell_operator(text)
