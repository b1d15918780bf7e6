"""Alternating minimisation with momentum, shared by the three models."""

from collections.abc import Callable
from dataclasses import dataclass

from analysis.decomposition.blocks import Array

MAX_STEPS = 5000
_WINDOW = 5
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Solution:
    generator: Array  # (supported time, component)
    mixing: Array  # (unit, component, time)
    loss: float
    converged: bool


def descend(
    step: Callable[[Array], tuple[Array, float]], start: Array, tolerance: float, floor: float
) -> tuple[Array, bool]:
    """Repeat `step`, which fits the mixing to a generator and returns a better one and its loss.

    Each step starts from a point carried on along the last move; that momentum is dropped
    whenever the loss rises. It ends when five steps together gain less than `tolerance` times
    the loss, or times `floor` if that is larger, and the last loses no more than that. Returns
    the best generator, and whether it ended so.
    """
    best, lowest = step(start)
    previous, run, history = best, 0, [lowest]
    for _ in range(MAX_STEPS):
        generator, loss = step(best + run / (run + 3) * (best - previous))
        if loss <= lowest:
            previous, best, lowest, run = best, generator, loss, run + 1
        else:
            run = 0
        history.append(lowest)
        scale = max(lowest, floor)
        # A step that loses ground shows an inner solver that has yet to catch up, not a minimum.
        steady = loss - lowest <= max(tolerance, _ROUNDING) * scale
        level = len(history) > _WINDOW and history[-1 - _WINDOW] - lowest <= tolerance * scale
        if steady and level:
            return best, True
    return best, False
