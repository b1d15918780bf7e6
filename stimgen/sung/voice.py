"""A synthesised voice for the demo: a buzz and a hiss through the resonances of a mouth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from stimgen.levels import fade_ends

RATE = 44_100
# Each word's consonant and vowel.
WORDS = {
    "ma": ("m", "a"),
    "see": ("s", "i"),
    "noo": ("n", "u"),
    "lay": ("l", "e"),
    "show": ("sh", "o"),
}
_FORMANTS_HZ = {
    "a": (750, 1200, 2600),
    "e": (480, 1950, 2600),
    "i": (300, 2300, 3000),
    "o": (480, 850, 2500),
    "u": (330, 800, 2300),
    "m": (250, 1000, 2200),
    "n": (250, 1600, 2700),
    "l": (360, 1200, 2800),
}
_HISS_HZ = {"s": 6500, "sh": 3200}
_CONSONANT_S = 0.06
_VIBRATO_HZ, _VIBRATO_SEMITONES = 5.5, 0.25


class Syllable(NamedTuple):
    word: str
    onset: float  # seconds
    duration: float
    pitch: float  # as a MIDI number
    fall: float  # semitones, from its start to its end
    level: float  # the RMS of its vowel

    def phones(self) -> list[tuple[float, float, str]]:
        """Return the start, the end and the name of the consonant and of the vowel."""
        consonant, vowel = WORDS[self.word]
        middle = self.onset + _CONSONANT_S
        return [(self.onset, middle, consonant), (middle, self.onset + self.duration, vowel)]


def utter(
    syllables: Sequence[Syllable], seconds: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Return a sound of this length at `RATE`, with a faint noise floor as a recording has."""
    sound = 3e-5 * rng.standard_normal(round(seconds * RATE))
    for syllable in syllables:
        spoken = _syllable(syllable, rng)
        sound[round(syllable.onset * RATE) :][: len(spoken)] += spoken
    return sound


def _syllable(syllable: Syllable, rng: np.random.Generator) -> NDArray[np.float64]:
    time = np.arange(round(syllable.duration * RATE)) / RATE
    progress = time / syllable.duration
    vibrato = _VIBRATO_SEMITONES * np.sin(2 * np.pi * _VIBRATO_HZ * time) * np.minimum(time * 3, 1)
    hz = 440 * 2 ** ((syllable.pitch - syllable.fall * progress + vibrato - 69) / 12)
    buzz = lfilter([0.1], [1, -0.9], np.cumsum(hz) / RATE % 1 - 0.5)
    consonant, vowel = WORDS[syllable.word]
    if consonant in _HISS_HZ:
        opening = 0.25 * _resonate(rng.standard_normal(len(time)), [_HISS_HZ[consonant]], 1500)
    else:
        opening = 0.4 * _resonate(buzz, _FORMANTS_HZ[consonant], 120)
    mouth_open = np.clip((time - _CONSONANT_S) / 0.02 + 0.5, 0, 1)
    sound = (1 - mouth_open) * opening + mouth_open * _resonate(buzz, _FORMANTS_HZ[vowel], 160)
    sound *= syllable.level * (1 - 0.5 * progress)
    fade_ends(sound, round(0.015 * RATE))
    return sound


def _resonate(
    source: NDArray[np.float64], centres_hz: Sequence[float], bandwidth_hz: float
) -> NDArray[np.float64]:
    """Return the source through one resonator after another, at an RMS of 1."""
    radius = np.exp(-np.pi * bandwidth_hz / RATE)
    for centre in centres_hz:
        feedback = [1, -2 * radius * np.cos(2 * np.pi * centre / RATE), radius**2]
        source = lfilter([1], feedback, source)
    return source / np.sqrt(np.mean(source**2))
