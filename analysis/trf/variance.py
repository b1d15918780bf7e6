"""How much of the response each band of features explains, alone and beyond the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.trf.lags import Array
from analysis.trf.options import Ridge
from analysis.trf.result import TRF, trials_for
from analysis.trf.trials import Masks, Signals, Trials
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
    """Refit a banded forward model with all bands, with each alone and without each.

    Each fit chooses among `trf.alphas` by R², since r is blind to how far weights are shrunk.
    """
    model = trf.settings.model
    if not (isinstance(model, Ridge) and trf.alphas.ndim > 1 and trf.settings.forward):
        raise EarmarkError(
            "variance is partitioned among the bands of a forward model",
            "Fit one with model=Ridge(bands=[...]) and at least two bands",
        )
    trials = trials_for(trf, stimulus, response, masks)
    bands = tuple(range(trf.alphas.shape[1]))
    singles = [(band,) for band in bands]
    others = [bands[:band] + bands[band + 1 :] for band in bands]
    subsets = {bands, *singles, *others}
    explained = {kept: _explained(trials, model, trf.alphas, kept) for kept in subsets}
    total = explained[bands]
    unique = total - np.array([explained[kept] for kept in others])
    alone = np.array([explained[kept] for kept in singles])
    return Partition(total, alone, unique, total - unique.sum(axis=0))


def _explained(trials: Trials, model: Ridge, candidates: Array, kept: Sequence[int]) -> Array:
    sizes = np.array(model.bands)
    columns = np.isin(np.repeat(np.arange(len(sizes)), sizes), kept)
    reduced = replace(
        trials,
        stimulus=[stimulus[:, columns] for stimulus in trials.stimulus],
        settings=replace(trials.settings, model=replace(model, bands=sizes[list(kept)].tolist())),
    )
    validated = validate(reduced, np.unique(candidates[:, kept], axis=0), by_r2=True)
    return validated.explained[validated.chosen, np.arange(len(trials))]
