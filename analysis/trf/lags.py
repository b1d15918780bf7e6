"""Products with the lagged matrix, by short Fourier transforms that never build it.

Row t of the lagged matrix holds the inputs at t − lag for each lag, and zeros outside the trial.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

_VALUES_AT_ONCE = 1 << 20


class Lags(NamedTuple):
    """Consecutive delays of output after input, in samples."""

    first: int
    size: int

    @property
    def last(self) -> int:
        return self.first + self.size - 1


def stretch(signal: NDArray, start: int, stop: int) -> Array:
    """Return a float64 copy of samples `start` to `stop`, with zeros where there are none."""
    padded = np.zeros((stop - start, *signal.shape[1:]))
    low, high = max(start, 0), min(stop, len(signal))
    if low < high:
        padded[low - start : high - start] = signal[low:high]
    return padded


def lagged_rows(inputs: NDArray, lags: Lags, rows: Indices) -> Array:
    """Return a few rows of the lagged matrix, shape (row, lag, input)."""
    times = rows[:, None] - np.arange(lags.first, lags.last + 1)
    inside = (times >= 0) & (times < len(inputs))
    return inputs[np.where(inside, times, 0)].astype(float) * inside[..., None]


def correlate(inputs: NDArray, lags: Lags, targets: Array, start: int = 0) -> Array:
    """Return Σₜ inputs[t − lag] · targets[t − start], shape (lag, input, target)."""
    size, hop = _block(lags)
    width = max(inputs.shape[1], targets.shape[1])
    total = np.zeros((size // 2 + 1, inputs.shape[1], targets.shape[1]), complex)
    for low, high, spectra in _spectra(inputs, lags, start, start + len(targets), width):
        blocks = stretch(targets, low - start, high - start).reshape(-1, hop, targets.shape[1])
        others = fft.rfft(blocks.transpose(1, 0, 2), size, axis=0)
        total += spectra.transpose(0, 2, 1) @ np.conjugate(others, out=others)
    return fft.irfft(total, size, axis=0)[lags.size - 1 :: -1].copy()


def convolve(inputs: NDArray, lags: Lags, weights: Array) -> Array:
    """Apply (lag, input, output) weights to (time, input) samples; return (time, output)."""
    size, _ = _block(lags)
    kernel = fft.rfft(weights, size, axis=0)
    outputs = np.empty((len(inputs), weights.shape[2]))
    for low, high, spectra in _spectra(inputs, lags, 0, len(inputs), max(weights.shape[1:])):
        blocks = fft.irfft(spectra @ kernel, size, axis=0)[lags.size - 1 :]
        outputs[low:high] = blocks.transpose(1, 0, 2).reshape(high - low, -1)[: len(inputs) - low]
    return outputs


def _block(lags: Lags) -> tuple[int, int]:
    """Return the length of a transform, and how many rows one serves."""
    size = max(32, 1 << (3 * lags.size - 1).bit_length())
    return size, size - lags.size + 1


def _spectra(
    inputs: NDArray, lags: Lags, start: int, stop: int, width: int
) -> Iterator[tuple[int, int, NDArray[np.complex128]]]:
    """Yield spans of rows, with the (frequency, block, input) spectra of all that they reach."""
    size, hop = _block(lags)
    most = max(1, _VALUES_AT_ONCE // (size * width))
    for low in range(start, stop, most * hop):
        high = low + hop * min(most, -((low - stop) // hop))
        reached = stretch(inputs, low - lags.last, high - lags.first)
        windows = sliding_window_view(reached, size, axis=0)[::hop]
        yield low, high, fft.rfft(windows.transpose(2, 0, 1), axis=0)
