"""A stand-in for PsychoPy's parallel driver, as no test machine has such a port."""

import sys
from types import SimpleNamespace


def fake_pins(monkeypatch, *, stuck_on=0, dead=0):
    """Return the list of values that get written. The arguments are masks of faulty bits."""
    written = []
    port = SimpleNamespace(setData=written.append, readData=lambda: written[-1] & ~dead | stuck_on)
    driver = SimpleNamespace(ParallelPort=lambda address: port)
    monkeypatch.setitem(sys.modules, "psychopy.parallel", driver)
    return written
