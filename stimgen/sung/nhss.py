"""The layout of the NHSS corpus: `<singer>/<song>/` with `song.wav`, `Song/` and `Speech/`."""

import re
from collections.abc import Sequence
from pathlib import Path

from earmark.errors import EarmarkError, suggest
from earmark.settings.sung import NhssSettings
from stimgen.sung.songs import Song

_SONG_FOLDER = re.compile(r"s\d\d", re.IGNORECASE)


def nhss_songs(
    sounds: Sequence[Path], folder: Path, settings: NhssSettings
) -> tuple[list[Song], list[str]] | None:
    """Return each song once and warnings, or None if the sounds are not laid out like this."""
    homes = sorted(
        {
            path.parents[1]
            for path in sounds
            if path.parent.name.lower() in ("song", "speech")
            and _SONG_FOLDER.fullmatch(path.parents[1].name)
        }
    )
    if not homes:
        return None
    # One singer's folder may have been given as the sources, and then has lost its name.
    singers = {home: "" if home.parent == folder else home.parent.name.upper() for home in homes}
    known = sorted(set(singers.values()))
    wanted = [singer.upper() for singer in settings.singers] or known
    for singer in wanted:
        if singer not in known:
            cause = f"stimuli.nhss.singers names '{singer}', who has no folder here"
            raise EarmarkError(cause, suggest(singer, filter(None, known)), folder)
    chosen: dict[str, Path] = {}
    for home in (home for singer in wanted for home in homes if singers[home] == singer):
        chosen.setdefault(home.name.lower(), home)
    songs = [
        _song(f"{singers[home]}-{title}".lstrip("-").lower(), home, sounds, settings)
        for title, home in chosen.items()
    ]
    if settings.singers or len(known) == 1:
        return songs, []
    return songs, [
        f"The sources hold {len(known)} singers, and each song is taken from the first who sings "
        "it. Choose among them with stimuli.nhss.singers in study.toml."
    ]


def _song(name: str, home: Path, sounds: Sequence[Path], settings: NhssSettings) -> Song:
    own = [path for path in sounds if home in (path.parent, path.parents[1])]

    def version(word: str, prefer_whole: bool) -> tuple[Path, ...]:
        whole = [path for path in own if path.parent == home and path.stem.lower() == word][:1]
        parts = sorted((path for path in own if path.parent.name.lower() == word), key=_by_number)
        if not whole and not parts:
            raise EarmarkError(
                f"there is neither {word}.wav nor a sound in {word.title()}/",
                "Copy the song's folder again, or remove it",
                home,
            )
        return tuple((whole or parts) if prefer_whole else (parts or whole))

    return Song(name, version("song", settings.sung == "whole"), version("speech", False))


def _by_number(path: Path) -> str:
    """Order utterance 2 before utterance 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), path.name.lower())
