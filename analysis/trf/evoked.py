"""A fitted model as MNE's Evoked, for its topographies and statistics."""

from collections.abc import Sequence

import mne

from analysis.trf.lags import Array
from earmark.errors import EarmarkError


def to_evoked(
    responses: Array, times: Array, fs: float, info: mne.Info | Sequence[str], feature: int
) -> mne.Evoked:
    """Convert one feature of (feature, lag, channel) responses. Values keep their units."""
    features, _, channels = responses.shape
    if feature not in range(features):
        raise EarmarkError(f"there is no feature {feature!r}", f"Give 0 to {features - 1}")
    names = info.ch_names if isinstance(info, mne.Info) else list(info)
    if len(names) != channels:
        raise EarmarkError(
            f"info has {len(names)} channels and the model {channels}",
            "Pick the channels that were fitted, in their order",
        )
    if not isinstance(info, mne.Info):
        info = mne.create_info(names, fs, "eeg")
    if info["sfreq"] != fs:
        # The rate is locked, and building an Info afresh is the public way to change it.
        info = mne.Info(
            {**info.copy(), "sfreq": float(fs), "lowpass": min(info["lowpass"], fs / 2)}
        )
    # Weights are not data to be projected again.
    evoked = mne.EvokedArray(responses[feature].T * 0, info, times[0], f"feature {feature}")
    evoked.data[:] = responses[feature].T
    return evoked
