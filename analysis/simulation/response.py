"""The planted response. It shares no code with the recipes' features, which it is there to test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from earmark.errors import EarmarkError, suggest
from earmark.records.plan import Trial
from earmark.sound import read_sound, rms
from earmark.study import Study

_KEPT_BYTES = 300_000_000
_ENVELOPE_HZ = 500
_OVERSAMPLING = 4  # enough for straight lines between samples
_BRAINSTEM_WIDTH_S, _CORTEX_WIDTH_S = 0.0002, 0.012  # standard deviations of the peaks
_MAIN_UV, _MINOR_UV = 1.0, 0.4
_COMPRESSION = 0.3
_NEXT_CONDITION = 0.6
_CORTEX = ((60, 125, 200), (3, -4, 3))
_PEAKS = {"sung": _CORTEX, "custom": _CORTEX, "av": ((32, 110, 188), (6, -8, 6))}
_BACH_LATENCIES_MS = (2.2, 7.6)
_GAINS = {
    "bach": {"attended": 1.0, "ignored": 0.5},
    "sung": {"speech": 1.0, "sung": 0.7, "hum": 0.4},
    "av": {"A": 1.0, "AVa": 1.6, "AVu": 0.7, "AVi": 0.7},
}


@dataclass(frozen=True)
class Wave:
    """A signal that is zero before and after its samples."""

    samples: NDArray[np.float32]
    rate: float
    start: float = 0.0

    def at(self, times: NDArray[np.float64]) -> NDArray[np.float32]:
        """Join the samples by straight lines. They are evenly spaced, so none need be sought."""
        steps = (times - self.start) * self.rate + 1
        before = steps.astype(np.intp)
        share = (steps - before).astype(np.float32)
        padded = np.pad(self.samples, 1)
        low, high = (padded.take(index, mode="clip") for index in (before, before + 1))
        return low + share * (high - low)


@dataclass(frozen=True)
class Planted:
    """Each peak is a delayed, smoothed copy of what drives it, whose RMS is about 1."""

    latencies_ms: Sequence[float]
    amplitudes_uv: Sequence[float]
    gains: dict[str, float]
    _waves: dict[tuple, Wave] = field(default_factory=dict)

    def peaks(self, study: Study, trial: Trial, times: NDArray[np.float64], rate: int) -> NDArray:
        """Return microvolts, shape (peak, time), at these times after the sound reaches the ear."""
        total = np.zeros((len(self.latencies_ms), len(times)), np.float32)
        for gain, wave in self._drives(study, trial, rate) if any(self.amplitudes_uv) else ():
            for row, latency, size in zip(
                total, self.latencies_ms, self.amplitudes_uv, strict=True
            ):
                row += gain * size * wave.at(times - latency / 1e3)
        return total

    def sound(self, path: Path, rate: int) -> Wave:
        """Return a sound as the amplifier's own channel for it would have it."""
        return self._once(_waveform, path, rate)

    def _once(self, make: Callable[..., Wave], *arguments: object) -> Wave:
        """Listeners hear the same sounds, so keep what is made of them while there is room."""
        key = (make, *arguments)
        wave = self._waves.get(key) or make(*arguments)
        if sum(kept.samples.nbytes for kept in list(self._waves.values())) < _KEPT_BYTES:
            self._waves[key] = wave
        return wave

    def _drives(self, study: Study, trial: Trial, rate: int) -> list[tuple[float, Wave]]:
        stimulus, paradigm = study.path(trial.stimulus), study.settings.paradigm
        if paradigm == "bach":
            lines = {trial.attend: stimulus}
            if trial.condition == "CI":
                lines = {name: stimulus.with_name(f"{name}.wav") for name in ("guitar", "piano")}
            return [
                (
                    self.gains["attended" if name == trial.attend else "ignored"],
                    self._once(_waveform, path, rate, _BRAINSTEM_WIDTH_S),
                )
                for name, path in lines.items()
            ]
        gain = self.gains.get(trial.condition or "", 1.0)
        if paradigm == "av":
            talker = stimulus.with_name(f"{trial.attend}.wav")
            return [(gain, self._once(_envelope, talker, _COMPRESSION))]
        return [(gain, self._once(_envelope, stimulus, 1.0))]


def plant(study: Study, conditions: Sequence[str]) -> Planted:
    """Fill in what the settings leave to the paradigm."""
    settings, paradigm = study.settings.simulation, study.settings.paradigm
    if paradigm == "bach":
        latencies = settings.latencies_ms or _BACH_LATENCIES_MS
        sizes = [_MINOR_UV] * (len(latencies) - 1) + [_MAIN_UV]
    else:
        latencies = settings.latencies_ms or _PEAKS[paradigm][0]
        sizes = [size for size, _ in zip(cycle(_PEAKS[paradigm][1]), latencies, strict=False)]
    falling = {name: _NEXT_CONDITION**rank for rank, name in enumerate(sorted(set(conditions)))}
    gains = dict(_GAINS.get(paradigm, falling))
    spellings = {name.casefold(): name for name in gains}
    for name, gain in settings.gains.items():
        if name.casefold() not in spellings:
            cause = f"'{name}' is not a condition of this study"
            raise EarmarkError(
                cause, suggest(name, gains), study.settings_path, "'simulation.gains'"
            )
        gains[spellings[name.casefold()]] = gain
    return Planted(latencies, [settings.response * size for size in sizes], gains)


def _waveform(path: Path, rate: int, width_s: float = 0.0) -> Wave:
    """Return as much of a sound as an amplifier at this rate would keep, at the file's unit RMS."""
    samples, own_rate = _unit_sound(path)
    fine = _OVERSAMPLING * rate
    kept = soxr.resample(soxr.resample(samples, own_rate, rate), rate, fine)
    return Wave(gaussian_filter1d(kept, width_s * fine) if width_s else kept, fine)


def _envelope(path: Path, power: float) -> Wave:
    samples, rate = _unit_sound(path)
    margin = round(10 * _CORTEX_WIDTH_S * _ENVELOPE_HZ)
    energy = np.pad(soxr.resample(samples**2, rate, _ENVELOPE_HZ, "MQ"), margin)
    level = gaussian_filter1d(energy, 2).clip(0) ** (power / 2)
    smoothed = gaussian_filter1d(level, _CORTEX_WIDTH_S * _ENVELOPE_HZ)
    return Wave(smoothed, _ENVELOPE_HZ, -margin / _ENVELOPE_HZ)


def _unit_sound(path: Path) -> tuple[NDArray[np.float32], int]:
    samples, rate = read_sound(path)
    return samples / np.float32(rms(samples) or 1), rate
