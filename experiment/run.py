"""`earmark run`: a session in the real booth."""

from contextlib import ExitStack
from datetime import datetime
from functools import partial

import numpy as np
from numpy.typing import NDArray

from earmark.console import say
from earmark.errors import EarmarkError
from earmark.records.journal import Session
from earmark.records.manifest import read_manifest
from earmark.settings.rig import Rig
from earmark.settings.rig import Screen as ScreenSettings
from earmark.sound import read_sound
from earmark.study import Study
from experiment.check.quick import prepare
from experiment.devices.clock import SystemClock
from experiment.devices.errors import import_lab
from experiment.devices.keyboard import WindowKeys, open_keyboard
from experiment.devices.window import open_screen
from experiment.session.conduct import Reason, claim_session, conduct, refuse_other_kind
from experiment.session.console import open_console
from experiment.session.launcher import Launcher
from experiment.session.loop import Booth
from experiment.session.script import Script, read_script
from experiment.session.views import View

_LAUNCHER = Rig(screen=ScreenSettings(fullscreen=False, size_px=(900, 620)))
_GOODBYE_S = 20.0


def run_session(study: Study, subject: str | None, resume: bool) -> None:
    """Start or resume a session; without a subject, let the operator pick one in a window."""
    import_lab("psychopy")
    refuse_other_kind(study, simulated=False)
    if subject is None:
        read_manifest(study.manifest_path)
        launcher, clock = Launcher(study), SystemClock()
        say("A window opens in a moment: choose the participant there.")
        with open_screen(_LAUNCHER, clock) as screen:
            offer = launcher.choose(screen, WindowKeys(screen, clock), resume=resume)
        if offer is None:
            say("No session was started.")
            return
        subject, resume = offer.subject, offer.resume
    script = read_script(study, subject)
    again = f'go on with `earmark run "{study.root}" --subject {subject} --resume`'
    with claim_session(script, resume=resume, simulated=False) as session:
        runs_before = len(session.runs)
        try:
            reason = _run_in_booth(script, session)
        except EarmarkError as error:
            if len(session.runs) == runs_before:
                raise
            fix = f"{error.fix.rstrip('.')}. No finished trial is lost: {again}"
            raise EarmarkError(error.cause, fix, error.file, error.place) from None
    left = len(session.remaining)
    if reason == "complete":
        say(f"The session is complete: {study.journal_path(subject).parent}")
    else:
        say(f"Stopped with {left} of {len(script.trials)} trials left; {again}.")


def _run_in_booth(script: Script, session: Session) -> Reason:
    study, rig, clock = script.study, script.study.rig(), SystemClock()
    say(f"Checking the files and opening the devices for sub-{script.subject}.")
    ready = prepare(study, script.subject)
    with ExitStack() as stack:
        # The sound card comes last, as loading PsychoPy would starve its stream.
        screen = stack.enter_context(open_screen(rig, clock))
        keyboard = stack.enter_context(open_keyboard(screen, clock, rig.keys))
        font_warnings = screen.warnings_about(script.wording())
        outputs = stack.enter_context(ready.open())
        warnings = [*ready.warnings, *font_warnings]
        with open_console(script, session, clock.now) as console:
            booth = Booth(outputs, screen, keyboard, console, rig.keys, partial(_load, study))
            date = datetime.now().astimezone()
            reason = conduct(script, session, booth, date=date, simulated=False, warnings=warnings)
            if reason == "complete":
                _say_goodbye(booth, script)
    return reason


def _load(study: Study, sound: str) -> NDArray[np.float32]:
    return read_sound(study.path(sound), mono=False)[0]


def _say_goodbye(booth: Booth, script: Script) -> None:
    booth.screen.show(View(text=script.texts("goodbye")))
    now = booth.outputs.clock.now
    until = now() + _GOODBYE_S
    while now() < until and "q" not in booth.terminal.letters().lower():
        if any(key.name in (booth.keys.proceed, "escape") for key in booth.keyboard.wait(until)):
            return
