"""A small study of generated sounds: fluttering noises, with tones to press a key for."""

from pathlib import Path

import numpy as np

from earmark.sound import write_sound
from earmark.study import random_stream
from earmark.tables import write_table

_RATE = 16000
_TONE_S = 0.08
_FLUTTER_HZ = {"slow": 6, "fast": 12}

SETTINGS: dict[str, object] = {"plan.shuffle": True, "plan.no_repeat": ["condition"]}


def write_sources(folder: Path, sounds: int = 6, seconds: float = 3.0) -> None:
    """Write sounds in two conditions, each with a high target, a low distractor and a question."""
    time = np.arange(round(seconds * _RATE)) / _RATE
    rows = []
    for index in range(sounds):
        stream = random_stream(0, "noise", index)
        condition = list(_FLUTTER_HZ)[index % 2]
        knots = np.arange(0, seconds + 1, 1 / _FLUTTER_HZ[condition])
        flutter = np.interp(time, knots, stream.random(len(knots)) ** 2)
        sound = 0.2 * flutter * stream.uniform(-1, 1, len(time))
        target, distractor = np.round(stream.permutation([0.2, 0.6]) * seconds, 2).tolist()
        for onset, pitch in ((target, 1500), (distractor, 400)):
            window = np.sin(np.pi * np.clip((time - onset) / _TONE_S, 0, 1)) ** 2
            sound += 0.2 * window * np.sin(2 * np.pi * pitch * time)
        name = f"generated-{index + 1}.wav"
        write_sound(folder / name, sound, _RATE)
        rows.append(
            {
                "sound": name,
                "condition": condition,
                "cue": "Press when you hear the high tone.",
                "targets": target,
                "distractors": distractor,
                "question": "Which tone came first?",
                "choices": "high|low",
                "answer": "high" if target < distractor else "low",
            }
        )
    write_table(folder / "trials.tsv", rows)
