"""Correlating a prediction with its target in consecutive windows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.trf.lags import Array, Flags
from analysis.trf.moments import correlation
from analysis.trf.options import check_number

_MIN_SAMPLES = 3


class Pair(NamedTuple):
    """One trial's (time, output) prediction and target, and the rows that count."""

    predicted: Array
    target: NDArray
    rows: Flags

    def whole(self) -> Array:
        """Return r over all rows that count, shape (output,)."""
        predicted, target = self.predicted[self.rows], self.target[self.rows]
        return Pair(predicted, target, self.rows[self.rows]).windows(len(target))[0]

    def windows(self, length: int) -> Array:
        """Return r in each whole window, shape (window, output); NaN if over half is masked."""
        count = len(self.rows) // length
        rows = self.rows[: count * length].reshape(count, length, 1)
        used = rows.sum(axis=1, keepdims=True)
        first, second = (_centred(signal, rows, used) for signal in (self.predicted, self.target))
        pairs = (first, second), (first, first), (second, second)
        r = correlation(*(np.einsum("wto,wto->wo", *pair) for pair in pairs))
        r[used.ravel() < max(length / 2, _MIN_SAMPLES)] = np.nan
        return r


def window_length(name: str, seconds: float, fs: float) -> int:
    check_number(name, seconds, _MIN_SAMPLES / fs, 1e6)
    return round(seconds * fs)


def _centred(signal: NDArray, rows: Flags, used: NDArray) -> Array:
    windows = signal[: rows.size].reshape(*rows.shape[:2], signal.shape[1]).astype(float)
    windows -= np.einsum("wto,wtk->wko", windows, rows) / np.maximum(used, 1)
    return windows * rows
