"""Single letters from the terminal, without Enter and without waiting."""

import os
import re
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Arrows and function keys arrive as sequences that end in a letter: F2 must not read as Q.
_SEQUENCE = re.compile(r"\x1b(?:\[[0-9;]*.|O.)?|[\x00\xe0].?", re.S)


def without_sequences(typed: str) -> str:
    return _SEQUENCE.sub("", typed)


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def terminal_letters() -> Iterator[Callable[[], str]]:
        def read() -> str:
            # Not `getwch`: `kbhit` cannot see the second half of its sequences, and to wait for
            # that after an à, which reads like a first half, would hang the session.
            typed = b""
            while msvcrt.kbhit():
                typed += msvcrt.getch()
            return without_sequences(typed.decode("latin-1"))

        yield read

else:
    import termios
    import tty

    def _in_foreground() -> bool:
        """A pipe may hold a script, not commands, and a background job that reads is halted."""
        try:
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
        except (AttributeError, OSError, ValueError):
            return False

    @contextmanager
    def terminal_letters() -> Iterator[Callable[[], str]]:
        """Yield what returns the letters typed since it was last called."""
        if not _in_foreground():
            yield lambda: ""
            return
        number = sys.stdin.fileno()

        def read() -> str:
            try:
                if select.select([number], [], [], 0)[0]:
                    return without_sequences(os.read(number, 256).decode("ascii", "ignore"))
            except OSError:
                pass  # The terminal has gone, and the session can do without it.
            return ""

        before = termios.tcgetattr(number)
        try:
            tty.setcbreak(number)
            yield read
        finally:
            if _in_foreground():
                # What the participant typed here must not reach the shell as a command.
                termios.tcsetattr(number, termios.TCSAFLUSH, before)
