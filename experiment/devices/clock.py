"""The clock that every time in a run is on."""

import ctypes
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Protocol

_POLL_S = 0.003
_SPIN_S = 0.003
_WINDOWS_TIME_CRITICAL = 15


class Wake(NamedTuple):
    """When a task next has work, and whether it is worth keeping a core busy to be exact."""

    time: float = math.inf
    exact: bool = False


Task = Callable[[], Wake]


class Clock(Protocol):
    def now(self) -> float:
        """Return seconds from an arbitrary zero; they never run backwards."""
        ...

    def sleep(self, seconds: float) -> None: ...

    def keep_running(self, task: Task) -> Callable[[], None]:
        """Run a task on time, whatever the caller does meanwhile; return what stops it."""
        ...


class SystemClock:
    """The computer's finest monotonic clock, `time.perf_counter`."""

    def now(self) -> float:
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0))

    def keep_running(self, task: Task) -> Callable[[], None]:
        stopping = threading.Event()

        def work() -> None:
            _raise_priority()
            while not stopping.is_set():
                due, exact = task()
                # `Event.wait` is only good to 15 ms on Windows, and any sleep may overshoot.
                if (wait := due - self.now() - exact * _SPIN_S) > 0:
                    self.sleep(min(wait, _POLL_S))
                else:
                    while self.now() < due:
                        pass

        def stop() -> None:
            stopping.set()
            thread.join(timeout=1)

        thread = threading.Thread(target=work, name="triggers", daemon=True)
        thread.start()
        return stop


def _raise_priority() -> None:
    """Put the calling thread ahead of ordinary ones, where the system lets this user do so."""
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        this_thread = ctypes.c_void_p(kernel.GetCurrentThread())
        kernel.SetThreadPriority(this_thread, _WINDOWS_TIME_CRITICAL)
    elif sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
