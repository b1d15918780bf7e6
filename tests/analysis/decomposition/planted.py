"""Simulated responses made of three bumps that do not overlap."""

import numpy as np

TIMES = np.arange(-10, 50) / 100
COURSES = np.array([np.maximum(1 - ((TIMES - at) / 0.045) ** 2, 0) for at in (0.1, 0.25, 0.4)])


def planted(sensors, noise, seed=0, halves=1):
    """Return, for each half, one block for each count of sensors."""
    rng = np.random.default_rng(seed)
    signals = [rng.standard_normal((count, 3)) * (3, 2, 1.5) @ COURSES for count in sensors]
    return [
        [signal + noise * rng.standard_normal(signal.shape) for signal in signals]
        for _ in range(halves)
    ]
