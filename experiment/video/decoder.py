"""Decoding a prepared video ahead of its showing, in a thread and in bounded memory."""

import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import Colorspace, VideoReformatter
from numpy.typing import NDArray

from earmark.errors import EarmarkError
from earmark.records.manifest import BUILD_FIX
from earmark.text import require_file

AHEAD_S = 0.5
AHEAD_BYTES = 100_000_000
_MIN_AHEAD_FRAMES = 2


@dataclass(frozen=True)
class Frame:
    index: int
    due: float  # seconds after the sound's first sample
    pixels: NDArray[np.uint8]  # (row, column, RGBA), top row first, contiguous


class Decoder:
    """Keeps the next `capacity` frames ready. It has them all when the constructor returns."""

    def __init__(self, path: Path) -> None:
        require_file(path)
        self._damaged = EarmarkError("this is not a whole, prepared video", BUILD_FIX, path)
        try:
            self._container = av.open(str(path.resolve()), format="mp4")
        except av.FFmpegError:
            raise self._damaged from None
        stream = next(iter(self._container.streams.video), None)
        codec = stream.codec_context if stream else None
        if not (stream and codec and stream.average_rate and stream.frames and codec.width):
            self._container.close()
            raise self._damaged
        self.fps, self.length = float(stream.average_rate), stream.frames
        fitting = AHEAD_BYTES // (4 * codec.width * codec.height)
        self.capacity = max(_MIN_AHEAD_FRAMES, min(round(AHEAD_S * self.fps), fitting))
        self._ready: deque[Frame] = deque()
        self._wanted = 0
        self._closing = self._ended = self._whole = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="video decoder", daemon=True)
        self._thread.start()
        with self._changed:
            self._changed.wait_for(lambda: self._ended or len(self._ready) == self.capacity)
        if self._ended and not self._whole:
            raise self._damaged

    def take(self, index: int) -> Frame | None:
        """Return the newest ready frame up to `index`, if any, and let go of those before it."""
        with self._changed:
            self._wanted, newest = index, None
            while self._ready and self._ready[0].index <= index:
                newest = self._ready.popleft()
            if newest:
                self._changed.notify_all()
            elif self._ended and not self._whole and not self._ready:
                raise self._damaged
            return newest

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        self._ready.clear()

    def _run(self) -> None:
        try:
            with self._container:
                self._whole = self._decode() == self.length
        except av.FFmpegError:
            pass  # `take` reports it, in the thread that can end the session in good order
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _decode(self) -> int:
        converter = VideoReformatter()
        count = 0
        for count, decoded in enumerate(self._container.decode(video=0), 1):
            index = count - 1
            if self._closing:
                break
            # When behind, catch up by not converting; but a slow computer must show something.
            if index < min(self._wanted, self.length - 1) and index % self.capacity:
                continue
            rgba = converter.reformat(decoded, format="rgba", src_colorspace=Colorspace.ITU709)
            pixels = np.ascontiguousarray(rgba.to_ndarray(), np.uint8)
            with self._changed:
                self._changed.wait_for(lambda: self._closing or len(self._ready) < self.capacity)
                self._ready.append(Frame(index, index / self.fps, pixels))
                self._changed.notify_all()
        return count
