"""The window in which the operator picks a session to start or resume."""

import math
from dataclasses import dataclass

from earmark.errors import EarmarkError
from earmark.names import MAX_SUBJECTS, subject_id
from earmark.study import Study
from experiment.session.views import CLICK, TYPED, Keyboard, Option, Screen, View

_HINT = (
    "Click a line, or choose it with the arrows and press Enter.\n"
    "Type a number for another ID. Escape leaves."
)
_ROWS_SHOWN = 7


@dataclass(frozen=True)
class Offer:
    subject: str
    resume: bool
    label: str


class Launcher:
    def __init__(self, study: Study) -> None:
        self._name = study.root.name
        self._offers: dict[str, Offer] = {
            subject: Offer(subject, False, f"Start sub-{subject}")
            for subject in study.planned_subjects()
        }
        self._refusals: dict[str, str] = {}
        self._damaged: list[str] = []
        for subject in study.recorded_subjects():
            self._offers.pop(subject, None)
            self._take_in(study, subject)

    def choose(self, screen: Screen, keyboard: Keyboard, *, resume: bool = False) -> Offer | None:
        """Return the operator's choice, or None if they leave. `resume` puts those first."""
        typed, selected, shown = "", 0, None
        while True:
            offers, notice = self._offered(typed, resume)
            top = max(0, selected - _ROWS_SHOWN + 1)
            if (view := self._view(offers[top:], selected - top, typed, notice)) != shown:
                screen.show(shown := view)
            for key in keyboard.wait(math.inf):
                offers, _ = self._offered(typed, resume)
                if key.name == "escape":
                    return None
                if key.name == CLICK and top + int(key.text) < len(offers):
                    return offers[top + int(key.text)]
                if key.name == "return" and offers:
                    return offers[selected]
                if key.name in ("up", "down") and offers:
                    selected = (selected + (1 if key.name == "down" else -1)) % len(offers)
                elif key.name == "backspace":
                    typed, selected = typed[:-1], 0
                elif key.name == TYPED and key.text.isdecimal():
                    typed, selected = (typed + str(int(key.text)))[: len(str(MAX_SUBJECTS))], 0

    def _take_in(self, study: Study, subject: str) -> None:
        try:
            session = study.session(subject)
        except EarmarkError as error:
            self._refusals[subject] = f"sub-{subject}'s journal cannot be read: {error.cause}."
            self._damaged.append(subject)
            return
        if session.complete:
            self._refusals[subject] = f"sub-{subject}'s session is complete."
            return
        total, begun = session.header.trials, session.header.date[:16].replace("T", " ")
        progress = f"{total - len(session.remaining)} of {total} trials done, begun {begun}"
        self._offers[subject] = Offer(subject, True, f"Resume sub-{subject}: {progress}")

    def _offered(self, typed: str, resume: bool) -> tuple[list[Offer], str]:
        if typed.strip("0"):
            subject = subject_id(typed)
            if subject in self._offers:
                return [self._offers[subject]], ""
            unplanned = f"sub-{subject} has no plan. Run `earmark build` with more --subjects."
            return [], self._refusals.get(subject, unplanned)
        free = [offer for offer in self._offers.values() if not offer.resume][:1]
        unfinished = [offer for offer in self._offers.values() if offer.resume]
        notices = [self._refusals[subject] for subject in self._damaged]
        if not free:
            notices.append("Every plan is used. Run `earmark build` with more --subjects.")
        return unfinished + free if resume else free + unfinished, "\n".join(notices)

    def _view(self, offers: list[Offer], selected: int, typed: str, notice: str) -> View:
        more = len(offers) - _ROWS_SHOWN
        return View(
            heading=f"Earmark: {self._name}",
            text="Who is in the booth?",
            options=tuple(Option("", offer.label) for offer in offers[:_ROWS_SHOWN]),
            selected=selected,
            entry=typed or None,
            notice=notice,
            hint=f"{more} more below. {_HINT}" if more > 0 else _HINT,
        )
