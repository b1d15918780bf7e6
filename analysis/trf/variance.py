"""How much of the response each band of features explains, alone and beyond the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.trf.candidates import read_candidates
from analysis.trf.lags import Array
from analysis.trf.options import Ridge
from analysis.trf.result import TRF
from analysis.trf.trials import Masks, Signals, Trials, read_trials
from analysis.trf.validation import validate
from earmark.errors import EarmarkError


@dataclass(frozen=True, eq=False)
class Partition:
    """Held-out R². Being estimates, parts that are truly zero can come out negative.

    Attributes
    ----------
    total
        Of all bands together, shape (trial, channel).
    alone
        Of each band by itself, shape (band, trial, channel).
    unique
        What the total loses without each band, shape (band, trial, channel).
    shared
        The total less all that is unique, shape (trial, channel).
    """

    total: Array
    alone: Array
    unique: Array
    shared: Array


def partition_variance(
    trf: TRF, stimulus: Signals, response: Signals, *, masks: Masks = None
) -> Partition:
    """Refit a banded forward model with each band alone and without it, choosing λ afresh."""
    settings, model = trf.settings, trf.settings.model
    banded = isinstance(model, Ridge) and len(model.bands or ()) > 1
    if not (isinstance(model, Ridge) and banded and settings.forward and settings.folds):
        raise EarmarkError(
            "variance is partitioned among the bands of a cross-validated forward model",
            "Fit one with model=Ridge(bands=[...]) and at least two bands",
        )
    trials = read_trials(stimulus, response, masks, settings)
    trf._models(trials.response, held_out=True)
    read_candidates(trf.alphas, model, trials.stimulus[0].shape[1])
    bands = range(trf.alphas.shape[1])
    singles = [(band,) for band in bands]
    others = [tuple(other for other in bands if other != band) for band in bands]
    explained = {kept: _explained(trials, model, trf.alphas, kept) for kept in {*singles, *others}}
    unique = trf.explained - np.array([explained[kept] for kept in others])
    alone = np.array([explained[kept] for kept in singles])
    return Partition(trf.explained, alone, unique, trf.explained - unique.sum(axis=0))


def _explained(trials: Trials, model: Ridge, candidates: Array, kept: Sequence[int]) -> Array:
    sizes = np.array(model.bands)
    columns = np.isin(np.repeat(np.arange(len(sizes)), sizes), kept)
    reduced = replace(
        trials,
        stimulus=[stimulus[:, columns] for stimulus in trials.stimulus],
        settings=replace(trials.settings, model=replace(model, bands=sizes[list(kept)].tolist())),
    )
    validated = validate(reduced, np.unique(candidates[:, kept], axis=0))
    return validated.explained[validated.chosen, np.arange(len(trials))]
