"""The sound of a recording, cut out by the times on the file's own clock."""

from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
import soxr
from numpy.typing import NDArray

from earmark.errors import EarmarkError, warn
from earmark.sound import SOUND_SUFFIXES, read_sound
from stimgen.video.media import EXPORT_AGAIN, first_stream, frame_time, open_media

# Containers round and jitter their time stamps; a jump beyond this is sound that is missing.
_JUMP_S = 0.015


def read_track(path: Path, start: float, seconds: float, rate: int) -> NDArray[np.float32]:
    """Return (time, channel) samples at `rate`, with silence where the file has no sound."""
    if path.suffix.lower() in SOUND_SUFFIXES:
        samples, native = read_sound(path, mono=False)
        blocks = [(0, samples)]
    else:
        blocks, native = _decode(path, start, start + seconds)
    first = round(start * native)
    cut = np.zeros((round(seconds * native), blocks[0][1].shape[1]), np.float32)
    for position, block in blocks:
        _paste(block, position - first, cut)
    if not np.isfinite(cut).all():
        raise EarmarkError("some samples are not numbers", EXPORT_AGAIN, path)
    if native == rate:
        return cut
    resampled = np.zeros((round(seconds * rate), cut.shape[1]), np.float32)
    _paste(soxr.resample(cut, native, rate, quality="VHQ"), 0, resampled)
    return resampled


def _paste(block: NDArray[np.float32], position: int, onto: NDArray[np.float32]) -> None:
    low, high = max(position, 0), min(position + len(block), len(onto))
    if low < high:
        onto[low:high] = block[low - position : high - position]


def _decode(
    path: Path, start: float, end: float
) -> tuple[list[tuple[int, NDArray[np.float32]]], int]:
    """Return the blocks around these times, each with its position in samples, and the rate."""
    blocks: list[tuple[int, NDArray[np.float32]]] = []
    position, jumps, form = 0, [], None
    for time, rate, block in _blocks(path):
        if form is None:
            position, form = round(time * rate), (rate, block.shape[1])
        elif form != (rate, block.shape[1]):
            raise EarmarkError("the sound changes its format midway", EXPORT_AGAIN, path)
        if abs(time - position / rate) > _JUMP_S:
            position = round(time * rate)
            jumps += [time] if start < time < end else []
        if not blocks or position + len(block) > start * rate - 1:
            blocks.append((position, block))
        position += len(block)
        if time > end:
            break
    if form is None:
        raise EarmarkError("the file's sound cannot be decoded", EXPORT_AGAIN, path)
    if jumps:
        warn(
            f"the sound has {len(jumps)} gaps or overlaps, the first at {jumps[0]:.2f} s, and was "
            "kept in step with the picture across them",
            "Listen to it",
            path.name,
        )
    return blocks, form[0]


def _blocks(path: Path) -> Iterator[tuple[float, int, NDArray[np.float32]]]:
    with open_media(path) as container:
        for frame in container.decode(first_stream(container, "audio")):
            yield frame_time(frame, path), frame.sample_rate, _as_float(frame)


def _as_float(frame: av.AudioFrame) -> NDArray[np.float32]:
    raw = frame.to_ndarray()
    samples = raw.T if frame.format.is_planar else raw.reshape(frame.samples, -1)
    if raw.dtype.kind == "f":
        return samples.astype(np.float32)
    full_scale = 2.0 ** (8 * raw.dtype.itemsize - 1)
    return (samples / full_scale - (raw.dtype.kind == "u")).astype(np.float32)
