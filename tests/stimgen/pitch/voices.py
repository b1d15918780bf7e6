"""Sounds whose pitch is known."""

import numpy as np

PUBLISHED = {"fmin": 65.406, "fmax": 2093.005, "frame_length": 2048, "hop_length": 128}


def buzz(hz, rate, level=0.1):
    """Return five harmonics that follow one pitch for each sample; 0 Hz is silence."""
    phase = 2 * np.pi * np.cumsum(hz) / rate
    return level * (hz > 0) * sum(np.sin(h * phase) / h for h in range(1, 6))


def notes(pitches, seconds, rate):
    return buzz(np.repeat(np.asarray(pitches, float), round(seconds * rate)), rate)


def cents(hz, reference):
    return 1200 * np.abs(np.log2(hz / reference))
