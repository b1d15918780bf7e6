"""Vibrato as a sinusoidal warp of time."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

_SPLINE_ORDER = 5
_SPLINE_CONTEXT = 64  # samples on each side, past which a spline no longer feels an edge


def add_vibratos(
    sound: NDArray[np.floating],
    spans: Iterable[tuple[float, float]],
    *,
    rate: int,
    rate_hz: float,
    depth_cents: float,
) -> NDArray[np.float64]:
    """Return a copy of `sound`, shape (time,), with a vibrato in each (onset, duration) span.

    A span is in seconds and must hold whole cycles. In it, the sound is read at the speed
    1 + δ sin(2π · rate_hz · t), so that both the displacement and the change of pitch are zero
    at its ends. The pitch rises first, and swings over twice `depth_cents` from top to bottom.
    The span keeps its energy, and no sample outside it changes.
    """
    warped = sound.astype(np.float64)
    swing = math.tanh(depth_cents * math.log(2) / 1200)
    radians_a_sample = 2 * math.pi * rate_hz / rate
    for onset, duration in spans if swing else ():
        start, stop = math.ceil(onset * rate), math.floor((onset + duration) * rate)
        elapsed = np.arange(start, stop) - onset * rate
        ahead = swing / radians_a_sample * (1 - np.cos(radians_a_sample * elapsed))
        first = max(0, start - _SPLINE_CONTEXT)
        around = sound[first : stop + _SPLINE_CONTEXT].astype(np.float64)
        positions = np.arange(start, stop) - first + ahead
        read = map_coordinates(around, [positions], order=_SPLINE_ORDER, mode="mirror")
        warped[start:stop] = _with_energy(read, float(np.square(warped[start:stop]).sum()))
    return warped


def _with_energy(span: NDArray[np.float64], energy: float) -> NDArray[np.float64]:
    """Swell or dip the middle of a span until it has this energy.

    Hurrying through the start of a dying note loses about 1% of its energy. Putting that back
    gives a line the same RMS, and so the same gain, wherever its vibratos fall.
    """
    swell = span * np.hanning(len(span))
    square, cross = float((swell * swell).sum()), float((swell * span).sum())
    if square == 0:
        return span
    lacking = energy - float((span * span).sum())
    return span + swell * (math.sqrt(max(0.0, cross**2 + square * lacking)) - cross) / square
