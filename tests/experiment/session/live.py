"""The real `earmark run` in a process of its own, followed through its journal."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

from earmark.records import events as ev
from earmark.settings.editing import change_settings
from tests.booth import wait_for

BRISK = {
    "session.cue_s": 0.1,
    "session.fixation_s": 0.1,
    "session.gap_s": 0.1,
    "session.answer_shown_s": 0.1,
    "session.self_paced": False,
}


class LiveRun:
    def __init__(self, study, subject, display, process, log, terminal):
        self.study, self.subject, self.display, self.process = study, subject, display, process
        self._log, self._terminal = log, terminal
        self._seen = self._count()

    @property
    def output(self):
        return self._log.read_text(encoding="utf-8")

    @property
    def session(self):
        return self.study.session(self.subject)

    def events(self):
        """Yield the journal's new events as they come, up to the end of the run."""
        while True:
            wait_for(lambda: self._count() > self._seen or self._died(), 90, "the journal")
            events = [event for run in self.session.runs for event in (run.start, *run.events)]
            for event in events[self._seen :]:
                self._seen += 1
                yield event
                if isinstance(event, ev.RunEnded):
                    return

    def type_in_terminal(self, letters):
        os.write(self._terminal, letters.encode())

    def press_until(self, key, done):
        """Keys that come before their screen do not count, and the journal cannot tell when
        that is up; so do as a person would, and press again."""
        while not done():
            self._died()
            self.display.press(key)
            limit = time.perf_counter() + 1.5
            wait_for(lambda: done() or time.perf_counter() > limit)  # noqa: B023

    def until_logged(self, key, *kinds):
        """Press a key until one more event of these kinds is in the journal."""

        def count():
            return sum(isinstance(event, kinds) for event in self.session.runs[-1].events)

        before = count()
        time.sleep(0.15)
        self.press_until(key, lambda: count() > before)

    def turn_page(self):
        self.until_logged("Return", ev.Noted, ev.TrialBegun, ev.RunEnded)

    def finish(self):
        """Dismiss the goodbye page, and return the exit status."""
        self.type_in_terminal("q")
        return self.process.wait(30)

    def lit(self):
        """Return how many of the screen's pixels are not black."""
        return int(self.display.screenshot().any(axis=2).sum())

    def _count(self):
        path = self.study.journal_path(self.subject)
        return path.read_bytes().count(b"\n") if path.exists() else 0

    def _died(self):
        assert self.process.poll() is None or self._count() > self._seen, self.output


@contextmanager
def live_run(study, display, *arguments, subject="01"):
    # A busy test machine needs more slack than a booth does.
    change_settings(study.rig_path, {"sound.device": "pulse", "sound.buffer_ms": 150})
    log = study.root.with_name("terminal.txt")
    command = [sys.executable, "-X", "utf8", "-m", "earmark", "run", study.root, *arguments]
    ours, theirs = os.openpty()
    # `setsid` makes the pseudo-terminal the one that controls the process, as a console is.
    command = ["setsid", "--ctty", *command]
    with (
        log.open("wb") as out,
        subprocess.Popen(command, stdin=theirs, stdout=out, stderr=out) as process,
    ):
        try:
            yield LiveRun(study, subject, display, process, log, ours)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
            print(log.read_text(encoding="utf-8"))


def is_page(event):
    return isinstance(event, ev.Noted) and event.kind == "page"


def sleep_until(moment):
    time.sleep(max(0, moment - time.perf_counter()))
