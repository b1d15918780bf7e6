"""The steps from a listener's trials to their clean EEG."""

from functools import partial

import numpy as np

from analysis.cache import Step, Stored, numbered, step
from analysis.preprocessing.filters import Samples, butterworth
from analysis.recipes.cortical.repairs import Repairs, plan_repairs
from analysis.recipes.cortical.source import Source, settings_of
from earmark.compiled import in_threads
from earmark.errors import EarmarkError
from earmark.study import Study, random_stream

Band = tuple[float, float]
_SHORTEST_S = 1.0


def repairs_step(study: Study, source: Source) -> Step:
    settings = settings_of(study).cleaning
    inputs = (settings.model_dump(exclude={"bands_hz", "standardize"}), settings.bands_hz[0])
    seed = int(random_stream(study.settings.seed, "ICA", source.subject).integers(2**32))
    compute = partial(_repair, study, source, seed)
    return step(study, "repairs", source.subject, source.eeg, *inputs, seed, compute=compute)


def clean_step(study: Study, source: Source, repairs: Step, band: Band) -> Step:
    """Return the step whose series "eeg" holds the kept trials, clean, in this band."""
    name, standardize = (
        f"{source.subject} {band_label(band)}",
        settings_of(study).cleaning.standardize,
    )
    compute = partial(_clean, study, source, repairs, band)
    return step(study, "clean", name, repairs, band, standardize, compute=compute)


def band_label(band: Band) -> str:
    return f"{band[0]:g}–{band[1]:g} Hz"


def dropped_samples(study: Study) -> int:
    settings = settings_of(study)
    return round(settings.cleaning.drop_start_s * settings.rate_hz)


def _filtered(study: Study, source: Source, band: Band, trial: Samples) -> Samples:
    settings = settings_of(study)
    with np.errstate(invalid="ignore", over="ignore"):  # such a channel is then found bad
        filtered = butterworth(
            trial,
            settings.rate_hz,
            low_hz=band[0],
            high_hz=band[1],
            order=settings.cleaning.filter_order,
            design_rate=source.recorded_rate,
        )
    filtered[:, ~np.isfinite(filtered).all(axis=0)] = np.nan
    return filtered[dropped_samples(study) :]


def _repair(study: Study, source: Source, seed: int) -> Stored:
    settings, trials = settings_of(study), source.eeg.get().series("eeg")
    shortest = settings.cleaning.drop_start_s + _SHORTEST_S
    long = {i: trial for i, trial in enumerate(trials) if len(trial) >= shortest * settings.rate_hz}
    if not long:
        raise EarmarkError(
            f"the longest trial has {max(map(len, trials)) / settings.rate_hz:.3g} s of EEG, "
            f"and {shortest:g} s are needed",
            "Analyse longer trials",
        )
    filtered = in_threads(
        partial(_filtered, study, source, settings.cleaning.bands_hz[0]), long.values()
    )
    repairs, matrices = plan_repairs(
        dict(zip(long, filtered, strict=True)), source.channels, settings.cleaning, seed
    )
    short = {i: f"it has under {shortest:g} s of EEG" for i in range(len(trials)) if i not in long}
    repairs = repairs.model_copy(update={"dropped": repairs.dropped | short})
    return Stored({"matrices": np.array(matrices, np.float32)}, repairs.model_dump(mode="json"))


def _clean(study: Study, source: Source, repairs: Step, band: Band) -> Stored:
    trials, stored = source.eeg.get().series("eeg"), repairs.get()
    kept = Repairs.model_validate(stored.facts).kept

    def clean(pair: tuple[int, Samples]) -> Samples:
        filtered = _filtered(study, source, band, trials[pair[0]])
        filtered[:, np.isnan(filtered[0])] = 0  # the matrix gives these channels no weight
        return filtered @ pair[1]

    cleaned = list(in_threads(clean, zip(kept, stored.arrays["matrices"], strict=True)))
    if settings_of(study).cleaning.standardize:
        energy = sum(np.square(trial).sum(dtype=np.float64) for trial in cleaned)
        scale = np.float32(np.sqrt(energy / sum(trial.size for trial in cleaned)))
        for trial in cleaned:
            trial /= scale
    return Stored(numbered("eeg", cleaned))
