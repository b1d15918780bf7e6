"""Lengthening stretches by triggers that lie on their line, but that no chain reached.

A chain stops at a run of lost triggers, and one that grew across a small jump is tilted and
misses some on both sides. A stretch's own line is exact enough to claim those one by one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.alignment.clock import Stretch
from analysis.alignment.matching import Indices, Pulses

_ON_TIME = 1.25  # samples
_JITTERS = 3
_MOST_MISSES = 8
_FEWEST_FOR_A_LINE = 3


def extend(
    stretches: Sequence[Stretch], sent: Pulses, runs: Indices, recorded: Pulses
) -> list[Stretch]:
    """`sent` is on each run's own clock, and `recorded` in samples. Stretches never overlap."""
    result = list(stretches)
    for index in range(len(result)):
        for side in (-1, 1):
            others = result[:index] + result[index + 1 :]
            own = sent[runs == result[index].run]
            result[index] = _outwards(result[index], side, others, own, recorded)
    return result


def _outwards(
    stretch: Stretch, side: int, others: Sequence[Stretch], sent: Pulses, recorded: Pulses
) -> Stretch:
    if len(stretch.times) < _FEWEST_FOR_A_LINE:
        return stretch
    same_run = [other.times for other in others if other.run == stretch.run]
    due = _beyond(sent, stretch.times, side, same_run)
    spare = _beyond(recorded, stretch.samples, side, [other.samples for other in others])
    misses = 0
    for time, code in zip(due.times[::side], due.codes[::side], strict=True):
        if misses == _MOST_MISSES or not len(spare):
            break
        line, _ = stretch.near(time, time)
        (found,), (gap,) = spare.nearest(np.array([line.at(time)]), np.array([code]))
        misses += 1
        if gap <= max(_ON_TIME, _JITTERS * stretch.jitter):
            at, sample = len(stretch.times) if side > 0 else 0, spare.times[found]
            times, samples = (
                np.insert(stretch.times, at, time),
                np.insert(stretch.samples, at, sample),
            )
            stretch, misses = replace(stretch, times=times, samples=samples), 0
            spare = spare[side * (spare.times - sample) > 0]
    return stretch


def _beyond(pulses: Pulses, own: np.ndarray, side: int, others: Sequence[np.ndarray]) -> Pulses:
    """Return the pulses between one end of `own` and the nearest of the `others` on that side."""
    edge = own[-1 if side > 0 else 0]
    taken = side * (np.concatenate([[], *others]) - edge)
    away = side * (pulses.times - edge)
    return pulses[(away > 0) & (away < taken[taken > 0].min(initial=np.inf))]
