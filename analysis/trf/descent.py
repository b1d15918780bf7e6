"""Boosting's inner loop, for one output and one partition. Weights start at zero.

Plain loops stand for array expressions, which would take seconds longer to compile.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from analysis.trf.lags import Array, Indices
from earmark.compiled import kernel


class Squares(NamedTuple):
    """Squared error, from moments. The slopes are products of inputs and residual."""

    gram: Array  # (weight, weight)
    slope: Array  # (weight,)
    held_gram: Array
    held_slope: Array


class Samples(NamedTuple):
    """Absolute error, which no moments give, so that each step reads every sample."""

    inputs: Array  # (input, time + lag − 1): row t at the last lag is column t
    residual: Array  # (time,)
    trains: Array  # (time,): 1 in the rows that count, else 0
    holds: Array


@kernel
def descend(
    squares: Squares | None, samples: Samples | None, owners: Indices, step: float, halvings: int
) -> Array:
    """Step the weight that lowers the training error most; return the best on held-out rows.

    When the held-out error is above both of its last two values, go back to the best weights
    and stop all that have the same number in `owners` as the one just moved. Give one of
    `squares` and `samples`; its slopes or residual are overwritten.
    """
    size = len(owners)
    weights, best, gains, signs = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    stopped, stops = np.zeros(size), 0
    error = last = before_last = lowest = 0.0
    while stops < size:
        if squares is not None:
            _squared_gains(squares, step, gains, signs)
        if samples is not None:
            _absolute_gains(samples, step, gains, signs)
        chosen, largest = -1, 0.0
        for index in range(size):
            if gains[index] > largest and not stopped[index]:
                chosen, largest = index, gains[index]
        if chosen < 0:
            if halvings == 0:
                break
            step, halvings = step / 2, halvings - 1
            continue
        before_last, last = last, error
        error += _move(squares, samples, weights, chosen, signs[chosen] * step)
        if error < lowest:
            lowest = error
            for index in range(size):
                best[index] = weights[index]
        elif error > last and error > before_last:
            for index in range(size):
                if owners[index] == owners[chosen]:
                    stopped[index], stops = 1, stops + 1
                if weights[index] != best[index]:
                    _move(squares, samples, weights, index, best[index] - weights[index])
            error = last = lowest
    return best


# A gain must beat rounding error, or one weight could move back and forth for ever.
_MARGIN = 1 + 1e-9


@kernel
def _squared_gains(squares: Squares, step: float, gains: Array, signs: Array) -> None:
    for index in range(len(gains)):
        slope, energy = squares.slope[index], squares.gram[index, index]
        gains[index] = 2 * abs(slope) - _MARGIN * step * energy if energy > 0 else 0
        signs[index] = 1 if slope > 0 else -1


@partial(kernel, fastmath=True)
def _absolute_gains(samples: Samples, step: float, gains: Array, signs: Array) -> None:
    residual, trains = samples.residual, samples.trains
    now = 0.0
    for row in range(len(residual)):
        now += trains[row] * abs(residual[row])
    for index in range(len(gains)):
        column, up, down = _column(samples, index), 0.0, 0.0
        for row in range(len(residual)):
            up += trains[row] * abs(residual[row] - step * column[row])
            down += trains[row] * abs(residual[row] + step * column[row])
        gains[index] = now - _MARGIN * min(up, down)
        signs[index] = 1 if up < down else -1


@kernel
def _move(
    squares: Squares | None, samples: Samples | None, weights: Array, chosen: int, move: float
) -> float:
    """Move one weight, and return the change in held-out error."""
    weights[chosen] += move
    change = 0.0
    if squares is not None:
        change = move * (move * squares.held_gram[chosen, chosen] - 2 * squares.held_slope[chosen])
        for index in range(len(weights)):
            squares.slope[index] -= move * squares.gram[chosen, index]
            squares.held_slope[index] -= move * squares.held_gram[chosen, index]
    if samples is not None:
        column, residual = _column(samples, chosen), samples.residual
        for row in range(len(residual)):
            moved = residual[row] - move * column[row]
            change += samples.holds[row] * (abs(moved) - abs(residual[row]))
            residual[row] = moved
    return change


@kernel
def _column(samples: Samples, weight: int) -> Array:
    lag, source = divmod(weight, len(samples.inputs))
    stop = samples.inputs.shape[1] - lag
    return samples.inputs[source, stop - len(samples.residual) : stop]
