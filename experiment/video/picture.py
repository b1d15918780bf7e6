"""Drawing frames and the photodiode's patch in a PsychoPy window.

PsychoPy's ImageStim converts every new image to floating point and builds a new texture for it.
Here one texture is filled in place with the decoder's bytes.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyglet import gl

from earmark.settings.video import VideoDisplay
from experiment.video.decoder import Frame
from experiment.video.layout import Box, patch_box, patch_is_white, video_box

_BYTES = (gl.GL_RGBA, gl.GL_UNSIGNED_BYTE)


class Picture:
    """Serves every trial of a session. Its texture goes with the window."""

    def __init__(self, window: Any, display: VideoDisplay) -> None:
        self._window, self._display = window, display
        self._texture = gl.GLuint()
        gl.glGenTextures(1, ctypes.byref(self._texture))
        self._loaded: Frame | None = None

    def prepare(self, frame: Frame) -> None:
        """Draw a frame unseen: drivers compile on first use, which would make frame 0 late."""
        self.draw(frame)
        gl.glFinish()
        self._window.clearBuffer()

    def draw(self, frame: Frame) -> None:
        """Draw a frame and its patch, so that a photodiode times the picture really shown."""
        with self._drawing():
            self._paint(frame)
        self.draw_patch(frame.due)

    def draw_patch(self, offset: float) -> None:
        """Draw the patch, if the booth has one, as it is `offset` seconds into the sound."""
        if self._display.photodiode != "none":
            with self._drawing():
                gl.glColor3f(*[float(patch_is_white(offset, self._display))] * 3)
                _fill(patch_box(self._window_size, self._display))

    @property
    def _window_size(self) -> tuple[int, int]:
        width, height = self._window.frameBufferSize
        return int(width), int(height)

    @contextmanager
    def _drawing(self) -> Iterator[None]:
        """Draw in plain pixels, and leave OpenGL as PsychoPy had it."""
        gl.glPushAttrib(gl.GL_ALL_ATTRIB_BITS)
        for mode in (gl.GL_PROJECTION, gl.GL_MODELVIEW):
            gl.glMatrixMode(mode)
            gl.glPushMatrix()
            gl.glLoadIdentity()
        gl.glUseProgram(0)
        gl.glActiveTexture(gl.GL_TEXTURE0)
        for feature in (gl.GL_BLEND, gl.GL_TEXTURE_2D, gl.GL_POLYGON_SMOOTH, gl.GL_DEPTH_TEST):
            gl.glDisable(feature)
        try:
            yield
        finally:
            for mode in (gl.GL_PROJECTION, gl.GL_MODELVIEW):
                gl.glMatrixMode(mode)
                gl.glPopMatrix()
            gl.glPopAttrib()

    def _paint(self, frame: Frame) -> None:
        height, width, _ = frame.pixels.shape
        gl.glEnable(gl.GL_TEXTURE_2D)
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._texture)
        if frame is not self._loaded:
            if self._loaded is None or self._loaded.pixels.shape != frame.pixels.shape:
                _allocate(width, height)
            address = frame.pixels.ctypes.data
            gl.glTexSubImage2D(gl.GL_TEXTURE_2D, 0, 0, 0, width, height, *_BYTES, address)
            self._loaded = frame
        gl.glTexEnvi(gl.GL_TEXTURE_ENV, gl.GL_TEXTURE_ENV_MODE, gl.GL_REPLACE)
        _fill(video_box((width, height), self._window_size, self._display))


def _allocate(width: int, height: int) -> None:
    gl.glTexImage2D(gl.GL_TEXTURE_2D, 0, gl.GL_RGBA8, width, height, 0, *_BYTES, None)
    for name in (gl.GL_TEXTURE_MIN_FILTER, gl.GL_TEXTURE_MAG_FILTER):
        gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_LINEAR)
    for name in (gl.GL_TEXTURE_WRAP_S, gl.GL_TEXTURE_WRAP_T):
        gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_CLAMP_TO_EDGE)


def _fill(box: Box) -> None:
    gl.glViewport(*box)
    gl.glBegin(gl.GL_QUADS)
    for right, down in ((0, 1), (1, 1), (1, 0), (0, 0)):
        gl.glTexCoord2f(right, down)
        gl.glVertex2f(2 * right - 1, 1 - 2 * down)
    gl.glEnd()
