"""Reading frame numbers off the X server's own screen, as a photodiode would."""

import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from tests.stimgen.video.footage import number_in

_WAITS_EVERY_S = 0.02


class Watcher:
    """`looks` fills with (time before, time after, number) for a row of the screen.

    `waits` fills with (time, seconds that the watched program's threads have so far been ready
    to run while Linux gave the processors to others).
    """

    def __init__(self, connection, pid, left, row, width):
        self.looks, self.waits = [], []
        self._threads, self._waited = Path(f"/proc/{pid}/task"), {}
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
        if not self.waits or before > self.waits[-1][0] + _WAITS_EVERY_S:
            self._note_waits()
        time.sleep(0.002)

    def _note_waits(self):
        with suppress(OSError):  # a thread has just ended
            for thread in self._threads.iterdir():
                self._waited[thread] = int((thread / "schedstat").read_bytes().split()[1]) / 1e9
        self.waits.append((time.perf_counter(), sum(self._waited.values())))

    def starved(self, since, until):
        """Return for how long the program was denied a processor between these times."""
        times, totals = np.array(self.waits).T
        first = (np.searchsorted(times, since) - 1).clip(0)
        return totals[np.searchsorted(times, until).clip(max=len(times) - 1)] - totals[first]


@contextmanager
def watching(display, pid, left, row, width):
    from Xlib.display import Display

    with closing(Display(display.name)) as connection:
        watcher = Watcher(connection, pid, left, row, width)
        thread = threading.Thread(target=watcher.watch)
        thread.start()
        try:
            yield watcher
        finally:
            watcher.watching = False
            thread.join()
