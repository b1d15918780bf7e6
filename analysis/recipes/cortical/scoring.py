"""Held-out scores at every λ, for the real features and for draws of the null.

Draw 0 is the real one. Each draw of the null later picks its own λ by the same rule, so whatever
is gained by picking the best is in the null too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.preprocessing.filters import Samples
from analysis.recipes.cortical.folds import Piece, cut_pieces, null_features, splits_time
from analysis.trf.fit import fit_trf
from analysis.trf.options import Folds, Ridge
from analysis.trf.result import TRF
from earmark.compiled import in_threads
from earmark.errors import held_warnings
from earmark.settings.cortical_analysis import CorticalAnalysis

Floats = NDArray[np.float64]
_OUTPUTS_AT_ONCE = 64
_TILT = 1e-4  # of a standard deviation


@dataclass(frozen=True)
class Pairs:
    """One condition's trials: (time, column) features and (time, channel) EEG of equal length."""

    features: Sequence[Samples]
    eeg: Sequence[Samples]
    stimuli: Sequence[int]

    def pieces(self, settings: CorticalAnalysis) -> list[Piece]:
        return cut_pieces(
            [len(trial) for trial in self.eeg],
            self.stimuli,
            time_folds=settings.models.time_folds,
            max_folds=settings.models.max_folds,
        )

    def half(self, which: int) -> "Pairs":
        """Return every other trial from number 0 or 1 or, of a single trial, half its time."""
        if len(self.eeg) > 1:
            return Pairs(self.features[which::2], self.eeg[which::2], self.stimuli[which::2])
        features, eeg = (np.array_split(one[0], 2)[which] for one in (self.features, self.eeg))
        return Pairs([features], [eeg], self.stimuli)

    def drawn(
        self, settings: CorticalAnalysis, count: int, rng: np.random.Generator
    ) -> list[Sequence[Samples]]:
        shuffle = shuffles(settings, self.stimuli)
        nulls = (
            null_features(self.features, self.stimuli, shuffle=shuffle, rng=rng)
            for _ in range(count)
        )
        return [self.features, *nulls]


class Scores(NamedTuple):
    draws: Floats  # (draw, λ, output): the mean over trials
    trials: Floats  # (λ, trial): the real draw's mean over outputs


def shuffles(settings: CorticalAnalysis, stimuli: Sequence[int]) -> bool:
    return settings.statistics.null == "shuffle" and not splits_time(stimuli)


def fit_forward(
    features: Sequence[Samples],
    eeg: Sequence[Samples],
    settings: CorticalAnalysis,
    lags_ms: tuple[float, float],
    alphas: Sequence[float],
    folds: Folds | None = None,
) -> TRF:
    models = settings.models
    model = Ridge(models.penalty, models.convention, average_trials=models.average_trials)
    return _fit(features, eeg, settings, lags_ms, alphas=alphas, folds=folds, model=model)


def fit_backward(
    features: Sequence[Samples],
    eeg: Sequence[Samples],
    settings: CorticalAnalysis,
    alphas: Sequence[float],
    folds: Folds | None = None,
) -> TRF:
    lags_ms = settings.models.backward_ms
    return _fit(features, eeg, settings, lags_ms, alphas=alphas, folds=folds, direction="backward")


def _fit(
    features: Sequence[Samples],
    eeg: Sequence[Samples],
    settings: CorticalAnalysis,
    lags_ms: tuple[float, float],
    **options: Any,
) -> TRF:
    tmin, tmax, margin = (ms / 1000 for ms in (*lags_ms, settings.models.margin_ms))
    features = list(map(_never_flat, features))
    with held_warnings():  # about a λ at the grid's edge, but it is not the λ that will be chosen
        return fit_trf(
            features, eeg, fs=settings.rate_hz, tmin=tmin, tmax=tmax, margin=margin, **options
        )


def forward_scores(
    pairs: Pairs, settings: CorticalAnalysis, draws: int, rng: np.random.Generator
) -> Scores:
    """The outputs are the channels."""
    pieces, models = pairs.pieces(settings), settings.models
    fit = partial(
        fit_forward,
        eeg=_cut(pairs.eeg, pieces),
        settings=settings,
        lags_ms=models.forward_ms,
        alphas=models.alphas,
        folds=_folds(pieces),
    )
    drawn = pairs.drawn(settings, draws, rng)
    scores = in_threads(lambda features: fit(_cut(features, pieces)).scores_by_alpha, drawn)
    return _averaged(np.array(list(scores)), pieces)


def backward_scores(
    pairs: Pairs, settings: CorticalAnalysis, draws: int, rng: np.random.Generator
) -> Scores:
    """The outputs are the features' columns. Many draws share one fit, as its inputs are equal."""
    pieces, drawn = pairs.pieces(settings), pairs.drawn(settings, draws, rng)
    eeg, alphas = _cut(pairs.eeg, pieces), settings.models.backward_alphas
    at_once = max(_OUTPUTS_AT_ONCE // pairs.features[0].shape[1], 1)
    scores = []
    for first in range(0, len(drawn), at_once):
        batch = drawn[first : first + at_once]
        stacked = [np.hstack(versions) for versions in zip(*batch, strict=True)]
        trf = fit_backward(_cut(stacked, pieces), eeg, settings, alphas, _folds(pieces))
        scores += np.split(trf.scores_by_alpha, len(batch), axis=2)
    return _averaged(np.array(scores), pieces)


def best_alphas(scores: Sequence[Floats]) -> NDArray[np.intp]:
    """Return each draw's best λ for (draw, λ, output) scores that are to share one."""
    return np.mean([one.mean(axis=2) for one in scores], axis=0).argmax(axis=1)


def at_best(scores: Floats, best: NDArray[np.intp]) -> Floats:
    """Reduce (draw, λ, output) to (draw, output)."""
    return scores[np.arange(len(scores)), best]


def _cut(trials: Sequence[Samples], pieces: Sequence[Piece]) -> list[Samples]:
    return [trials[piece.trial][piece.start : piece.stop] for piece in pieces]


def _never_flat(features: Samples) -> Samples:
    """Tilt a constant column imperceptibly: a stretch without a word may be scored, as r = 0."""
    flat = np.ptp(features, axis=0) == 0
    if not flat.any():
        return features
    return features + np.outer(np.linspace(0, _TILT, len(features), dtype=np.float32), flat)


def _folds(pieces: Sequence[Piece]) -> Folds:
    return Folds(groups=[piece.fold for piece in pieces], nested=False)


def _averaged(scores: Floats, pieces: Sequence[Piece]) -> Scores:
    """Reduce (draw, λ, piece, output). Every trial has as many pieces as any other."""
    by_trial = scores[0].reshape(scores.shape[1], pieces[-1].trial + 1, -1)
    return Scores(scores.mean(axis=2), by_trial.mean(axis=2))
