"""The order of a session: welcome, forms, then the plan's trials with what lies between."""

from collections import deque

from earmark.records.plan import Trial
from experiment.session.form_filling import fill_in_forms
from experiment.session.loop import Loop
from experiment.session.operator import Action, Interruption
from experiment.session.pages import count_down, feedback, hold_while_paused, show_page
from experiment.session.script import Script
from experiment.session.trial import play_trial, skip_trial


class Runner:
    """Plays what the journal says is left of any plan."""

    def __init__(self, loop: Loop, script: Script) -> None:
        self._loop, self._script = loop, script
        self._settings = script.study.settings
        self._queue = deque(loop.journal.session.remaining)
        # What is owed before the next trial. It outlasts a repeat or a skip that interrupts it.
        self._instructions: dict[int, str] = {}
        self._instructed: set[int] = set()
        self._break_ends_at: float | None = None
        self._break_page: str | None = None
        self._ready = False  # the participant has gone on from a page since the last trial
        self._unrecorded: list[str] = []

    def run(self) -> None:
        """Return when all is done; raise `Interruption` if the operator stops the session."""
        loop, session = self._loop, self._loop.journal.session
        begun = session.attempts or session.forms
        self._page("welcome_back" if begun else "welcome")
        if self._settings.session.forms == "before" and fill_in_forms(loop, self._script):
            self._page("forms_done")
        # As late as can be, since the recording may be started while the forms are filled in.
        loop.booth.outputs.announce(self._script.subject, len(session.runs))
        loop.booth.outputs.flush()
        self._warn_if_unrecorded()
        while self._queue:
            try:
                self._next_trial()
            except Interruption as command:
                if command.trial is None:
                    raise
                self._obey(command.action, self._script.trial(command.trial))
        loop.operator.to_repeat = loop.operator.to_skip = None
        # Also for forms that were moved or added while the session lay unfinished.
        fill_in_forms(loop, self._script)

    def _next_trial(self) -> None:
        loop, trial = self._loop, self._script.trial(self._queue[0])
        loop.operator.to_skip = trial.trial
        self._lead_in(trial)
        self._warn_if_unrecorded()
        loop.operator.to_repeat = trial.trial
        self._ready = False
        attempt = play_trial(loop, self._script, trial)
        self._settle(trial)
        window_s = self._settings.scoring.window_s
        if trial.training and (text := feedback(attempt, self._script.texts, window_s)):
            self._page("feedback", text)

    def _lead_in(self, trial: Trial) -> None:
        if trial.instruction and trial.trial not in self._instructed:
            self._instructions[trial.trial] = trial.instruction
        if self._break_ends_at is not None:
            count_down(self._loop, self._script.texts, self._break_ends_at)
            self._break_ends_at = None
        if self._break_page:
            self._page(self._break_page)
            self._break_page = None
        for number in sorted(n for n in self._instructions if n <= trial.trial):
            self._page(self._instructions[number])
            del self._instructions[number]
            self._instructed.add(number)
        if self._settings.session.self_paced and not self._ready:
            self._page("next_trial")
        hold_while_paused(self._loop, self._script.texts)

    def _settle(self, trial: Trial) -> None:
        """Take a trial off the queue, and begin the break that follows it."""
        self._queue.popleft()
        self._loop.operator.to_skip = None
        if trial.rest_s is None or not self._queue:
            return
        ends_at = self._loop.now() + trial.rest_s
        # A trial that is skipped in a break must not shorten it.
        if self._break_ends_at is None or ends_at > self._break_ends_at:
            self._loop.note("break", duration=trial.rest_s)
            self._break_ends_at = ends_at
            self._break_page = "break_over" if trial.rest_s else "break_untimed"

    def _obey(self, action: Action, trial: Trial) -> None:
        self._loop.note(action, f"The operator chose to {action} trial {trial.trial}")
        if action == "skip":
            last = next(reversed(self._loop.journal.session.attempts.values()), None)
            # A trial that was under way has journalled its own end.
            if not (last and last.trial == trial and last.outcome == "skipped"):
                skip_trial(self._loop, self._script, trial)
            self._settle(trial)
        elif trial.trial not in self._queue:
            self._queue.appendleft(trial.trial)
            if trial.rest_s is not None:
                self._break_ends_at = self._break_page = None

    def _warn_if_unrecorded(self) -> None:
        known, self._unrecorded = self._unrecorded, self._loop.booth.outputs.unheard()
        for warning in self._unrecorded:
            if warning not in known:
                self._loop.note("warning", warning)

    def _page(self, name: str, text: str | None = None) -> None:
        show_page(self._loop, self._script.texts, name, text)
        self._ready = True
