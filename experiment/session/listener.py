"""What a simulated listener of known sensitivity does. Each choice has its own random stream."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from earmark.records.plan import Target, Trial
from earmark.records.questions import EXCERPT, Question
from earmark.settings.study import StudySettings
from earmark.study import random_stream
from experiment.forms.definition import FormItem

_TIME_SPREAD = 0.3  # of the logarithm of a reaction time
_ANSWER_S = 2.0
_READING_S = 2.5
_UNBOUNDED_SPAN = 50
_DECIMALS = 4


class Listener:
    def __init__(self, settings: StudySettings, subject: str) -> None:
        self._settings, self._subject = settings, subject
        self._traits = settings.listener
        own = self._stream("traits")
        self._pace, self._leaning = own.lognormal(0, _TIME_SPREAD), own.uniform(0.2, 0.8)

    def presses(self, trial: Trial, targets: Sequence[Target], duration: float) -> list[float]:
        """Return offsets in the sound. Each response falls in its own event's window."""
        random = self._stream("presses", trial.trial)
        window = self._settings.scoring.window_s
        onsets = [target.onset for target in targets]
        offsets = []
        for target, following in zip(targets, [*onsets[1:], math.inf], strict=False):
            pressed = random.random() < self._chance_of_yes(trial, target.attended)
            delay = self._traits.reaction_time_s * random.lognormal(0, _TIME_SPREAD)
            if pressed:
                room = min(window, following - target.onset)
                offsets.append(target.onset + max(min(delay, 0.9 * room), 10**-_DECIMALS))
        count = random.poisson(self._traits.unprompted_per_minute * duration / 60)
        # One inside a window would be scored as a response, and change the known d′.
        offsets += [
            offset
            for offset in random.uniform(0, duration, count)
            if not any(-0.01 <= offset - onset <= window + 0.01 for onset in onsets)
        ]
        return sorted(round(float(offset), _DECIMALS) for offset in offsets)

    def answer(self, trial: Trial, position: int, question: Question) -> tuple[int, float]:
        """Return the choice for a trial's question at this position, and the seconds it takes."""
        random = self._stream("answer", trial.trial, position)
        seconds = round(_ANSWER_S * self._pace * random.lognormal(0, _TIME_SPREAD), _DECIMALS)
        if question.kind == EXCERPT and question.answer is not None:
            yes = random.random() < self._chance_of_yes(trial, question.answer == 0)
            return 0 if yes else 1, seconds
        if question.answer is not None and random.random() < self._traits.accuracy:
            return question.answer, seconds
        others = [i for i in range(len(question.choices)) if i != question.answer]
        return int(random.choice(others or [0])), seconds

    def entry(self, item: FormItem) -> str:
        """Return what is typed for an item of a form; for a choice that is its number."""
        random = self._stream("form", item.id, item.text)
        if item.kind == "rating":
            return str(1 + random.binomial(len(item.choices) - 1, self._leaning))
        if item.kind == "choice":
            return str(1 + random.integers(len(item.choices)))
        if item.kind == "text":
            return "simulated"
        low = item.low if math.isfinite(item.low) else min(0, item.high - _UNBOUNDED_SPAN)
        high = min(item.high, low + _UNBOUNDED_SPAN)
        return repr(float(np.clip(round(random.uniform(low, high)), low, high)))

    def reading_time(self, run: int, page: int) -> float:
        return _READING_S * self._pace * self._stream("page", run, page).lognormal(0, 0.5)

    def _chance_of_yes(self, trial: Trial, signal: bool) -> float:
        by_stream = {name.casefold(): d for name, d in self._traits.d_prime_by_attend.items()}
        d_prime = by_stream.get((trial.attend or "").casefold(), self._traits.d_prime)
        return NormalDist().cdf((d_prime if signal else -d_prime) / 2 - self._traits.criterion)

    def _stream(self, *names: str | int) -> np.random.Generator:
        return random_stream(self._settings.seed, "listener", self._subject, *names)
