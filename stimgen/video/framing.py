"""Turning a camera's frames upright, cropping and scaling them."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from earmark.errors import EarmarkError, warn

# Left, top, width and height in the upright picture: pixels, or shares of it if none is over 1.
Crop = Sequence[float]
_Filters = list[tuple[str, str]]
_MIN_SIDE_PX = 2
_SCALING = "bicubic+accurate_rnd+full_chroma_int+full_chroma_inp+bitexact"
# FFmpeg's codes for a colour space that is not stated, and for the PQ and HLG transfer curves.
_UNLABELLED = 2
_HDR_CURVES = (16, 18)


class Framing:
    """Gives every frame of a video the same size, square pixels and BT.709 colours."""

    def __init__(
        self,
        first: av.VideoFrame,
        pixel_shape: Fraction,
        crop: Crop | None,
        max_side: int,
        path: Path,
    ) -> None:
        self._turns = _upright(first)
        width, height = first.width * float(pixel_shape), float(first.height)
        if any(name == "transpose" for name, _ in self._turns):
            width, height = height, width
        self._shares = _shares(crop, width, height, path)
        width, height = width * self._shares[2], height * self._shares[3]
        scale = min(1, max_side / max(width, height))
        # H.264 stores colour at half the resolution, so both sides must be even.
        self.size = [max(_MIN_SIDE_PX, round(side * scale) // 2 * 2) for side in (width, height)]
        self._graph, self._form = self._build(first), _form(first)
        if first.color_trc in _HDR_CURVES:
            cause = "the video is HDR, and its colours will look pale"
            warn(cause, "Record or export it with HDR off", path.name)

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        if _form(frame) != self._form:
            self._graph, self._form = self._build(frame), _form(frame)
        self._graph.vpush(frame)
        return self._graph.vpull()

    def _build(self, frame: av.VideoFrame) -> av.filter.Graph:
        left, top, width, height = self._shares
        sides = f"w=round(iw*{width}):h=round(ih*{height})"
        colours = f"out_color_matrix=bt709:out_range=tv:flags={_SCALING}"
        # Players take an unlabelled picture for BT.709 if it is large, but FFmpeg never does.
        if frame.colorspace == _UNLABELLED and min(frame.width, frame.height) >= 720:
            colours += ":in_color_matrix=bt709"
        filters = [
            # One field alone has no comb along moving lips, and no delay.
            *([("field", "top")] if frame.interlaced_frame else []),
            *self._turns,
            ("crop", f"{sides}:x=round(iw*{left}):y=round(ih*{top})"),
            ("scale", f"w={self.size[0]}:h={self.size[1]}:{colours}"),
            ("format", "yuv420p"),
        ]
        graph = av.filter.Graph()
        source = (
            f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}:time_base=1/1000"
            f":colorspace={frame.colorspace}:range={frame.color_range}"
        )
        nodes = [graph.add("buffer", source), *(graph.add(*spec) for spec in filters)]
        graph.link_nodes(*nodes, graph.add("buffersink")).configure()
        return graph


def _form(frame: av.VideoFrame) -> tuple[object, ...]:
    return frame.width, frame.height, frame.format.name, frame.interlaced_frame


def _upright(frame: av.VideoFrame) -> _Filters:
    """Return the filters that do what the display matrix asks: quarter turns and mirrors."""
    stored = frame.side_data.get("DISPLAYMATRIX")
    if stored is None:
        return []
    # A stored point (x, y) is shown at (a x + c y, b x + d y), with y running down.
    (a, b), (c, d) = np.frombuffer(bytes(stored), np.int32).reshape(3, 3)[:2, :2].tolist()
    turned = abs(b) > abs(a)
    across, down = (c, b) if turned else (a, d)
    asked = {
        ("transpose", "cclock_flip"): turned,
        ("hflip", ""): across < 0,
        ("vflip", ""): down < 0,
    }
    return [spec for spec, wanted in asked.items() if wanted]


def _shares(crop: Crop | None, width: float, height: float, path: Path) -> list[float]:
    if crop is None:
        return [0, 0, 1, 1]
    sides = (width, height) * 2 if max(crop) > 1 else (1, 1) * 2
    left, top, wide, high = (value / side for value, side in zip(crop, sides, strict=True))
    if max(left + wide, top + high) > 1 + 1e-9 or min(wide * width, high * height) < _MIN_SIDE_PX:
        raise EarmarkError(
            f"the crop {' '.join(f'{value:g}' for value in crop)} is not a part of the upright "
            f"picture, which is {width:.0f} wide and {height:.0f} high",
            "Give left, top, width and height, all in pixels or all as shares from 0 to 1",
            path,
        )
    return [left, top, wide, high]
