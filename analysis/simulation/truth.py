"""`eeg/sub-01.truth.json`: what was planted in a simulated recording."""

from pathlib import Path

from earmark.records.stored import Record, StoredRecord
from earmark.study import Study


class TrueTrial(Record):
    """What reached the ear `t` seconds into the sound is at sample `onset + t * rate`."""

    onset: float
    rate: float


class Truth(StoredRecord):
    simulated: bool = True
    latencies_ms: list[float]
    amplitudes_uv: list[float]  # signed, at each peak's best channel and a gain of 1
    topographies: list[dict[str, float]]
    gains: dict[str, float]
    bad_channels: list[str]
    drift_ppm: float
    trials: dict[int, TrueTrial]  # by attempt


def truth_path(study: Study, subject: str) -> Path:
    return study.eeg / f"sub-{subject}.truth.json"


def read_truth(study: Study, subject: str) -> Truth:
    return Truth.read(truth_path(study, subject), "Run `earmark simulate` on the study")
