"""Levels and fades of waveforms. Full scale is 1."""

import numpy as np
from numpy.typing import NDArray

PEAK_CEILING = 0.99


def fade_ends(samples: NDArray[np.floating], length: int) -> None:
    """Put a raised cosine of `length` samples on both ends of (time, ...) samples, in place."""
    length = min(length, len(samples) // 2)
    ramp = np.sin(np.pi / 2 * np.arange(length) / max(length, 1)) ** 2
    for end in (samples[:length].T, samples[::-1][:length].T):
        end *= ramp


def frame_levels(samples: NDArray[np.floating], frame_length: int) -> NDArray[np.float64]:
    """Return the RMS of each whole frame, or of all the samples if they do not fill one."""
    frame_length = min(frame_length, len(samples))
    frames = samples[: len(samples) // frame_length * frame_length].reshape(-1, frame_length)
    return np.sqrt(np.einsum("ft,ft->f", frames, frames, dtype=np.float64) / frame_length)


def is_sounding(levels: NDArray[np.float64], range_db: float) -> NDArray[np.bool_]:
    """Tell which frames' `levels` are within `range_db` of the loudest."""
    return levels >= levels.max() * 10 ** (-range_db / 20)


def sounding_rms(levels: NDArray[np.float64], range_db: float) -> float:
    return float(np.sqrt(np.mean(levels[is_sounding(levels, range_db)] ** 2)))
