"""Writing an MP4 file that browsers play and that has the same bytes every time."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from earmark.files import whole_file

_BT709, _LIMITED_RANGE = 1, 1


def write_video(
    path: Path,
    frames: Iterable[av.VideoFrame],
    fps: Fraction,
    crf: int,
    sound: tuple[NDArray[np.floating], int] | None = None,
) -> None:
    """Write BT.709 frames and, for the build page alone, (time,) samples with their rate."""
    frames = iter(frames)
    first = next(frames)
    options = {"movflags": "+faststart", "fflags": "+bitexact"}
    with whole_file(path) as scratch, av.open(str(scratch), "w", "mp4", options=options) as file:
        video = _add_video(file, first, fps, crf)
        packets = _sound_packets(file, *sound) if sound else []
        for index, frame in enumerate(chain([first], frames)):
            frame.pts, frame.time_base = index, 1 / fps
            frame.pict_type = av.video.frame.PictureType.NONE
            file.mux(video.encode(frame))
            while packets and packets[-1].pts * packets[-1].time_base <= index / fps:
                file.mux(packets.pop())
        file.mux(video.encode() + packets[::-1])


def _add_video(file: Any, first: av.VideoFrame, fps: Fraction, crf: int) -> Any:
    # x264's output depends on its number of threads and, unless told otherwise, on the processor.
    parameters = f"threads=1:cpu-independent=1:bframes=0:keyint={round(2 * fps)}"
    options = {"crf": str(crf), "preset": "veryfast", "x264-params": parameters}
    stream = file.add_stream("libx264", rate=fps, options=options)
    codec = stream.codec_context
    codec.width, codec.height, codec.pix_fmt = first.width, first.height, "yuv420p"
    codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
    codec.color_range, codec.thread_count = _LIMITED_RANGE, 1
    return stream


def _sound_packets(file: Any, samples: NDArray[np.floating], rate: int) -> list[Any]:
    """Return packets, last first. FLAC has no delay and, at this level, no floating point."""
    options = {"compression_level": "2"}
    stream = file.add_stream("flac", rate=rate, layout="mono", format="s16", options=options)
    whole = np.round(np.clip(samples, -1, 1) * 32767).astype(np.int16)
    frame = av.AudioFrame.from_ndarray(whole[None], format="s16", layout="mono")
    frame.sample_rate, frame.pts, frame.time_base = rate, 0, Fraction(1, rate)
    return [packet for packet in stream.encode(frame) + stream.encode() if packet.size][::-1]
