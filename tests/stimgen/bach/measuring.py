"""Measuring pitch and vibrato from sound alone, knowing nothing of how they were made."""

import numpy as np
import pretty_midi
from scipy.optimize import least_squares
from scipy.signal import resample_poly

_WINDOW = 128
_FINER = 8
_MAX_SHIFT = 160


def cents_off(sound, rate, pitch):
    """Return how far the strongest series of six harmonics lies from a MIDI pitch."""
    spectrum = np.abs(np.fft.rfft(sound * np.hanning(len(sound)), 1 << 17)) ** 2
    cents = np.arange(-150, 150.1, 0.5)
    fundamentals = pretty_midi.note_number_to_hz(pitch + cents / 100)
    bins = np.outer(fundamentals, range(1, 7)) * (1 << 17) / rate
    return cents[np.interp(bins, np.arange(len(spectrum)), spectrum).sum(axis=1).argmax()]


def measure_vibrato(warped, plain, rate, onset, duration):
    """Return the (onset, rate in Hz, depth in cents) of the warp that turns `plain` into `warped`.

    Short windows of the one are looked for in the other, each near where the last was found. A
    raised cosine fitted to their shifts gives the speed of reading, and so the pitch.
    """
    first = round(onset * rate) - 4 * _WINDOW
    length = round(duration * rate) + 2 * _WINDOW
    fine = resample_poly(plain[first : first + length + 4 * _MAX_SHIFT], _FINER, 1)
    starts, shifts, shift = np.arange(2 * _WINDOW, length, _WINDOW // 2), [], 0
    for start in starts:
        tried = shift + np.arange(-6 * _FINER, 6 * _FINER + 1)
        windows = fine[tried[:, None] + _FINER * (start + np.arange(_WINDOW))]
        shift = tried[np.square(windows - warped[first + start :][:_WINDOW]).sum(axis=1).argmin()]
        shifts.append(shift / _FINER / rate)
    times = (first + starts + _WINDOW / 2) / rate

    def misfit(guess):
        began, hertz, swing = guess
        phase = 2 * np.pi * hertz * np.maximum(times - began, 0)
        return (swing / (2 * np.pi * hertz) * (1 - np.cos(phase)) - shifts) * rate

    began, hertz, swing = least_squares(misfit, (onset + 0.003, 7.9, 0.03), x_scale="jac").x
    return began, hertz, 600 * np.log2((1 + swing) / (1 - swing))
