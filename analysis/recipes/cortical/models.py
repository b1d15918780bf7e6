"""The steps that score and fit a listener's models. Their arrays are series over conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from analysis.cache import Step, Stored, numbered, step
from analysis.model_file import file_bytes
from analysis.recipes.cortical import scoring
from analysis.recipes.cortical.cleaning import Band, band_label, clean_step
from analysis.recipes.cortical.regressors import Condition, Regressors
from analysis.recipes.cortical.scoring import Pairs, Scores
from analysis.recipes.cortical.source import Source, settings_of
from analysis.trf.result import TRF
from earmark.compiled import in_threads
from earmark.study import Study, random_stream

HALVES = ("first-half", "second-half")
_FORWARD = {"margin_ms", "penalty", "convention", "average_trials"}
_FOLDS = {"time_folds", "max_folds"}


@dataclass(frozen=True)
class ListenerSteps:
    """A listener's steps. It is small, and travels between the workers and the group's step."""

    study: Study
    source: Source
    repairs: Step
    regressors: Step

    @property
    def conditions(self) -> list[Condition]:
        return Regressors.model_validate(self.regressors.facts()).conditions

    def clean(self, band: Band) -> Step:
        return clean_step(self.study, self.source, self.repairs, band)

    def tuning(self, band: Band) -> Step:
        """Forward scores at every λ: the series "draws" and "trials". Band one has the null."""
        settings = settings_of(self.study)
        draws = settings.statistics.null_draws * (band == settings.cleaning.bands_hz[0])
        names = {"forward_ms", "alphas", *_FORWARD, *_FOLDS}
        compute = partial(self._tune, band, draws)
        return self._step("tuning", band, names, self._null(draws), compute=compute)

    def forward(self, band: Band, lags_ms: tuple[float, float], alphas: Sequence[float]) -> Step:
        """Each condition's forward model at its λ: "weights" (column, lag, channel) and "file".

        In band one, the series named in `HALVES` are the weights from each half of the trials.
        """
        kind = "forward" if lags_ms == settings_of(self.study).models.forward_ms else "exploratory"
        compute = partial(self._forward, band, lags_ms, alphas)
        return self._step(kind, band, _FORWARD, lags_ms, alphas, compute=compute)

    def backward(self) -> Step:
        """Backward scores as in `tuning`, and the model at the best λ as "file"."""
        settings = settings_of(self.study)
        band, draws = settings.cleaning.bands_hz[0], settings.statistics.null_draws
        names = {"backward_ms", "backward_alphas", "margin_ms", *_FOLDS}
        compute = partial(self._backward, band, draws)
        return self._step("backward", band, names, self._null(draws), compute=compute)

    def _step(
        self, kind: str, band: Band, names: set[str], *more: object, compute: partial
    ) -> Step:
        models = settings_of(self.study).models.model_dump(include=names)
        name = f"{self.source.subject} {band_label(band)}"
        inputs = (self.clean(band), self.regressors, models, *more)
        return step(self.study, kind, name, *inputs, compute=compute)

    def _null(self, draws: int) -> object:
        return draws and (draws, settings_of(self.study).statistics.null, self.study.settings.seed)

    def _pairs(self, band: Band) -> list[tuple[Condition, Pairs]]:
        eeg, stored = self.clean(band).get().series("eeg"), self.regressors.get()
        paired = []
        for index, condition in enumerate(self.conditions):
            features = stored.series(str(index))
            own = [eeg[t][: len(x)] for t, x in zip(condition.trials, features, strict=True)]
            paired.append((condition, Pairs(features, own, condition.stimuli)))
        return paired

    def _rng(self, condition: Condition) -> np.random.Generator:
        return random_stream(self.study.settings.seed, "null", self.source.subject, condition.name)

    def _tune(self, band: Band, draws: int) -> Stored:
        settings = settings_of(self.study)
        scores = [
            scoring.forward_scores(pairs, settings, draws, self._rng(condition))
            for condition, pairs in self._pairs(band)
        ]
        return Stored(_score_arrays(scores))

    def _forward(self, band: Band, lags_ms: tuple[float, float], alphas: Sequence[float]) -> Stored:
        settings = settings_of(self.study)

        def fit(job: tuple[Pairs, float]) -> TRF:
            return scoring.fit_forward(job[0].features, job[0].eeg, settings, lags_ms, [job[1]])

        def fit_each(conditions: Sequence[Pairs]) -> list[TRF]:
            return list(in_threads(fit, zip(conditions, alphas, strict=True)))

        whole = [pairs for _, pairs in self._pairs(band)]
        trfs = fit_each(whole)
        arrays = numbered("weights", [trf.weights for trf in trfs]) | _files(trfs)
        for half, name in enumerate(HALVES if band == settings.cleaning.bands_hz[0] else ()):
            halves = fit_each([pairs.half(half) for pairs in whole])
            arrays |= numbered(name, [trf.weights for trf in halves])
        return Stored({"times": trfs[0].times, **arrays})

    def _backward(self, band: Band, draws: int) -> Stored:
        settings = settings_of(self.study)

        def fit(paired: tuple[Condition, Pairs]) -> tuple[Scores, TRF]:
            condition, pairs = paired
            columns = condition.columns_of(settings.features.use[0])
            pairs = replace(pairs, features=[trial[:, columns] for trial in pairs.features])
            scores = scoring.backward_scores(pairs, settings, draws, self._rng(condition))
            alpha = settings.models.backward_alphas[scoring.best_alphas([scores.draws])[0]]
            return scores, scoring.fit_backward(pairs.features, pairs.eeg, settings, [alpha])

        scores, trfs = zip(*in_threads(fit, self._pairs(band)), strict=True)
        return Stored(_score_arrays(scores) | _files(trfs))


def _files(trfs: Sequence[TRF]) -> dict[str, NDArray]:
    return numbered("file", list(map(file_bytes, trfs)))


def _score_arrays(scores: Sequence[Scores]) -> dict[str, NDArray]:
    draws, trials = zip(*scores, strict=True)
    return numbered("draws", list(draws)) | numbered("trials", list(trials))
