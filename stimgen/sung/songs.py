"""What a song is made from."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Song:
    """Each version is one recording, or several utterances to be joined in this order."""

    name: str
    sung: tuple[Path, ...]
    speech: tuple[Path, ...]

    @property
    def recordings(self) -> dict[str, tuple[Path, ...]]:
        return {"sung": self.sung, "speech": self.speech}


def stimulus_path(song: str, version: str) -> str:
    return f"stimuli/{song}/{version}.wav"
