"""The sound cards behind PulseAudio or PipeWire, which PortAudio sees as one device.

A sound server takes any rate and channels and converts them without a word, and when a card is
unplugged it carries on through another. So we ask the server itself.
"""

import os
import re
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

_ROW = re.compile(r"(?m)^\d+\t(\S+)\t.* (\d+)ch (\d+)Hz")
_CHOOSING = ("PULSE_SINK", "PIPEWIRE_NODE")
_WATCH_EVERY_S = 0.5


class Sink(NamedTuple):
    channels: int
    rate: int


def list_sinks() -> dict[str, Sink]:
    """Return the server's cards by name; none if no server answers."""
    rows = _ROW.findall(_ask("list", "short", "sinks"))
    return {name: Sink(int(channels), int(rate)) for name, channels, rate in rows}


def default_sink() -> str:
    return os.environ.get("PULSE_SINK") or _ask("get-default-sink").strip()


@contextmanager
def routed_to(sink: str | None) -> Iterator[None]:
    """Tie streams that are opened meanwhile to this card, whatever becomes the default."""
    before = {name: os.environ.get(name) for name in _CHOOSING}
    os.environ.update(dict.fromkeys(_CHOOSING, sink) if sink else {})
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


class SinkWatch:
    """Sets `gone` once the server no longer has the card."""

    def __init__(self, sink: str | None) -> None:
        self.gone = False
        self._closing = threading.Event()
        if sink:
            threading.Thread(target=self._watch, args=[sink], daemon=True).start()

    def close(self) -> None:
        self._closing.set()

    def _watch(self, sink: str) -> None:
        while not self.gone and not self._closing.wait(_WATCH_EVERY_S):
            # A server that is slow to answer has not lost the card.
            listed = list_sinks()
            self.gone = bool(listed) and sink not in listed


def _ask(*words: str) -> str:
    try:
        return subprocess.check_output(
            ["pactl", *words],
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "LC_ALL": "C"},
            text=True,
            errors="replace",
            timeout=5,
            start_new_session=True,  # or Ctrl+C in the terminal would cut its answer short
        )
    except (OSError, subprocess.SubprocessError):
        return ""
