"""The one gain at which a study is played."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from earmark.errors import EarmarkError
from earmark.records.manifest import BuiltFile
from earmark.settings.rig import Rig

_SILENCE = 1e-10


def decibels(amplitude: float) -> float:
    return 20 * math.log10(max(amplitude, _SILENCE))


def amplitude(db: float) -> float:
    return 10 ** (db / 20)


@dataclass(frozen=True)
class PlayingLevel:
    gain: float
    db_spl: float | None  # of the session's sounds together; None if the booth is uncalibrated
    loudest_db_spl: float | None

    def __str__(self) -> str:
        gain = f"a gain of {decibels(self.gain):+.1f} dB"
        if self.db_spl is None:
            return gain
        return f"{self.db_spl:.1f} dB SPL (loudest file {self.loudest_db_spl:.1f}), at {gain}"


def playing_level(
    rig: Rig, session: Sequence[BuiltFile], sounds: Mapping[str, BuiltFile]
) -> PlayingLevel:
    """Work out the gain, and refuse one that is unsafe or would clip.

    `session` holds the sound of each trial whose level is set; `sounds` holds all of the study's.
    """
    energy = sum((file.rms or 0) ** 2 * file.seconds for file in session)
    session_db = decibels(math.sqrt(energy / sum(file.seconds for file in session)))
    full_scale, wanted = rig.calibration.full_scale_db_spl, rig.level.db_spl
    if wanted is None:
        setting, value, gain_db = "gain_db", rig.level.gain_db, rig.level.gain_db
    elif full_scale is None:
        raise EarmarkError(
            f"a level of {wanted:g} dB SPL is set, but this booth is not calibrated",
            "Run `earmark calibrate` on the study, with a sound level meter",
        )
    else:
        setting, value, gain_db = "db_spl", wanted, wanted - full_scale - session_db

    def lower(by_db: float) -> str:
        most = math.floor((value - by_db) * 10 + 1e-6) / 10
        return f"Set `{setting}` under [level] in rig.toml to {most:g} or less"

    level = PlayingLevel(amplitude(gain_db), None, None)
    if full_scale is not None:
        name = max(sounds, key=lambda name: sounds[name].rms or 0)
        loudest = full_scale + gain_db + decibels(sounds[name].rms or 0)
        if (excess := loudest - rig.level.ceiling_db_spl) > 1e-6:
            raise EarmarkError(
                f"{name} would play at {loudest:.1f} dB SPL, above the ceiling of "
                f"{rig.level.ceiling_db_spl:g}",
                lower(excess),
            )
        level = PlayingLevel(level.gain, full_scale + gain_db + session_db, loudest)
    name = max(sounds, key=lambda name: sounds[name].peak or 0)
    if (excess := gain_db + decibels(sounds[name].peak or 0)) > 1e-6:
        louder = ", or turn the amplifier up and calibrate again" if wanted is not None else ""
        raise EarmarkError(f"{name} would clip by {excess:.1f} dB", lower(excess) + louder)
    return level
