"""Each trial's sums of products, from which every fold's fit and score follow."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.trf.gram import Gram
from analysis.trf.lags import Array, Flags, Indices, correlate, stretch
from analysis.trf.trials import Trials, first_equal


class Sums(NamedTuple):
    """Sums over rows of lagged inputs x and outputs y, the latter less `Moments.offset`."""

    rows: Array  # ()
    x: Array  # (weight,)
    y: Array  # (output,)
    yy: Array  # (output,)
    xy: Array  # (weight, output)

    @property
    def covariance(self) -> Array:
        """Products of x and y about their means."""
        return self.xy - np.outer(self.x, self.y / self.rows)

    @property
    def variation(self) -> Array:
        """Squares of y about its mean."""
        return self.yy - self.y**2 / self.rows


class Models(NamedTuple):
    """Several models. Where outputs share their weights, that axis of `weights` has length 1."""

    weights: Array  # (weight, model, output)
    intercepts: Array  # (model, output)

    def pick(self, model: int) -> "Models":
        return Models(self.weights[:, [model]], self.intercepts[[model]])


class Moments:
    """The moments of all trials. Trials with equal inputs and rows share one `Gram`."""

    def __init__(self, trials: Trials, rows: Callable[[int], Flags] | None = None) -> None:
        """Sum over each trial's usable rows, or over those that `rows(trial)` flags."""
        rows = rows or trials.rows
        self.lags = trials.settings.lags
        self.inputs = trials.inputs(0).shape[1]
        # Sums about a nearby value keep their precision under a large DC offset.
        self.offset = trials.outputs(0)[rows(0)].mean(axis=0, dtype=float)
        self.grams: list[Gram] = []
        self.gram_of = np.empty(len(trials), np.intp)
        self.sums: list[Sums] = []
        firsts: dict[tuple[int, bytes], int] = {}
        sources = trials.stimulus if trials.settings.forward else trials.response
        for trial, source in enumerate(first_equal(sources)):
            used = rows(trial)
            first = firsts.setdefault((source, np.packbits(used).tobytes()), trial)
            self.gram_of[trial] = len(self.grams) if first == trial else self.gram_of[first]
            twin = None if first == trial else self.sums[first]
            self._add(trials.inputs(trial), trials.outputs(trial), used, twin)

    def __len__(self) -> int:
        return len(self.sums)

    def counts(self, chosen: Flags) -> Indices:
        """Return how many of the chosen trials have each of `grams`."""
        return np.bincount(self.gram_of[chosen], minlength=len(self.grams))

    def gram(self, chosen: Flags) -> Gram:
        return Gram.total(self.grams, self.counts(chosen).tolist())

    def dense(self, chosen: Flags) -> Array:
        """Return the chosen trials' products of lagged inputs, shape (weight, weight)."""
        if _is_most(chosen):
            return self._dense_total - self.gram(~chosen).dense()
        return self.gram(chosen).dense()

    def over(self, chosen: Flags) -> Sums:
        """Add up the chosen trials, in time proportional to the fewer of them and the rest."""
        if _is_most(chosen):
            return self._combine(self._total, ~chosen, np.subtract)
        return self._combine(Sums(*map(np.zeros_like, self.sums[0])), chosen, np.add)

    def score(self, models: Models, trials: Indices) -> tuple[Array, Array]:
        """Return Pearson's r and R² of each model on each trial, shape (model, trial, output)."""
        weights = models.weights
        flat = weights.reshape(len(weights), -1)
        energies = {
            gram: np.einsum("wm,wm->m", flat, self.grams[gram].operator() @ flat)
            for gram in np.unique(self.gram_of[trials])
        }
        r, explained = np.zeros((2, weights.shape[1], len(trials), len(self.offset)))
        for index, trial in enumerate(trials):
            sums = self.sums[trial]
            mean = (sums.x @ flat).reshape(weights.shape[1:]) / sums.rows
            spread = energies[self.gram_of[trial]].reshape(mean.shape) - sums.rows * mean**2
            shared = np.einsum("wmo,wo->mo", weights, sums.covariance)
            bias = mean + models.intercepts - self.offset - sums.y / sums.rows
            r[:, index] = correlation(shared, spread, sums.variation)
            explained[:, index] = (2 * shared - spread - sums.rows * bias**2) / sums.variation
        return r, explained

    @cached_property
    def _total(self) -> Sums:
        nothing = Sums(*map(np.zeros_like, self.sums[0]))
        return self._combine(nothing, np.ones(len(self), bool), np.add)

    @cached_property
    def _dense_total(self) -> Array:
        return self.gram(np.ones(len(self), bool)).dense()

    def _combine(self, start: Sequence[Array], chosen: Flags, operation: np.ufunc) -> Sums:
        for trial in np.flatnonzero(chosen):
            start = list(map(operation, start, self.sums[trial]))
        return Sums(*start)

    def _add(self, inputs: NDArray, outputs: NDArray, rows: Flags, twin: Sums | None) -> None:
        """Append a trial. `twin` is an earlier one with the same inputs and rows."""
        start, stop = int(rows.argmax()), len(rows) - int(rows[::-1].argmax())
        width = outputs.shape[1]
        targets = np.empty((stop - start, width if twin else width + 1 + self.inputs))
        y = np.subtract(outputs[start:stop], self.offset, out=targets[:, :width])
        if not twin:
            targets[:, width] = 1
            first = self.lags.first
            targets[:, width + 1 :] = stretch(inputs, start - first, stop - first)
        targets[~rows[start:stop]] = 0
        products = correlate(inputs, self.lags, targets, start)
        if not twin:
            column = products[:, :, width + 1 :].copy()
            self.grams.append(Gram.of_rows(column, inputs, self.lags, rows))
        x = twin.x if twin else products[:, :, width].flatten()
        xy = products[:, :, :width].copy().reshape(-1, width)
        totals = np.einsum("to->o", y), np.einsum("to,to->o", y, y)
        self.sums.append(Sums(np.asarray(rows.sum(), float), x, *totals, xy))


def correlation(shared: Array, spread: Array, other_spread: Array) -> Array:
    """Return Pearson's r from centred sums of products. A constant has r = 0 with anything."""
    scale = np.sqrt(np.maximum(spread, 0)) * np.sqrt(np.maximum(other_spread, 0))
    return np.clip(np.divide(shared, scale, out=np.zeros_like(scale), where=scale > 0), -1, 1)


def _is_most(chosen: Flags) -> bool:
    return 2 * np.count_nonzero(chosen) > len(chosen)
