"""The clock that every time in a run is on."""

import threading
import time
from collections.abc import Callable
from typing import Protocol

# A task does what is due and returns the time at which it next has work, or infinity.
Task = Callable[[], float]
_POLL_S = 0.002
_SPIN_S = 0.0003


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
            while not stopping.is_set():
                due = task()
                # `Event.wait` is only good to 15 ms on Windows, and any sleep overshoots a little.
                if (wait := due - self.now()) > _SPIN_S:
                    self.sleep(min(wait - _SPIN_S, _POLL_S))
                else:
                    while self.now() < due:
                        pass

        def stop() -> None:
            stopping.set()
            thread.join(timeout=1)

        thread = threading.Thread(target=work, name="triggers", daemon=True)
        thread.start()
        return stop
