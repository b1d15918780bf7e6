"""Preparing a lab's own sounds and videos."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from earmark.errors import EarmarkError
from earmark.files import fingerprint
from earmark.records.plan import Target
from earmark.settings.custom import CustomStimuli
from earmark.settings.video import VideoFormat
from earmark.sound import peak, rms, write_sound
from earmark.tables import write_table
from stimgen.design import Made
from stimgen.levels import fade_ends
from stimgen.video.media import Media
from stimgen.video.prepare import Excerpt, prepare_video
from stimgen.video.track import read_track

SOUND, VIDEO = "sound.wav", "video.mp4"
_PREVIEW_RATE = 44100


def targets_file(targets: Sequence[Target]) -> str:
    """Name a table by what it holds, so that adding a trial renames no other's table."""
    return f"targets-{fingerprint([(t.onset, t.attended) for t in targets])[:8]}.tsv"


def make_sound(
    media: Media,
    settings: CustomStimuli,
    rate: int,
    tables: Mapping[str, Sequence[Target]],
    folder: Path,
) -> Made:
    sound = media.need_sound()
    samples = read_track(media.path, sound.start, sound.seconds, rate)
    samples = samples.mean(axis=1) if settings.mono else samples
    fade_ends(samples, round(settings.fade_s * rate))
    level, gain = rms(samples), 10 ** (settings.gain_db / 20)
    if settings.level_dbfs is not None and level:
        gain *= 10 ** (settings.level_dbfs / 20) / level
    if (highest := gain * peak(samples)) > 1:
        excess = 20 * math.log10(highest)
        raise EarmarkError(
            f"the prepared sound would peak {excess:.2f} dB past full scale",
            f"Set stimuli.gain_db to {math.floor(settings.gain_db - excess)} or less",
            media.path,
        )
    write_sound(folder / SOUND, samples * gain, rate)
    for name, targets in tables.items():
        rows = (
            {"onset": t.onset, "role": "target" if t.attended else "distractor"} for t in targets
        )
        write_table(folder / name, rows, ["onset", "role"])
    return Made(warnings=[] if level else ["the sound is silent"])


def make_video(media: Media, excerpt: Excerpt, settings: VideoFormat, folder: Path) -> Made:
    preview = None
    if media.sound:
        track = read_track(media.path, excerpt.start, excerpt.seconds, _PREVIEW_RATE)
        preview = (track.mean(axis=1), _PREVIEW_RATE)
    prepare_video(excerpt, folder / VIDEO, settings, preview)
    return Made()
