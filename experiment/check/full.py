"""`earmark check`: every check, as a list with a fix for each fault."""

import sys
import textwrap
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from rich.text import Text

from earmark.console import say, stdout
from earmark.errors import EarmarkError
from earmark.records.manifest import read_manifest
from earmark.settings.rig import Rig
from earmark.study import Study
from experiment.check import bits, listening
from experiment.check.files import free_bytes, verify_files
from experiment.check.findings import Ask, Finding, guarded, terminal_ask
from experiment.check.level import PlayingLevel
from experiment.check.quick import Sounds
from experiment.check.seat import check_seat, fastest_video
from experiment.devices.clock import SystemClock
from experiment.devices.errors import import_lab
from experiment.session.conduct import refuse_other_kind
from experiment.session.script import read_script

_STYLES = {"PASS": "green", "WARN": "yellow", "FAIL": "bold red", "SKIP": "dim"}
_INDENT = 16


def check_booth(study: Study, window: bool) -> None:
    """Print each finding as it is made, and raise an error at the end if any is a failure."""
    verdicts: Counter[str] = Counter()
    for finding in _Checks(study, study.rig(), terminal_ask()).findings(window):
        verdicts[finding.verdict] += 1
        _print(finding)
    if failed := verdicts["FAIL"]:
        cause = f"this booth is not ready: {failed} check{'s' * (failed > 1)} failed"
        raise EarmarkError(cause, "Follow each fix above, and run `earmark check` again")
    warned = verdicts["WARN"]
    remark = f"; read the {warned} warning{'s' * (warned > 1)} first" if warned else ""
    say(f"\nNo check failed{remark}.")


@dataclass
class _Checks:
    """Later checks use what earlier ones found, and are skipped where that is lacking."""

    study: Study
    rig: Rig
    ask: Ask
    intact: bool = False
    sounds: Sounds | None = None
    level: PlayingLevel | None = None
    video_fps: float | None = None

    def findings(self, window: bool) -> Iterator[Finding]:
        clock = SystemClock()
        yield from guarded("Stimuli", self._stimuli())
        yield from guarded("Session", self._session())
        yield from guarded("Disk", self._disk())
        yield from guarded("Level", self._level())
        yield from guarded(listening.TOPIC, self._sound())
        yield from guarded(bits.TOPIC, bits.check_triggers(self.rig.triggers, clock, self.ask))
        if window:
            yield from guarded("Screen", check_seat(self.rig, clock, self.video_fps, self.ask))
        else:
            yield Finding("SKIP", "Screen", "screen and keys are left out by --no-window")

    def _stimuli(self) -> Iterator[Finding]:
        manifest = read_manifest(self.study.manifest_path)
        try:
            verify_files(self.study, manifest, manifest.hashes)
            self.intact, self.video_fps = True, fastest_video(self.study)
        finally:
            # One changed file need not keep the devices from being checked.
            with suppress(EarmarkError):
                self.sounds = Sounds.of(self.study, manifest)
        count = len(manifest.hashes)
        yield Finding("PASS", "Stimuli", f"all {count} files and plans match the manifest")

    def _session(self) -> Iterator[Finding]:
        refuse_other_kind(self.study, simulated=False)
        if self.intact:
            free = sorted(
                {*self.study.planned_subjects()} - {*self.study.recorded_subjects()}, key=int
            )
            read_script(self.study, free[0] if free else "01")
            if free:
                text = f"texts, questions and forms can be read; the next free ID is {free[0]}"
                yield Finding("PASS", "Session", text)
            else:
                fix = "For more listeners, run `earmark build` with a higher --subjects"
                yield Finding("WARN", "Session", "every plan has been used", fix)

    def _disk(self) -> Iterator[Finding]:
        yield Finding("PASS", "Disk", f"{free_bytes(self.study) / 1e9:.1f} GB free, and writable")

    def _level(self) -> Iterator[Finding]:
        if self.sounds:
            self.level = self.sounds.level(self.rig)
            yield listening.judge_level(self.rig, self.level, date.today())

    def _sound(self) -> Iterator[Finding]:
        import_lab("sounddevice")
        if self.sounds:
            yield from listening.check_sound(self.rig, self.sounds, self.level, self.ask)
        else:
            yield Finding("SKIP", listening.TOPIC, "sound and level need a built study")


def _print(finding: Finding) -> None:
    head = Text.assemble((finding.verdict, _STYLES[finding.verdict]), f"  {finding.topic}")
    head.pad_right(_INDENT - len(head))
    paragraphs = [finding.text, *([f"Fix: {finding.fix}"] if finding.fix else [])]
    # A log file is read and searched by whole lines.
    width = max(stdout.width - _INDENT, 30) if stdout.is_terminal else sys.maxsize
    lines = [
        line
        for text in paragraphs
        for line in textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    ]
    stdout.print(head + f"\n{' ' * _INDENT}".join(lines))
