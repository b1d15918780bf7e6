"""Reading frame numbers off the X server's own screen, as a photodiode would."""

import threading
import time
from contextlib import closing, contextmanager

import numpy as np

from tests.stimgen.video.footage import number_in


class Watcher:
    """`looks` fills with (time before, time after, number) for a row of the screen."""

    def __init__(self, connection, left, row, width):
        self.looks = []
        self.holds = []  # when the server was held, and when it was let go
        self._connection, self._area = connection, (left, row, width, 1)
        self._hold_s, self.watching = 0.0, True

    def hold_the_screen(self, seconds):
        """Have the server ignore other programs, which stalls their flips but not their sound."""
        self._hold_s = seconds

    def watch(self):
        while self.watching:
            if self._hold_s:
                self._hold()
            self._look()

    def _hold(self):
        self._connection.grab_server()
        begun = time.perf_counter()
        while time.perf_counter() < begun + self._hold_s:
            self._look()
        self._connection.ungrab_server()
        self._connection.sync()
        self.holds.append((begun, time.perf_counter()))
        self._hold_s = 0.0

    def _look(self):
        from Xlib import X

        before = time.perf_counter()
        image = self._connection.screen().root.get_image(*self._area, X.ZPixmap, 0xFFFFFFFF)
        pixels = np.frombuffer(image.data, np.uint8).reshape(1, -1, 4)
        self.looks.append((before, time.perf_counter(), number_in(pixels)))
        time.sleep(0.002)


@contextmanager
def watching(display, left, row, width):
    from Xlib.display import Display

    with closing(Display(display.name)) as connection:
        watcher = Watcher(connection, left, row, width)
        thread = threading.Thread(target=watcher.watch)
        thread.start()
        try:
            yield watcher
        finally:
            watcher.watching = False
            thread.join()
