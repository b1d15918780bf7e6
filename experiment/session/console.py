"""The operator's terminal: a line for each thing that happens, above a running status."""

import math
import queue
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from rich.live import Live
from rich.text import Text

from earmark.console import stdout
from earmark.records import events as ev
from earmark.records.journal import Attempt, Session
from experiment.session.operator import ASK_SECONDS, HELP
from experiment.session.pages import minutes_and_seconds
from experiment.session.progress import describe_trial, score_text, seconds_left
from experiment.session.script import Script
from experiment.session.terminal_keys import terminal_letters

_REFRESH_S = 0.25
_WARNINGS = ("warning", "underrun", "video", "failure")
_AWAITED = {"page": "page", "question": "question", "form_item": "form's item"}
# What each signal types. Ctrl+C may have been meant to copy, so it asks; Ctrl+Z and a closed
# terminal do nothing; the system's request to end stops the session in good order.
_SIGNALS = {
    **dict.fromkeys(("SIGINT", "SIGQUIT", "SIGBREAK"), "Q"),
    **dict.fromkeys(("SIGTSTP", "SIGHUP"), ""),
    "SIGTERM": "QY",
}


class Console:
    """Prints from a thread of its own, since a terminal in which text is selected blocks."""

    def __init__(
        self, script: Script, session: Session, now: Callable[[], float], read: Callable[[], str]
    ) -> None:
        self._script, self._session, self._now, self._read = script, session, now, read
        self._lines: queue.SimpleQueue[Text | None] = queue.SimpleQueue()
        self._doing, self._prompt, self._score, self._typed = "Starting", "", "", ""
        self._warnings, self._paused = 0, False
        self._interrupted_at = -math.inf
        self._seconds_left = 0.0  # in the trials to come, from the moment `_counting_from`
        self._counting_from: float | None = None
        self._break_ends_at = -math.inf
        self._sounding: Attempt | None = None

    def letters(self) -> str:
        typed, self._typed = self._typed, ""
        return typed + self._read()

    def prompt(self, text: str) -> None:
        self._prompt = text
        if text and not stdout.is_terminal:
            self._say(text)

    def interrupt(self, letters: str, *_: object) -> None:
        """Take a signal as these letters; a second one stops at once."""
        if self._now() < self._interrupted_at + ASK_SECONDS:
            raise KeyboardInterrupt
        self._interrupted_at, self._typed = self._now(), letters

    def observe(self, event: ev.Event) -> None:
        match event:
            case ev.RunStarted():
                self._take_stock()
                self._say(f"sub-{event.subject}: {len(self._session.remaining)} trials. {HELP}")
                self._say("Start the EEG recording before the first trial.")
            case ev.RunEnded(reason="complete"):
                self._doing, self._prompt = (
                    "Complete. Stop the EEG recording",
                    "Q closes the window",
                )
            case ev.TrialBegun():
                self._doing = describe_trial(event.trial, self._script)
                self._counting_from, self._break_ends_at = event.time, -math.inf
            case ev.SoundStarted():
                self._sounding = self._session.attempts[event.attempt]
            case ev.TrialEnded():
                self._take_stock()
                self._report(self._session.attempts[event.attempt], event)
            case ev.Noted():
                self._note(event)

    def status(self) -> Text:
        now, sounding = self._now(), self._sounding
        resting = max(0.0, self._break_ends_at - now)
        elapsed = 0.0 if self._counting_from is None else now - self._counting_from
        doing = f"Break, {minutes_and_seconds(resting)} to go" if resting else self._doing
        if sounding and sounding.onset is not None:
            played = minutes_and_seconds(min(now - sounding.onset, sounding.duration))
            doing += f"  {played} of {minutes_and_seconds(sounding.duration)}"
            doing += f", presses: {len(sounding.presses)}"
        facts = [f"About {self._minutes(resting - elapsed)} min left", self._score]
        facts.append(f"warnings: {self._warnings}" if self._warnings else "")
        return Text.assemble(
            "\n",
            (f"PAUSED  {doing}" if self._paused else doing, "bold"),
            "\n" + " | ".join(filter(None, facts)) + "\n",
            (self._prompt, "bold reverse") if self._prompt else (HELP, "dim"),
        )

    def keep_printing(self) -> None:
        live = Live(console=stdout, auto_refresh=False, transient=True)
        # A terminal that has been closed must not end the session.
        with suppress(OSError, SystemExit), live:
            while True:
                with suppress(queue.Empty):
                    if (line := self._lines.get(timeout=_REFRESH_S)) is None:
                        return
                    stdout.print(line)
                if stdout.is_terminal and (status := self.status()) != live.renderable:
                    live.update(status, refresh=True)

    def close(self) -> None:
        self._lines.put(None)

    def _take_stock(self) -> None:
        self._seconds_left = seconds_left(self._script, self._session)
        self._counting_from = self._sounding = None
        scored = (attempt for attempt in self._session.kept if not attempt.trial.training)
        score = score_text(scored, self._script, d_prime=True)
        self._score = score and f"so far {score}"

    def _minutes(self, change: float = 0.0) -> int:
        return max(0, math.ceil((self._seconds_left + change) / 60))

    def _report(self, attempt: Attempt, end: ev.TrialEnded) -> None:
        parts = [f"{describe_trial(attempt.trial, self._script)} {end.outcome}"]
        if end.outcome == "finished":
            parts.append(score_text([attempt], self._script))
        if not stdout.is_terminal:
            parts += [f"about {self._minutes()} min left", self._score]
        self._say(" | ".join(filter(None, parts)))
        asked = any(target.attended for target in attempt.targets or ())
        if end.outcome == "finished" and asked and not attempt.presses:
            self._warn("No key was pressed in that trial. Check the participant and the key")

    def _note(self, note: ev.Noted) -> None:
        if note.kind in _AWAITED:
            name = " ".join(note.details["name"].split())[:40]
            self._doing = f"Waiting for the participant at the {_AWAITED[note.kind]} '{name}'"
            self._sounding = None
        elif note.kind == "break":
            seconds = note.details["duration"]
            self._break_ends_at = note.time + seconds
            timed = f"Break of {minutes_and_seconds(seconds)}. G ends it early"
            self._say(timed if seconds else "Break, until the participant goes on")
        elif note.text and note.kind in _WARNINGS:
            self._warn(note.text)
        elif note.text:
            self._say(note.text, "cyan")
        if note.kind == "break_ended":
            self._break_ends_at = -math.inf
        elif note.kind in ("pause", "go_on"):
            self._paused = note.kind == "pause"

    def _warn(self, text: str) -> None:
        self._warnings += 1
        self._say(f"Warning: {text}", "yellow")

    def _say(self, text: str, style: str = "") -> None:
        self._lines.put(Text(text, style))


@contextmanager
def open_console(script: Script, session: Session, now: Callable[[], float]) -> Iterator[Console]:
    with terminal_letters() as read, ExitStack() as closing:
        console = Console(script, session, now, read)
        printer = threading.Thread(target=console.keep_printing, daemon=True)
        printer.start()
        closing.callback(printer.join, timeout=2)
        closing.callback(console.close)
        for name, letters in _SIGNALS.items():
            if number := getattr(signal, name, None):
                handler = partial(console.interrupt, letters) if letters else signal.SIG_IGN
                closing.callback(signal.signal, number, signal.signal(number, handler))
        yield console
