"""Kaiser-windowed sinc filters, run once with their delay taken out. Time is the first axis."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from analysis.preprocessing.filters import Samples, detrend, to_length
from earmark.settings.bach_analysis import BachAnalysis


def _order(transition_hz: float, rate: float, ripple: float) -> int:
    """Return Kaiser's estimate, rounded up to an even order so that the delay is whole samples.

    SciPy's `kaiserord` has 7.95 for this 8, and misses the published order of the low-pass.
    """
    order = 1 + (_decibels(ripple) - 8) / (2.285 * 2 * math.pi * transition_hz / rate)
    return 2 * math.ceil(order / 2)


def highpass_taps(settings: BachAnalysis) -> NDArray[np.float64]:
    cleaning = settings.cleaning
    band = cleaning.highpass_hz, cleaning.transition_hz
    return _design("highpass", *band, settings.rate_hz, cleaning.ripple)


def antialias_taps(sound_rate: int, settings: BachAnalysis) -> NDArray[np.float64]:
    """Return the low-pass at the least common multiple of the two rates."""
    features, lower = settings.features, min(sound_rate, settings.rate_hz)
    return _design(
        "lowpass",
        features.antialias_cutoff * lower,
        features.antialias_transition * lower,
        math.lcm(sound_rate, settings.rate_hz),
        settings.cleaning.ripple,
    )


def highpass(padded: NDArray[np.floating], taps: NDArray[np.float64]) -> Samples:
    """Filter (time, channel) samples that have half the filter's order to spare at each end."""
    # Without its offset and drift, the signal keeps its precision.
    centred = detrend(np.asarray(padded, np.float32)).T
    filtered = signal.oaconvolve(centred, taps.astype(np.float32)[None], "valid", axes=1)
    return np.ascontiguousarray(filtered.T)


def to_analysis_rate(sound: Samples, sound_rate: int, settings: BachAnalysis) -> Samples:
    taps = antialias_taps(sound_rate, settings).astype(np.float32)
    resampled = signal.resample_poly(sound, settings.rate_hz, sound_rate, window=taps)
    return to_length(resampled, round(len(sound) * settings.rate_hz / sound_rate))


def _design(
    kind: str, cutoff_hz: float, transition_hz: float, rate: float, ripple: float
) -> NDArray[np.float64]:
    window = ("kaiser", signal.kaiser_beta(_decibels(ripple)))
    order = _order(transition_hz, rate, ripple)
    return signal.firwin(order + 1, cutoff_hz, window=window, pass_zero=kind, fs=rate)


def _decibels(ripple: float) -> float:
    return -20 * math.log10(ripple)
