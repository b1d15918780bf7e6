"""Tiny recordings for audiovisual studies."""

import zlib

from earmark.scaffold import create_study
from earmark.settings.editing import change_settings
from tests.stimgen.video.footage import film, noise, numbered, steady

GRID_PAIRS = [
    {"female": "brbk7n.mpg", "male": "bbaf2n.mpg"},
    {"female": "lbbc2a.mpg", "male": "lbax4n.mpg"},
    {"female": "lwbsza.mpg", "male": "swiz3n.mpg"},
    {"female": "brbk7n.mpg", "male": "lbax4n.mpg"},
]
LOSSLESS = ("libx264", "pcm_s24le")


def signature(name):
    return zlib.crc32(name.encode()) % 58


def record(sources, name, seconds=0.6, silent=False, **options):
    """Film a noise of its own, with frames numbered from 64 times the name's signature."""
    own = signature(name)
    sound = None if silent else (1 + own) / 60 * noise(seconds, own)
    options = {"codecs": LOSSLESS, "picture": lambda k: numbered(64 * own + k), **options}
    return film(sources / name, steady(seconds), sound, **options)


def new_study(folder, names=(), settings=None):
    create_study(folder, "av")
    for name in names:
        record(folder / "sources", name)
    change_settings(folder / "study.toml", {"stimuli.duration_s": 0.6, **(settings or {})})
    return folder
