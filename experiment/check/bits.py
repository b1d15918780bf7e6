"""Does each of the eight trigger bits reach the recorder?"""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from earmark.settings.rig import Triggers
from experiment.check.findings import Ask, Finding, is_yes
from experiment.devices.clock import Clock
from experiment.devices.ports import ParallelPort, open_ports, serial_ports
from experiment.devices.triggers import Code, Dispatcher, TriggerPort

BITS = [1 << bit for bit in range(8)]
TOPIC = "Triggers"
_LISTED = " ".join(map(str, BITS))
_APART_S = 0.1


def check_triggers(settings: Triggers, clock: Clock, ask: Ask) -> Iterator[Finding]:
    if not settings.any_set:
        text = "no trigger is set, so nothing marks the trials in the EEG"
        fix = f"Set a port under [triggers] in rig.toml (serial ports found: {serial_ports()})"
        yield Finding("WARN", TOPIC, text, fix)
    with ExitStack() as closing:
        ports = open_ports(settings)
        for port in ports:
            closing.callback(port.close)
        for port in ports:
            yield check_bits(port, settings, clock, ask)


def check_bits(port: TriggerPort, settings: Triggers, clock: Clock, ask: Ask) -> Finding:
    """Send one code for each bit. Only the recorder can tell whether they crossed the cable."""
    if ask:
        ask(f"Have the EEG recorder show the triggers of {port.name}, then press Enter")
    pins = _send_bits(port, settings, clock)
    if pins and (fault := diagnose(pins)):
        fix = "Unplug its cable and check again: if it passes, the cable has a short circuit"
        return Finding("FAIL", TOPIC, f"on the pins of {port.name}, {fault}", fix)
    if port.unheard():
        text, fix = f"nothing is recording {port.name}", "Select that stream in the recorder"
        return Finding("FAIL" if ask else "WARN", TOPIC, text, fix)
    if not ask:
        text = f"{_LISTED} went out on {port.name}, and nobody confirmed that they arrived"
        return Finding("WARN", TOPIC, text, "Run this in a terminal, and watch the recorder")
    reply = ask(f"Did it show {_LISTED}? Type y, or else the codes that it showed")
    seen = BITS if is_yes(reply) else [int(code) for code in re.findall(r"\d{1,9}", reply)]
    if fault := diagnose(seen):
        fix = "Check the cable, its plugs, and the recorder's settings for each trigger bit"
        return Finding("FAIL", TOPIC, f"from {port.name} to the recorder, {fault}", fix)
    return Finding("PASS", TOPIC, f"each of the 8 bits of {port.name} reached the recorder")


def _send_bits(port: TriggerPort, settings: Triggers, clock: Clock) -> list[int]:
    """Return what the pins showed during each pulse, if the port can read them."""
    dispatcher, pins = Dispatcher(clock, [port], settings), []
    for code in BITS:
        dispatcher.add(Code(code, "session"))
        dispatcher.step()
        dispatcher.check()
        if isinstance(port, ParallelPort):
            pins.append(port.read())
        clock.sleep(settings.pulse_ms / 1000 + 0.001)
        dispatcher.step()
        clock.sleep(_APART_S + settings.gap_ms / 1000)
    dispatcher.check()
    return pins


def diagnose(seen: Sequence[int]) -> str:
    """Say what is wrong with the codes that arrived for `BITS`; empty if nothing is."""
    # BioSemi shows its own state above the eighth bit.
    codes = [code & 0xFF for code in seen]
    if codes == BITS:
        return ""
    if not any(codes):
        return "the codes did not arrive"
    stuck = [bit for bit in BITS if len(codes) > 1 and all(code & bit for code in codes)]
    dead = [bit for bit in BITS if not any(code & bit for code in codes)]
    faults = [
        f"the bit worth {bit} is {state}"
        for bits, state in ((stuck, "always on"), (dead, "never on"))
        for bit in bits
    ]
    return "; ".join(faults) or "bits are swapped or joined, or codes are doubled"
