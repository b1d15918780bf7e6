"""The part of a recording that goes into a mixture."""

import filecmp
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from earmark.errors import EarmarkError
from earmark.settings.av import AvStimuli
from stimgen.av.recordings import Recording
from stimgen.video.media import Media, probe
from stimgen.video.prepare import Excerpt, frame_rate

# Sound and picture rarely begin or end together. This much is filled with silence or a held frame.
SLACK_S = 0.05
_FAULTS_NAMED = 12


@dataclass(frozen=True)
class Clip:
    name: str
    recording: Recording
    picture: Excerpt
    sound_start: float  # on the clock of the sound's file
    camera_sound: bool  # whether the video has a sound of its own beside the one that is used

    def overlaps(self, other: "Clip") -> bool:
        """Tell whether both show the same moment, be it in two copies of one file."""
        mine, theirs = self.picture, other.picture
        apart = abs(mine.start - theirs.start) >= mine.seconds - SLACK_S
        return not apart and filecmp.cmp(mine.path, theirs.path, shallow=False)


@dataclass(frozen=True)
class Fault:
    recording: Recording
    cause: str
    usable_s: float | None = None  # of a recording that is too short


def cut_clips(
    recordings: Sequence[Recording], settings: AvStimuli
) -> tuple[list[Clip], list[Fault]]:
    """Return the clips that the recordings hold, and what is wrong with those that hold none."""
    probed = cache(probe)
    clips, faults = [], []
    for recording in recordings:
        try:
            video, sound = probed(recording.video), probed(recording.sound)
            found, usable = _cut(recording, video, sound, settings)
        except EarmarkError as error:
            faults.append(Fault(recording, f"{Path(error.file or '').name}: {error.cause}"))
            continue
        clips += found
        if not found:
            cause = f"{recording.video.name}: only {usable:.2f} s have both sound and picture"
            faults.append(Fault(recording, cause, usable))
    return clips, faults


def _cut(
    recording: Recording, video: Media, sound: Media, settings: AvStimuli
) -> tuple[list[Clip], float]:
    pictures, track = video.need_pictures(), sound.need_sound()
    # Add this to a time of the sound's file to have it on the video's clock.
    shift = video.zero - track.start + recording.sound_delay_s
    asked = min(video.zero, pictures.start) + recording.start_s
    earliest = max(track.start + shift - SLACK_S, asked - 1e-3)
    # Beginning on a frame keeps a steady video exactly in step, not just within half a frame.
    starts = pictures.times[pictures.times >= earliest]
    end = min(pictures.end, track.end + shift)
    usable = max(0.0, end - starts[0]) if len(starts) else 0.0
    count = math.floor((usable + SLACK_S) / settings.duration_s)
    crop, fps = recording.crop or settings.crop, frame_rate(pictures, settings.video)
    clips = []
    for part in range(count if settings.split else min(count, 1)):
        wanted = starts[0] + part * settings.duration_s
        nearest = starts[np.abs(starts - wanted).argmin()]
        start = round(float(nearest if abs(nearest - wanted) < SLACK_S else wanted), 6)
        name = f"{recording.name}-{part + 1}" if settings.split and count > 1 else recording.name
        picture = Excerpt(recording.video, start, settings.duration_s, fps, crop)
        apart = video.sound is not None and recording.sound != recording.video
        clips.append(Clip(name, recording, picture, round(start - shift, 6), apart))
    return clips, usable


def refuse_faults(faults: Sequence[Fault], settings: AvStimuli, sources: Path) -> None:
    """Name every talker whose material is missing, unreadable or too short, in one message."""
    if not faults:
        return
    named = [f"talker {fault.recording.talker} ({fault.cause})" for fault in faults]
    more = f"; and {len(named) - _FAULTS_NAMED} more" if len(named) > _FAULTS_NAMED else ""
    lengths = [fault.usable_s for fault in faults if fault.usable_s is not None]
    problem, fix = "missing or unreadable", "Replace or remove those recordings"
    if lengths:
        short = f"too short for mixtures of {settings.duration_s:g} s"
        problem = short if len(lengths) == len(faults) else f"missing, unreadable or {short}"
        longest = math.floor(10 * (min(lengths) + SLACK_S)) / 10
        fix += f", or set stimuli.duration_s = {longest:g}" if longest >= 0.5 else ""
    listed = "; ".join(named[:_FAULTS_NAMED]) + more
    raise EarmarkError(f"material is {problem}: {listed}", fix, sources)
