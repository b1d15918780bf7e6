"""Smoothing attacks: the harmonic part of median-filter separation (Fitzgerald, 2010)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from earmark.compiled import kernel
from earmark.settings.sung import HumSettings

_OVERLAP = 4
# Columns filtered side by side; their sorted windows then stay in the fastest cache.
_LANES = 64


@dataclass(frozen=True)
class Softener:
    """Keeps what lasts along time in a spectrogram, and drops what spreads along frequency."""

    hop: int
    median_frames: int
    median_bins: int
    margin: float

    @classmethod
    def at_rate(cls, rate: float, settings: HumSettings) -> "Softener":
        hop = fft.next_fast_len(round(settings.spectrogram_window_s * rate / _OVERLAP), real=True)
        return cls(hop, settings.median_frames, settings.median_bins, settings.margin)

    @property
    def context(self) -> int:
        """How many samples before and after a stretch bear on it."""
        return (self.median_frames // 2 + _OVERLAP - 1) * self.hop

    def soften(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        """Take a whole number of hops, and return them without the `context` at either end."""
        if self.median_frames == 1 or not samples.any():
            return samples[self.context : -self.context]
        size, reach = _OVERLAP * self.hop, self.median_frames // 2
        window = np.sin(np.pi * np.arange(size) / size) ** 2
        frames = np.lib.stride_tricks.sliding_window_view(samples, size)[:: self.hop]
        spectra = fft.rfft(frames * window)
        # Squares keep their order, so the medians of powers are the squared medians.
        power = spectra.real**2 + spectra.imag**2
        steady = running_median(power, self.median_frames)
        side = self.median_bins // 2
        mirrored = np.pad(power[reach:-reach].T, ((side, side), (0, 0)), mode="symmetric")
        total = steady + self.margin**2 * running_median(mirrored, self.median_bins).T
        mask = np.divide(steady, total, out=np.zeros_like(total), where=total > 0)
        pieces = fft.irfft(spectra[reach:-reach] * mask, size)
        pieces *= window * self.hop / np.sum(window**2)
        quarters = pieces.reshape(len(pieces), _OVERLAP, self.hop)
        hops = len(pieces) - _OVERLAP + 1
        return np.ravel(sum(quarters[_OVERLAP - 1 - k :, k][:hops] for k in range(_OVERLAP)))


def running_median(values: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """Return the median of every `size` (odd) adjacent rows, shape (rows - size + 1, columns).

    SciPy's median filter takes fifty times as long along one axis of a spectrogram.
    """
    medians = np.empty((len(values) - size + 1, values.shape[1]))
    for first in range(0, values.shape[1], _LANES):
        columns = np.ascontiguousarray(values[:, first : first + _LANES])
        part = np.empty((len(medians), columns.shape[1]))
        window = np.full((size + 1, columns.shape[1]), np.inf)
        window[:size] = np.sort(columns[:size], axis=0)
        _slide(columns, window, window.copy(), np.empty(columns.shape[1]), part)
        medians[:, first : first + _LANES] = part
    return medians


@kernel
def _slide(
    values: NDArray[np.float64],
    window: NDArray[np.float64],
    spare: NDArray[np.float64],
    carried: NDArray[np.float64],
    medians: NDArray[np.float64],
) -> None:
    """Keep each column of `window` sorted as one value leaves and one comes, with no branch.

    Two windows take turns, as the loop does not vectorise when it writes where it reads.
    """
    size, lanes = len(window) - 1, len(carried)
    for row in range(len(medians)):
        for lane in range(lanes):
            medians[row, lane] = window[size // 2, lane]
        if row + size == len(values):
            return
        leaving = values[row]
        for lane in range(lanes):
            carried[lane] = values[row + size, lane]
        for rank in range(size):
            here, above, moved = window[rank], window[rank + 1], spare[rank]
            for lane in range(lanes):
                low, high, coming = here[lane], above[lane], carried[lane]
                staying = low if low < leaving[lane] else high
                moved[lane], carried[lane] = min(staying, coming), max(staying, coming)
        window, spare = spare, window
