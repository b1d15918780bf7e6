"""Generated talkers for `earmark demo`."""

from fractions import Fraction
from pathlib import Path

from earmark.study import random_stream
from earmark.tables import write_table
from stimgen.av.cartoon import babble, face_frames
from stimgen.video.encoding import write_video

_SECONDS, _RATE, _FPS, _CRF = 12, 22050, 25, 20
_PITCHES = {"female": (200, 235), "male": (105, 125)}
_PAUSES = ("one", "two", "three")

SETTINGS: dict[str, object] = {
    "stimuli.duration_s": _SECONDS,
    "stimuli.rate_hz": _RATE,
    "analysis.statistics.null_draws": 3,
}


def write_sources(folder: Path, mixtures: int = 4, seconds: float = _SECONDS) -> None:
    """Write videos with sound of two female and two male talkers, and a question on each."""
    questions = []
    for sex, pitches in _PITCHES.items():
        for index in range(mixtures):
            take, talker = divmod(index, len(pitches))
            name = f"generated-{sex}-{talker + 1}"
            stream = random_stream(0, name, take)
            pauses = int(stream.integers(len(_PAUSES)))
            voice = babble(stream, seconds, _RATE, pitches[talker], pauses + 1)
            frames = face_frames(voice, _RATE, _FPS, sex == "female", tint=talker)
            path = folder / sex / name / f"{sex[0]}{talker + 1}-take-{take + 1}.mp4"
            write_video(path, frames, Fraction(_FPS), _CRF, (voice, _RATE))
            questions.append(
                {
                    "item": path.stem,
                    "question": "How many long pauses did that talker make?",
                    "choices": "|".join(_PAUSES),
                    "answer": _PAUSES[pauses],
                }
            )
    write_table(folder / "questions.tsv", questions)
