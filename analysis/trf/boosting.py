"""Boosting on moments: a step costs one row of the Gram matrix, however long the recording."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from analysis.trf.lags import Array, Flags
from analysis.trf.moments import Models, Moments
from analysis.trf.options import Boosting
from analysis.trf.trials import Trials
from earmark.compiled import kernel
from earmark.errors import EarmarkError


class Booster:
    """A `Solver` with one model for each training set."""

    def __init__(self, trials: Trials, moments: Moments, model: Boosting) -> None:
        self._moments, self._model = moments, model
        self._basis = _basis(moments.lags.size, model.basis_s * trials.settings.fs)
        self._parts = [
            Moments(trials, partial(_partition, trials, part, model.partitions))
            for part in range(model.partitions)
        ]

    def __call__(
        self, trains: Sequence[Flags], candidates: Array, rough: bool = False
    ) -> Iterator[tuple[int, Models]]:
        for index, train in enumerate(trains):
            yield index, self._fit(train)

    def _fit(self, train: Flags) -> Models:
        moments, model = self._moments, self._model
        sums = moments.over(train)
        means = sums.x / sums.rows, moments.offset + sums.y / sums.rows
        gram, sides = _about(moments, train, *means)
        variances = np.diag(gram).reshape(-1, moments.inputs).mean(axis=0) / sums.rows
        # An input that is flat in these trials has no scale, and keeps weights of zero.
        varies = variances > 0
        scales = np.divide(1, np.sqrt(np.abs(variances)), out=np.zeros(len(varies)), where=varies)
        steps = model.step * np.sqrt(sums.variation / sums.rows)
        halvings = int(np.log2(model.step / (model.min_step or model.step)))
        inputs = np.arange(len(gram)) % (moments.inputs if model.selective_stopping else 1)
        whole = self._in_basis(gram, sides, scales)
        total = np.zeros_like(whole[1])
        for part in self._parts:
            held = self._in_basis(*_about(part, train, *means), scales)
            rest = whole[0] - held[0], whole[1] - held[1]
            for output, step in enumerate(steps):
                problem = rest[0], rest[1][output], held[0], held[1][output]
                total[output] += _descend(*problem, inputs, step, halvings)
        weights = self._transform(total.T / len(self._parts), scales)
        return Models(weights[:, None], (means[1] - means[0] @ weights)[None])

    def _in_basis(self, gram: Array, sides: Array, scales: Array) -> tuple[Array, Array]:
        """Return the Gram matrix and the (output, weight) right sides in units of one step."""
        gram = self._transform(self._transform(gram, scales).T, scales)
        return np.ascontiguousarray(gram), np.ascontiguousarray(self._transform(sides, scales).T)

    def _transform(self, matrix: Array, scales: Array) -> Array:
        """Apply the basis, which is symmetric, and the inputs' scales along the first axis."""
        blocks = matrix.reshape(-1, len(scales), matrix.shape[1]) * scales[:, None]
        if self._basis is not None:
            blocks = np.tensordot(self._basis, blocks, 1)
        return blocks.reshape(matrix.shape)


def _partition(trials: Trials, part: int, parts: int, trial: int) -> Flags:
    """Flag one of `parts` equal stretches of a trial's usable rows."""
    rows = trials.rows(trial)
    usable = np.flatnonzero(rows)
    if len(usable) < parts:
        raise EarmarkError(
            f"{len(usable)} samples cannot make {parts} partitions",
            "Use fewer partitions",
            place=f"trial {trial} (counted from 0)",
        )
    flags = np.zeros_like(rows)
    flags[np.array_split(usable, parts)[part]] = True
    return flags


def _about(moments: Moments, train: Flags, x_mean: Array, y_mean: Array) -> tuple[Array, Array]:
    """Return the products xx and xy about given means."""
    sums, y_mean = moments.over(train), y_mean - moments.offset
    excess = sums.x - sums.rows * x_mean
    gram = moments.dense(train) - np.outer(excess, x_mean) - np.outer(x_mean, sums.x)
    return gram, sums.xy - np.outer(excess, y_mean) - np.outer(x_mean, sums.y)


def _basis(lags: int, samples: float) -> Array | None:
    """Return a Hamming window of unit sum centred on each lag, or None for single lags."""
    half = int(samples / 2 + 1e-6)
    if half == 0:
        return None
    if half >= lags:
        raise EarmarkError("basis_s is over twice the span of the lags", "Give it in seconds")
    window = np.hamming(2 * half + 1)
    return sum(np.eye(lags, k=k - half) * value for k, value in enumerate(window / window.sum()))


@kernel
def _descend(
    gram: Array,
    side: Array,
    held_gram: Array,
    held_side: Array,
    inputs: Array,
    step: float,
    halvings: int,
) -> Array:
    """Step the weight that lowers the training error most; return the best on held-out rows.

    When the held-out error is above both of its last two values, go back to the best weights
    and stop those that share a number in `inputs` with the one just moved.
    """
    size = len(side)
    weights, best = np.zeros(size), np.zeros(size)
    slope, held_slope = side.copy(), held_side.copy()
    diagonal, free = np.diag(gram).copy(), np.ones(size, np.bool_)
    error = last = before_last = lowest = 0.0
    while True:
        chosen, largest = -1, 0.0
        for index in range(size):
            # The margin keeps rounding error from moving one weight back and forth for ever.
            gain = 2 * abs(slope[index]) - (1 + 1e-9) * step * diagonal[index]
            if gain > largest and free[index] and diagonal[index] > 0:
                chosen, largest = index, gain
        if chosen < 0:
            if halvings == 0:
                return best
            step, halvings = step / 2, halvings - 1
            continue
        move = step if slope[chosen] > 0 else -step
        before_last, last = last, error
        error += move * (move * held_gram[chosen, chosen] - 2 * held_slope[chosen])
        _move(weights, slope, held_slope, gram, held_gram, chosen, move)
        if error < lowest:
            lowest = error
            for index in range(size):
                best[index] = weights[index]
        elif error > last and error > before_last:
            for index in range(size):
                free[index] &= inputs[index] != inputs[chosen]
                if weights[index] != best[index]:
                    back = best[index] - weights[index]
                    _move(weights, slope, held_slope, gram, held_gram, index, back)
            error = last = lowest


@kernel
def _move(
    weights: Array,
    slope: Array,
    held_slope: Array,
    gram: Array,
    held_gram: Array,
    chosen: int,
    move: float,
) -> None:
    weights[chosen] += move
    for index in range(len(weights)):
        slope[index] -= move * gram[chosen, index]
        held_slope[index] -= move * held_gram[chosen, index]
