"""Choosing the frame that is due. Every `offset` is in seconds from the sound's first sample."""

import math
from pathlib import Path
from typing import Self

from experiment.video.decoder import Decoder, Frame
from experiment.video.log import FrameLog

# How soon to ask again for a frame that is due but not decoded yet.
_RETRY_S = 0.002


class Playback:
    """One showing of a video. It keeps no time of its own, so it cannot drift from the sound."""

    def __init__(self, path: Path) -> None:
        self._decoder = Decoder(path)
        first = self._decoder.take(0)
        assert first is not None
        self.first = self._latest = first
        self._drawn: Frame | None = None
        self._log = FrameLog(self._decoder.fps)
        self._reached = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._decoder.close()

    def due(self, offset: float) -> Frame | None:
        """Return the frame for a flip at `offset`, or None outside the video. It never waits."""
        index = self._index(offset)
        if 0 <= index < self._decoder.length:
            self._drawn = self._latest = self._decoder.take(index) or self._latest
        else:
            self._drawn = None
        return self._drawn

    def shown(self, offset: float) -> None:
        """Note that what `due` last returned reached the screen at `offset`."""
        if self._drawn:
            self._log.appeared(self._drawn.index, offset)
        self._reached = min(self._index(offset), self._decoder.length)

    def next_due(self, offset: float) -> float:
        """Return when the screen must next change, which is infinity after the video's end."""
        index, length = self._index(offset), self._decoder.length
        if self._drawn is None:
            return math.inf if index >= length else max(offset, 0.0)
        following = (self._drawn.index + 1) / self._decoder.fps
        return following if following > offset else offset + _RETRY_S

    def report(self) -> FrameLog:
        """Close the count. Frames that were not yet due at the last flip are not dropped."""
        self._log.passed(self._reached)
        return self._log

    def _index(self, offset: float) -> int:
        # The margin keeps k / fps * fps from rounding down to the frame before.
        return math.floor(offset * self._decoder.fps + 1e-6)
