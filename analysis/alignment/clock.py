"""From the session's clock to a recording's samples, along matched triggers."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analysis.recordings.lines import Line, inliers, least_squares, robust_sd

_STEP_WINDOW = 5
_STEP_EDGE = 3  # fewer triggers than this, out of line at one end, are outliers and not a step
_STEP_SDS = 5
_SMALLEST_STEP = 1.25  # samples: rounding to samples can move a trigger by one
_NEARBY_S = 120.0
_FEWEST_NEARBY = 40


@dataclass(frozen=True)
class Stretch:
    """Triggers of one run between which the recording lost no samples."""

    run: int
    times: NDArray[np.float64]  # on the session's clock, in order
    samples: NDArray[np.float64]

    def near(self, start: float, end: float) -> tuple[Line, float]:
        """Fit the triggers round a span only, since clocks wander with temperature.

        Also return the line's greatest variance in the span, as a multiple of one trigger's.
        """
        distances = np.maximum(start - self.times, self.times - end)
        chosen = distances <= max(_NEARBY_S, np.sort(distances)[:_FEWEST_NEARBY][-1])
        times, samples = self.times[chosen], self.samples[chosen]
        kept = inliers(times, samples, floor=1.0)
        line = least_squares(times[kept], samples[kept])
        farthest = max(abs(start - line.x), abs(end - line.x))
        spread = float(np.sum((times[kept] - line.x) ** 2))
        return line, 1 / int(kept.sum()) + farthest**2 / max(spread, 1e-12)


def residuals(times: NDArray[np.float64], samples: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return how far each trigger is from the line, whose slope a step does not tilt."""
    lag = max(1, min(len(times) // 4, 20))
    run, rise = times[lag:] - times[:-lag], samples[lag:] - samples[:-lag]
    order = np.argsort(rise / np.maximum(run, 1e-9))
    middle = order[np.searchsorted(np.cumsum(run[order]), run.sum() / 2)]  # weighted by length
    return samples - rise[middle] / max(run[middle], 1e-9) * (times - times[0])


def jitter(offsets: NDArray[np.float64]) -> float:
    """Return the triggers' standard deviation from one to the next, blind to steps and wander."""
    return robust_sd(np.diff(offsets)) / np.sqrt(2)


def split_at_steps(
    run: int, times: NDArray[np.float64], samples: NDArray[np.float64]
) -> list[Stretch]:
    """Cut a chain wherever the recording lost a few samples, too few to break the chain."""
    offsets = residuals(times, samples)
    threshold = max(_SMALLEST_STEP, _STEP_SDS * jitter(offsets))
    cuts = [0, *_steps(offsets, threshold), len(times)]
    return [Stretch(run, times[a:b], samples[a:b]) for a, b in pairwise(cuts)]


def _steps(offsets: NDArray[np.float64], threshold: float) -> list[int]:
    if len(offsets) < 2 * _STEP_EDGE:
        return []
    padded = np.pad(offsets, _STEP_WINDOW - _STEP_EDGE, "symmetric")
    levels = np.median(sliding_window_view(padded, _STEP_WINDOW), axis=1)
    before, after = levels[:-_STEP_WINDOW], levels[_STEP_WINDOW:]
    best = int(np.argmax(abs(after - before)))
    if abs(after[best] - before[best]) <= threshold:
        return []
    # Medians show a step over several triggers; the cut goes where the two levels fit best.
    low = max(best + _STEP_EDGE - _STEP_WINDOW, 0)
    around = offsets[low : best + _STEP_EDGE + _STEP_WINDOW]
    misfit = np.cumsum(abs(around - before[best]) - abs(around - after[best]))
    cut = low + int(np.argmin(misfit[:-1])) + 1
    later = _steps(offsets[cut:], threshold)
    return [*_steps(offsets[:cut], threshold), cut, *(cut + step for step in later)]
