"""Boosting: what each descent is given, and the mean of what they return.

The descent moves the heights of basis windows, over inputs and outputs of unit scale.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.trf.descent import Samples, Squares, descend
from analysis.trf.lags import Array, Flags, Indices, stretch
from analysis.trf.moments import Models, Moments
from analysis.trf.options import Boosting
from analysis.trf.trials import Trials
from earmark.errors import EarmarkError


class Booster:
    """A `Solver` with one model for each training set."""

    def __init__(self, trials: Trials, moments: Moments, model: Boosting) -> None:
        self._trials, self._moments, self._model = trials, moments, model
        window = np.hamming(2 * trials.settings.basis_reach + 1)
        self._window = window / window.sum()
        centres = moments.lags.size - len(window) + 1
        self._basis = np.column_stack([np.convolve(one, self._window) for one in np.eye(centres)])
        stopped_apart = moments.inputs if model.selective_stopping else 1
        self._descend = partial(
            descend,
            owners=np.arange(centres * moments.inputs) % stopped_apart,
            halvings=int(np.log2(model.step / (model.min_step or model.step))),
        )
        parts = range(model.partitions) if model.error == "l2" else ()
        self._parts = [Moments(trials, partial(self._in_partition, part)) for part in parts]

    def __call__(
        self, trains: Sequence[Flags], candidates: Array, rough: bool = False
    ) -> Iterator[tuple[int, Models]]:
        fit = self._fit_squares if self._model.error == "l2" else self._fit_samples
        for index, train in enumerate(trains):
            weights, x_mean, y_mean = fit(train)
            yield index, Models(weights[:, None], (y_mean - x_mean @ weights)[None])

    def _fit_squares(self, train: Flags) -> tuple[Array, Array, Array]:
        """Return (weight, output) weights, and the means of lagged inputs and of outputs."""
        moments = self._moments
        sums = moments.over(train)
        means = sums.x / sums.rows, moments.offset + sums.y / sums.rows
        gram, sides = _about(moments, train, *means)
        variances = np.diag(gram).reshape(-1, moments.inputs).mean(axis=0) / sums.rows
        scales = _inverse(np.sqrt(variances.clip(0)))
        steps = self._model.step * np.sqrt(sums.yy / sums.rows - (sums.y / sums.rows) ** 2)
        gram, sides = self._in_basis(gram, sides, scales)
        heights = np.zeros_like(sides)
        for part in self._parts:
            held_gram, held_sides = self._in_basis(*_about(part, train, *means), scales)
            rest_gram, rest_sides = gram - held_gram, sides - held_sides
            for output, step in enumerate(steps):
                squares = Squares(rest_gram, rest_sides[output], held_gram, held_sides[output])
                heights[output] += self._descend(squares, None, step=step)
        return _along_lags(self._basis, heights.T / len(self._parts), scales), *means

    def _fit_samples(self, train: Flags) -> tuple[Array, Array, Array]:
        trials, lags, parts = self._trials, self._moments.lags, self._model.partitions
        chosen = np.flatnonzero(train).tolist()
        x_mean, x_scale = _mean_and_deviation([trials.inputs(t)[trials.rows(t)] for t in chosen])
        y_mean, y_scale = _mean_and_deviation([trials.outputs(t)[trials.rows(t)] for t in chosen])
        scales = _inverse(x_scale)
        # Trials lie end to end, kept apart by rows that belong to no partition.
        spans = [(t, len(trials.response[t]) + lags.size - 1) for t in chosen]
        x = np.vstack([stretch(trials.inputs(t), -lags.last, n - lags.last) for t, n in spans])
        y = np.vstack([stretch(trials.outputs(t), 0, n) for t, n in spans])[
            : len(x) - lags.size + 1
        ]
        part_of = np.hstack([stretch(self._partitions(t), 0, n) for t, n in spans])[: len(y)]
        windows = sliding_window_view((x - x_mean) * scales, len(self._window), axis=0)
        inputs = np.ascontiguousarray((windows @ self._window).T)
        heights = np.zeros((y.shape[1], self._basis.shape[1] * len(scales)))
        for part in range(1, parts + 1):
            holds = (part_of == part).astype(float)
            for output, step in enumerate(self._model.step * y_scale):
                residual = y[:, output] - y_mean[output]
                samples = Samples(inputs, residual, (part_of > 0) - holds, holds)
                heights[output] += self._descend(None, samples, step=step)
        weights = _along_lags(self._basis, heights.T / parts, scales)
        return weights, np.tile(x_mean, lags.size), y_mean

    def _in_basis(self, gram: Array, sides: Array, scales: Array) -> tuple[Array, Array]:
        """Return the Gram matrix and the (output, weight) right sides of the windows' heights."""
        project = partial(_along_lags, self._basis.T, scales=scales)
        return project(project(gram).T), np.ascontiguousarray(project(sides).T)

    def _in_partition(self, part: int, trial: int) -> Flags:
        return self._partitions(trial) == part + 1

    def _partitions(self, trial: int) -> Indices:
        """Number equal stretches of a trial's usable rows from 1; the other rows get 0."""
        rows, parts = self._trials.rows(trial), self._model.partitions
        usable = np.count_nonzero(rows)
        if usable < parts:
            raise EarmarkError(
                f"{usable} samples cannot make {parts} partitions",
                "Use fewer partitions",
                place=f"trial {trial} (counted from 0)",
            )
        numbers = np.zeros(len(rows), np.intp)
        numbers[rows] = 1 + np.arange(usable) * parts // usable
        return numbers


def _along_lags(basis: Array, matrix: Array, scales: Array) -> Array:
    """Apply a basis along the lags, and a scale to each input, of a (weight, column) matrix."""
    blocks = matrix.reshape(-1, len(scales), matrix.shape[1]) * scales[:, None]
    if basis.shape[0] != basis.shape[1]:  # a square one is the identity
        blocks = basis @ blocks.reshape(len(blocks), -1)
    return np.ascontiguousarray(blocks).reshape(-1, matrix.shape[1])


def _about(moments: Moments, train: Flags, x_mean: Array, y_mean: Array) -> tuple[Array, Array]:
    """Return the products xx and xy about given means."""
    sums, y_mean = moments.over(train), y_mean - moments.offset
    excess = sums.x - sums.rows * x_mean
    gram = moments.dense(train) - np.outer(excess, x_mean) - np.outer(x_mean, sums.x)
    return gram, sums.xy - np.outer(excess, y_mean) - np.outer(x_mean, sums.y)


def _mean_and_deviation(parts: Sequence[Array]) -> tuple[Array, Array]:
    values = np.vstack(parts, dtype=float)
    mean = values.mean(axis=0)
    return mean, np.abs(values - mean).mean(axis=0) * (np.ptp(values, axis=0) > 0)


def _inverse(scales: Array) -> Array:
    """An input that is flat in the training trials has no scale, and keeps weights of zero."""
    return np.divide(1, scales, out=np.zeros_like(scales), where=scales > 0)
