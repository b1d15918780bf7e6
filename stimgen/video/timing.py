"""From frames at any times to frames at a constant rate."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
_STANDARD_RATES = (
    *(Fraction(rate) for rate in (24, 25, 30, 48, 50, 60)),
    *(Fraction(1000 * rate, 1001) for rate in (24, 30, 60)),
)
_MAX_OWN_RATE = 60
# More than the rounding of any container's time stamps, so that rounding never settles a tie.
_TIE_S = 0.0011


def exact_rate(fps: float, tolerance: float = 2e-4) -> Fraction:
    """Return the standard rate that `fps` stands for (29.97 is 30000/1001), or else `fps`."""
    nearest = min(_STANDARD_RATES, key=lambda rate: abs(rate - fps))
    return nearest if abs(nearest - fps) <= tolerance * fps else Fraction(round(fps * 100), 100)


def usual_rate(times: NDArray[np.float64]) -> Fraction:
    """Return the rate that frames at these rising times keep when none is missing, from 1 to 60."""
    steps = np.diff(times)
    typical = np.sort(steps)[(len(steps) - 1) // 2]
    fps = 1 / steps[np.abs(steps - typical) <= 0.4 * typical].mean()
    # Where frames keep to a grid, its slope over the whole video tells 29.97 from 30.
    on_grid = np.polyfit(times, np.r_[0, np.cumsum(np.round(steps * fps))], 1)[0]
    fps = on_grid if abs(on_grid - fps) < 0.01 * fps else fps
    return exact_rate(float(np.clip(fps, 1, _MAX_OWN_RATE)), tolerance=0.015)


def at_constant_rate(
    timed: Iterable[tuple[float, T]], start: float, fps: Fraction, count: int
) -> Iterator[T]:
    """Yield `count` frames: for each, the one that the source shows in the middle of its turn.

    So no change of picture moves by more than half a frame, and errors do not add up. The first
    and last frames are held where the source has none.
    """
    frames = iter(timed)
    upcoming = next(frames, None)
    if upcoming is None:
        return
    current = upcoming[1]
    for index in range(count):
        middle = start + float((index + Fraction(1, 2)) / fps) - _TIE_S
        while upcoming is not None and upcoming[0] <= middle:
            current, upcoming = upcoming[1], next(frames, None)
        yield current
