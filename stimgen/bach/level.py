"""One level for the whole study."""

import math
from collections.abc import Sequence
from pathlib import Path

from earmark.errors import EarmarkError
from earmark.records.stored import StoredRecord
from earmark.workers import Workers
from stimgen.bach.sounds import Performance
from stimgen.levels import PEAK_CEILING


class _Peaks(StoredRecord):
    """Peaks by the fingerprint of a performance, so that a rebuild renders only what changed."""

    peaks: dict[str, float] = {}


def measure_peaks(
    performances: Sequence[Performance], cache: Path, workers: Workers
) -> list[float]:
    try:
        known = _Peaks.read(cache, "").peaks
    except EarmarkError:
        known = {}
    new = [performance for performance in performances if performance.kept.stem not in known]
    measured = workers.map(Performance.measure_peak, new, "Rendering pieces")
    known |= {performance.kept.stem: peak for performance, peak in zip(new, measured, strict=True)}
    current = {performance.kept.stem: known[performance.kept.stem] for performance in performances}
    _Peaks(peaks=current).write(cache)
    return [current[performance.kept.stem] for performance in performances]


def unclipped_level(level_db: float, peak: float) -> float:
    """Lower a level until a sound whose `peak` is that multiple of it stays under full scale.

    It goes by whole decibels, so that most changes to one piece leave the others as they are.
    """
    return level_db - max(0, math.ceil(level_db + 20 * math.log10(peak / PEAK_CEILING)))
