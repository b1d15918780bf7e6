"""Moving trials from where the triggers put them to where their sound was recorded."""

import functools
from collections.abc import Sequence
from statistics import median

import numpy as np
import soxr
from numpy.typing import NDArray

from analysis.alignment.correlation import SoundMatch, find_sound
from analysis.alignment.records import Alignment, PlacedTrial
from analysis.alignment.trials import TrialReader
from analysis.preprocessing.filters import to_length
from earmark.sound import read_sound
from earmark.study import Study

WRONG_SOUND = "the sound that was recorded is not its stimulus"
# What is left once the triggers have taken out the amplifier's drift: the sound card's own.
_MAX_DRIFT = 200e-6


def refine_by_sound(
    study: Study, alignment: Alignment, channel: str
) -> tuple[list[PlacedTrial], list[PlacedTrial], list[str]]:
    """Return the trials refined, those whose stimulus is not in the channel, and notes."""
    reader, rate = TrialReader(study, alignment), alignment.rate
    search_s = study.settings.recording.sound_search_ms / 1e3

    @functools.lru_cache(maxsize=8)
    def stimulus(name: str) -> NDArray[np.float32]:
        return soxr.resample(*read_sound(study.path(name)), rate)

    def seek(placed: PlacedTrial) -> SoundMatch:
        recorded = reader.read(placed, [channel], pad_s=search_s)[:, 0]
        sound = to_length(stimulus(placed.trial.stimulus), round(placed.duration * rate))
        return find_sound(sound, np.nan_to_num(recorded), rate, _MAX_DRIFT)

    by_stimulus = sorted(alignment.trials, key=lambda placed: placed.trial.stimulus)
    matches = {placed.attempt: seek(placed) for placed in by_stimulus}
    measured = [m.lag.at(0.0) / rate for m in matches.values() if m.lag]
    if not measured:
        note = (
            f"The stimuli could not be located in channel {channel} within {search_s * 1e3:g} ms "
            "of the triggers, so the triggers alone place the trials."
        )
        return alignment.trials, [], [note]
    refined, wrong, unclear = [], [], []
    for placed in alignment.trials:
        match = matches[placed.attempt]
        if match.lag:
            refined.append(_moved(placed, match.lag.at(0.0) / rate, match.lag.slope))
        elif match.found:
            unclear.append(placed)
            refined.append(placed.delayed(median(measured)))
        else:
            wrong.append(placed)
    return refined, wrong, _unclear_note(unclear)


def _moved(placed: PlacedTrial, lag_s: float, slope: float) -> PlacedTrial:
    changes = {
        "rate": placed.rate * (1 + slope),
        "drift_ppm": placed.drift_ppm + 1e6 * slope,
        "method": "sound",
        "sound_lag_ms": 1e3 * lag_s,
    }
    return placed.delayed(lag_s).model_copy(update=changes)


def _unclear_note(trials: Sequence[PlacedTrial]) -> list[str]:
    numbers = ", ".join(str(placed.trial.trial) for placed in trials)
    note = (
        f"The recorded sound fits at more than one lag in trial {numbers}. The triggers place "
        "these, with the lag that the sound has in the others."
    )
    return [note] if trials else []
