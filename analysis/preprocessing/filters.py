"""Filters without delay, on arrays whose first axis is time."""

import math

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy import fft

Samples = NDArray[np.float32]
# Mirror this many periods of the lowest cut-off, by when the filter has stopped ringing.
_PERIODS_MIRRORED = 3


def butterworth(
    samples: NDArray[np.floating],
    rate: float,
    *,
    low_hz: float | None,
    high_hz: float,
    order: int,
    design_rate: float | None = None,
) -> Samples:
    """Run a Butterworth high-pass and low-pass of this order forwards and backwards.

    The gain is that of filters designed at `design_rate`. Filtering after downsampling then
    gives what filtering at the recording's rate would, at a fraction of the cost.
    """
    length = len(samples)
    pad = math.ceil(max(_PERIODS_MIRRORED, order) * rate / (low_hz or high_hz / 4))
    size = fft.next_fast_len(length + 2 * pad, real=True)
    series = np.asarray(detrend(samples) if low_hz else samples, np.float32).T
    padded = np.pad(series, [(0, 0)] * (series.ndim - 1) + [(pad, size - length - pad)], "reflect")

    def warped(hertz: NDArray[np.float64] | float) -> NDArray[np.float64]:
        return np.tan(np.pi * hertz / (design_rate or rate))

    frequencies = warped(fft.rfftfreq(size, 1 / rate))
    with np.errstate(divide="ignore", over="ignore"):
        gain = 1 / (1 + (frequencies / warped(high_hz)) ** (2 * order))
        if low_hz:
            gain /= 1 + (warped(low_hz) / frequencies) ** (2 * order)
    spectrum = fft.rfft(padded) * gain.astype(np.float32)
    return np.ascontiguousarray(fft.irfft(spectrum, size)[..., pad : pad + length].T)


def detrend(samples: NDArray[np.floating]) -> NDArray[np.floating]:
    """Take out each column's mean and slope. A NaN stays within its own column."""
    centred = samples - samples.mean(axis=0, dtype=np.float64).astype(samples.dtype)
    ramp = np.linspace(-1, 1, len(samples), dtype=samples.dtype)
    return centred - np.multiply.outer(ramp, ramp @ centred / (ramp @ ramp))


def resample(samples: NDArray[np.floating], rate: float, new_rate: float, length: int) -> Samples:
    """Return `length` samples at the new rate, the first at the same moment as before."""
    if rate != new_rate:
        # Mirrored ends keep an offset from ringing; a second is a whole number of samples.
        before, after = round(rate), round(new_rate)
        pad = [(before, before)] + [(0, 0)] * (samples.ndim - 1)
        samples = soxr.resample(np.pad(samples, pad, "reflect"), rate, new_rate)[after:]
    return to_length(samples, length)


def to_length(samples: NDArray[np.floating], length: int) -> Samples:
    """Cut the end off, or add zeros to it."""
    fitted = np.zeros((length, *samples.shape[1:]), np.float32)
    fitted[: len(samples)] = samples[:length]
    return fitted
