"""Recordings as cameras write them, whose every frame shows its own number."""

from fractions import Fraction

import av
import numpy as np
from av.video.reformatter import Interpolation

BITS = 12
RATE = 48000


def numbered(index, width=96, height=32):
    """Return an RGB picture of black and white stripes that spell `index` in binary."""
    stripes = 255 * (index >> np.arange(BITS) & 1)
    row = stripes[np.arange(width) * BITS // width].astype(np.uint8)
    return np.ascontiguousarray(np.broadcast_to(row[None, :, None], (height, width, 3)))


def number_in(pixels):
    """Read the stripes of a (row, column, colour) picture back."""
    row = pixels[len(pixels) // 2, :, 1]
    middles = ((np.arange(BITS) + 0.5) * len(row) / BITS).astype(int)
    return int((row[middles] > 127) @ (1 << np.arange(BITS)))


def noise(seconds, seed=0, rate=RATE):
    return 0.1 * np.random.default_rng(seed).standard_normal(round(seconds * rate))


def click(seconds, at, rate=RATE):
    """Return silence with a short pulse whose peak is at that time."""
    return 0.8 * np.exp(-(((np.arange(round(seconds * rate)) / rate - at) / 0.0002) ** 2))


def film(
    path,
    times,
    sound=None,
    *,
    sound_start=0.0,
    sound_gap=None,
    picture=numbered,
    codecs=("libx264", "aac"),
    fps=25,
    prepare=lambda stream: None,
    options=None,
):
    """Write `picture(k)` at `times[k]`. `sound_gap` is the (from, to) of samples that get lost."""
    path.parent.mkdir(parents=True, exist_ok=True)
    steady = codecs[0] != "libx264"
    tick = Fraction(1, fps) if steady else Fraction(1, 90000)
    with av.open(str(path), "w", options=options or {}) as file:
        video = file.add_stream(codecs[0], rate=fps)
        codec = video.codec_context
        codec.height, codec.width, _ = picture(0).shape
        codec.pix_fmt = "yuvj420p" if codecs[0] == "mjpeg" else "yuv420p"
        codec.time_base, codec.thread_count = tick, 1
        codec.options = {} if steady else {"preset": "superfast", "crf": "12"}
        prepare(video)
        audio = None if sound is None else file.add_stream(codecs[1], rate=RATE, layout="mono")
        packets = []
        for index, time in enumerate(times):
            frame = av.VideoFrame.from_ndarray(picture(index), format="rgb24")
            frame.pts, frame.time_base = round(time / tick), tick
            packets += video.encode(frame)
        packets += video.encode()
        if audio:
            packets += _sound_packets(audio, sound, sound_start, sound_gap)
        file.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def _sound_packets(stream, sound, start, gap):
    packets = []
    for first in range(0, len(sound), 1024):
        if not (gap and gap[0] <= first < gap[1]):
            block = sound[None, first : first + 1024].astype(np.float32)
            frame = av.AudioFrame.from_ndarray(block, format="fltp", layout="mono")
            frame.sample_rate, frame.time_base = RATE, Fraction(1, RATE)
            frame.pts = round(start * RATE) + first
            packets += stream.encode(frame)
    return [packet for packet in packets + stream.encode() if packet.size]


def steady(seconds, fps=25, start=0.0):
    return start + np.arange(round(seconds * fps)) / fps


def watch(path):
    """Return a video's frame times and RGB pictures, as FFmpeg decodes them."""
    with av.open(str(path)) as file:
        frames = list(file.decode(video=0))
    exact = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
    pictures = [frame.to_ndarray(format="rgb24", interpolation=exact) for frame in frames]
    return np.array([frame.time for frame in frames]), pictures
