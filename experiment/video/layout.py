"""Where the video and the photodiode's patch go, and when the patch is white."""

from typing import NamedTuple

from earmark.settings.video import VideoDisplay


class Box(NamedTuple):
    """Whole pixels, from the window's bottom left corner."""

    left: int
    bottom: int
    width: int
    height: int


def video_box(video: tuple[int, int], window: tuple[int, int], display: VideoDisplay) -> Box:
    """Centre a video in a window, keeping its shape. Both sizes are (width, height)."""
    scale = display.size * min(window[0] / video[0], window[1] / video[1])
    width, height = (max(1, round(side * scale)) for side in video)
    return Box((window[0] - width) // 2, (window[1] - height) // 2, width, height)


def patch_box(window: tuple[int, int], display: VideoDisplay) -> Box:
    side = display.photodiode_px
    left = 0 if display.photodiode.endswith("left") else window[0] - side
    bottom = 0 if display.photodiode.startswith("bottom") else window[1] - side
    return Box(left, bottom, side, side)


def patch_is_white(offset: float, display: VideoDisplay) -> bool:
    """Tell whether the patch flashes this many seconds after the sound's first sample."""
    offset += 1e-6  # so that a frame which is due exactly on an edge falls after it
    phase = offset % display.flash_every_s if display.flash_every_s else offset
    return offset >= 0 and phase < display.flash_s
