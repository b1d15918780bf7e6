"""Which frames of a trial's video were shown, and when."""

from dataclasses import dataclass, field
from typing import Any

# A journal line stays short even if the computer cannot keep up at all.
MAX_LISTED = 200


@dataclass
class FrameLog:
    """A frame is late if it appeared once its successor was due, and dropped if it never did."""

    fps: float
    shown: int = 0
    worst_lag_s: float = 0.0
    late_frames: list[tuple[int, float]] = field(default_factory=list)  # index and lag in seconds
    dropped_runs: list[tuple[int, int]] = field(default_factory=list)  # first and last index
    _next: int = 0

    @property
    def late(self) -> int:
        return len(self.late_frames)

    @property
    def dropped(self) -> int:
        return sum(last - first + 1 for first, last in self.dropped_runs)

    def appeared(self, index: int, offset: float) -> None:
        """Note that a flip at `offset` showed this frame; only a frame's first flip counts."""
        if index < self._next:
            return
        self.passed(index)
        lag = offset - index / self.fps
        if lag > 1 / self.fps:
            self.late_frames.append((index, lag))
        self.worst_lag_s = max(self.worst_lag_s, lag)
        self.shown += 1
        self._next = index + 1

    def passed(self, index: int) -> None:
        """Note that the frames before this one have had their chance."""
        if index > self._next:
            self.dropped_runs.append((self._next, index - 1))
            self._next = index

    def details(self) -> dict[str, Any]:
        """Return what the journal keeps."""
        return {
            "fps": self.fps,
            "shown": self.shown,
            "late": self.late,
            "dropped": self.dropped,
            "worst_lag_s": round(self.worst_lag_s, 4),
            "late_frames": [[k, round(lag, 4)] for k, lag in self.late_frames[:MAX_LISTED]],
            "dropped_runs": [list(run) for run in self.dropped_runs[:MAX_LISTED]],
        }
