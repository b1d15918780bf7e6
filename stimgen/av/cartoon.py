"""A generated talker: a voice of made-up syllables, and a drawn face whose mouth follows it."""

from collections.abc import Iterator

import av
import numpy as np
from numpy.typing import NDArray

WIDTH, HEIGHT = 192, 144
# The first three formants of five vowels in a man's voice, in hertz.
_VOWELS = np.array(
    [(730, 1090, 2440), (530, 1840, 2480), (270, 2290, 3010), (570, 840, 2410), (300, 870, 2240)]
)
_PAUSE_S = 0.6
_OPENINGS = 12


def babble(
    stream: np.random.Generator, seconds: float, rate: int, pitch: float, pauses: int
) -> NDArray[np.float64]:
    """Return (time,) syllables, about four a second near `pitch` Hz, with some long pauses."""
    voice = np.zeros(round(seconds * rate))
    pause_times = [seconds * (k + stream.uniform(0.8, 1.1)) / (pauses + 1) for k in range(pauses)]
    time = stream.uniform(0.02, 0.1)
    while (length := stream.uniform(0.1, 0.3)) + time < seconds - 0.01:
        syllable = _syllable(stream, round(length * rate), rate, pitch)
        voice[round(time * rate) :][: len(syllable)] = syllable
        time += length + stream.uniform(0, 0.08)
        if pause_times and time > pause_times[0]:
            time, pause_times = time + _PAUSE_S, pause_times[1:]
    return 0.5 * voice / np.abs(voice).max()


def _syllable(
    stream: np.random.Generator, samples: int, rate: int, pitch: float
) -> NDArray[np.float64]:
    glide = pitch * np.linspace(stream.uniform(0.85, 1.2), stream.uniform(0.85, 1.2), samples)
    pulses = np.diff(np.floor(np.cumsum(glide) / rate), prepend=0)
    frequencies = np.fft.rfftfreq(samples, 1 / rate)[:, None]
    formants = stream.choice(_VOWELS) * (pitch / 110) ** 0.25
    tract = (np.array([1, 0.5, 0.25]) / (1 + 1j * (frequencies - formants) / 60)).sum(axis=1)
    vowel = np.fft.irfft(np.fft.rfft(pulses + 0.01 * stream.normal(size=samples)) * tract, samples)
    return stream.uniform(0.4, 1) * np.hanning(samples) ** 0.7 * vowel / vowel.std()


def face_frames(
    voice: NDArray[np.float64], rate: int, fps: int, long_hair: bool, tint: float
) -> Iterator[av.VideoFrame]:
    """Yield a frame for each 1 / fps of the voice. `tint`, from 0 to 1, tells talkers apart."""
    count = len(voice) * fps // rate
    loudness = voice[: count * (rate // fps)].reshape(count, -1).std(axis=1)
    faces = [_face(step / _OPENINGS, long_hair, tint) for step in range(_OPENINGS + 1)]
    for level in loudness / loudness.max():
        yield faces[round(level * _OPENINGS)]


def _face(opening: float, long_hair: bool, tint: float) -> av.VideoFrame:
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    picture = np.full((HEIGHT, WIDTH, 3), (70.0, 90 + 40 * tint, 130))
    hair = (50 + 110 * tint, 35 + 50 * tint, 25)
    shapes = [
        (0, 74, 58, 68, hair) if long_hair else (0, 52, 46, 42, hair),
        (0, 78, 43, 54, (190 + 45 * tint, 140 + 55 * tint, 110 + 60 * tint)),
        *((side, 63, 4, 5, (30, 30, 40)) for side in (-17, 17)),
        (0, 83, 4, 7, (170 + 40 * tint, 120 + 45 * tint, 95 + 50 * tint)),
        (0, 108, 21 - 4 * opening, 4 + 13 * opening, (170, 60, 70)),
        (0, 108, 17 - 4 * opening, 0.7 + 12 * opening, (40, 10, 15)),
    ]
    for x, y, across, down, colour in shapes:
        distance = np.hypot((columns - WIDTH / 2 - x) / across, (rows - y) / down)
        cover = np.clip((1 - distance) * min(across, down) + 0.5, 0, 1)[..., None]
        picture += cover * (np.array(colour) - picture)
    frame = av.VideoFrame.from_ndarray(picture.round().astype(np.uint8), format="rgb24")
    return frame.reformat(format="yuv420p", dst_colorspace="ITU709")
