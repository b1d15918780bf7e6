"""The folders of `stimuli/` that a table of trials calls for: one for each sound and video."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from earmark.errors import EarmarkError
from earmark.records.plan import Target
from earmark.settings.custom import CustomStimuli
from stimgen.custom.making import make_sound, make_video, targets_file
from stimgen.custom.table import Entry, file_item
from stimgen.design import Item
from stimgen.video.media import Media, probe
from stimgen.video.prepare import LIBRARIES, Excerpt, frame_rate

_SAME_LENGTH_S = 0.1


def probe_files(entries: Sequence[Entry]) -> dict[Path, Media]:
    paths = dict.fromkeys(path for e in entries for path in (e.sound, e.feature, e.video) if path)
    return {path: probe(path) for path in paths}


def check_lengths(entries: Sequence[Entry], media: Mapping[Path, Media]) -> list[str]:
    """Refuse what does not fit its trial's sound, and return warnings about videos."""
    warnings = []
    for entry in entries:
        row, seconds = entry.row, media[entry.sound].need_sound().seconds
        lasts = f"{entry.sound.name} lasts {seconds:.2f} s"
        for target in entry.targets or ():
            if target.onset >= seconds:
                column = (
                    "targets" if target.attended or not row.get("distractors") else "distractors"
                )
                cause = f"there is an event at {target.onset:g} s, but {lasts}"
                raise row.error(column, cause, "Give times in seconds from the sound's start")
        if entry.feature:
            clean = media[entry.feature].need_sound().seconds
            if abs(clean - seconds) > _SAME_LENGTH_S:
                cause = f"{entry.feature.name} lasts {clean:.2f} s, but {lasts}"
                raise row.error("feature", cause, "Give a sound that starts and ends with it")
        if entry.video:
            shown = _seconds_shown(media[entry.video])
            if abs(shown - seconds) > _SAME_LENGTH_S:
                outcome = "the cross follows it" if shown < seconds else "its end is not shown"
                warnings.append(f"{entry.video.name} lasts {shown:.2f} s and {lasts}, so {outcome}")
    return list(dict.fromkeys(warnings))


def _seconds_shown(video: Media) -> float:
    return round(video.need_pictures().end - video.zero, 6)


def sound_items(
    entries: Sequence[Entry], media: Mapping[Path, Media], settings: CustomStimuli, sources: Path
) -> list[Item]:
    tables: dict[Path, dict[str, Sequence[Target]]] = {
        path: {} for entry in entries for path in (entry.sound, entry.feature) if path
    }
    for entry in entries:
        if entry.targets is not None:
            tables[entry.sound][targets_file(entry.targets)] = entry.targets
    rate = settings.rate_hz or max(media[path].need_sound().rate for path in tables)
    common = settings.model_dump(exclude={"video"}) | {"rate_hz": rate}
    items = []
    for path, own in tables.items():
        if (channels := media[path].need_sound().channels) > 2 and not settings.mono:
            cause = f"the sound has {channels} channels, and two can be played"
            raise EarmarkError(cause, "Export it as stereo, or set stimuli.mono = true", path)
        make = partial(make_sound, media[path], settings, rate, own)
        parameters = common | {"targets": sorted(own)}
        items.append(Item(file_item(path, sources), [path], parameters, make, LIBRARIES))
    return items


def video_items(
    entries: Sequence[Entry], media: Mapping[Path, Media], settings: CustomStimuli, sources: Path
) -> list[Item]:
    items = []
    for path in dict.fromkeys(entry.video for entry in entries if entry.video):
        video = media[path]
        fps = frame_rate(video.need_pictures(), settings.video)
        excerpt = Excerpt(path, video.zero, _seconds_shown(video), fps)
        parameters = settings.video.model_dump() | excerpt.parameters
        make = partial(make_video, video, excerpt, settings.video)
        items.append(Item(file_item(path, sources, "video"), [path], parameters, make, LIBRARIES))
    return items
