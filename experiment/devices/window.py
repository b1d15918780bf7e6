"""Opening a PsychoPy window, or saying why there can be none."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from earmark.errors import EarmarkError
from earmark.settings.rig import Rig, Screen
from experiment.devices.clock import Clock
from experiment.devices.errors import import_lab

if TYPE_CHECKING:
    from experiment.devices.screen import WindowScreen


@contextmanager
def open_screen(rig: Rig, clock: Clock) -> Iterator["WindowScreen"]:
    logging = import_lab("psychopy.logging")
    logging.console.setLevel(logging.ERROR)
    try:
        from experiment.devices.typesetting import start_qt
    except ImportError as error:
        raise EarmarkError(
            f"Qt, which sets the text, cannot be loaded ({error})",
            "On Debian and Ubuntu, install libegl1, libxkbcommon0 and libdbus-1-3",
        ) from None
    # On Windows, Qt changes what a pixel means to the whole process, so it precedes any window.
    start_qt()
    with open_window(rig.screen) as window:
        from experiment.devices.screen import WindowScreen

        yield WindowScreen(window, clock, rig)


@contextmanager
def open_window(settings: Screen) -> Iterator[Any]:
    """Yield a black `psychopy.visual.Window` whose units are pixels."""
    try:
        visual = import_lab("psychopy.visual")
        _require_screen(settings.number)
        window = visual.Window(
            size=settings.size_px,
            screen=settings.number,
            fullscr=settings.fullscreen,
            allowGUI=not settings.fullscreen,
            color="black",
            units="pix",
            title="Earmark",
            checkTiming=False,
            autoLog=False,
            gammaErrorPolicy="ignore",
        )
    except EarmarkError:
        raise
    except Exception as error:  # pyglet's errors for display and OpenGL share no other base
        raise EarmarkError(
            f"no window can be opened ({error or type(error).__name__})",
            "Run this at the booth's own desktop, with its graphics driver installed",
        ) from None
    try:
        yield window
    finally:
        window.close()


def _require_screen(number: int) -> None:
    """PsychoPy would take the first screen instead, which may be the operator's."""
    canvas = import_lab("pyglet.canvas")
    count = len(canvas.get_display().get_screens())
    if number < count:
        return
    if sys.platform == "linux":
        try:
            canvas.Display(x_screen=number)
            return
        except canvas.xlib.NoSuchDisplayException:
            pass
    raise EarmarkError(
        f"there is no screen {number}; this computer has {count}, counted from 0",
        "Connect the screen and extend the desktop to it, or change number under [screen]",
        "rig.toml",
    )
