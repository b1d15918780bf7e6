"""Removing blinks and eye movements by independent component analysis."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Ample for a few dozen components, and it bounds the time that a long session takes.
_MAX_SAMPLES = 40_000
_MAX_ITERATIONS = 100
_RANK_TOLERANCE = 1e-9


class Ocular(NamedTuple):
    matrix: NDArray[np.float64]  # `eeg @ matrix` is the EEG without the ocular components
    correlations: list[float]  # of each component removed with its best EOG channel


def find_ocular(
    eeg: NDArray[np.floating],
    eog: NDArray[np.floating],
    *,
    components: int,
    correlation: float,
    seed: int,
) -> Ocular:
    """Unmix (time, channel) EEG by FastICA, and find the sources that follow (time, n) EOG."""
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    stride = math.ceil(len(eeg) / _MAX_SAMPLES)
    eeg, eog = (np.asarray(part[::stride], np.float64) for part in (eeg, eog))
    eeg, eog = eeg - eeg.mean(axis=0), eog - eog.mean(axis=0)
    powers, axes = np.linalg.eigh(eeg.T @ eeg / len(eeg))
    # A common reference and interpolated channels each take away a dimension.
    kept = np.flatnonzero(powers > _RANK_TOLERANCE * powers[-1])[-components:]
    whitening = axes[:, kept] / np.sqrt(powers[kept])
    ica = FastICA(whiten=False, max_iter=_MAX_ITERATIONS, random_state=seed)
    with warnings.catch_warnings():
        # Gaussian sources never settle among themselves; blinks are far from Gaussian, and do.
        warnings.simplefilter("ignore", ConvergenceWarning)
        unmixing = whitening @ ica.fit((eeg @ whitening).astype(np.float32)).components_.T
    sources = eeg @ unmixing
    scales = np.outer(np.linalg.norm(sources, axis=0), np.linalg.norm(eog, axis=0))
    likeness = np.abs(sources.T @ eog / scales).max(axis=1)
    ocular = likeness >= correlation
    patterns = sources[:, ocular].T @ eeg / len(eeg)
    return Ocular(np.eye(eeg.shape[1]) - unmixing[:, ocular] @ patterns, likeness[ocular].tolist())
