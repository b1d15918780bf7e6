"""Finding sound devices by name, and what their drivers need to be told."""

import os
import subprocess
from dataclasses import dataclass
from typing import Any, Literal

from earmark.errors import EarmarkError
from experiment.devices.errors import import_lab

Direction = Literal["output", "input"]
WASAPI = "Windows WASAPI"
_SOUND_SERVERS = ("pulse", "pipewire", "default")


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    driver: str
    channels: int
    rate: int  # what the system has it set to

    @property
    def full_name(self) -> str:
        return f"{self.name}, {self.driver}"


def list_devices(direction: Direction) -> list[Device]:
    sounddevice = import_lab("sounddevice")
    drivers = sounddevice.query_hostapis()
    return [
        Device(index, d["name"], drivers[d["hostapi"]]["name"], n, round(d["default_samplerate"]))
        for index, d in enumerate(sounddevice.query_devices())
        if (n := d[f"max_{direction}_channels"])
    ]


def look_again() -> None:
    """PortAudio lists devices only as it starts, so it misses any that were plugged in since."""
    sounddevice = import_lab("sounddevice")
    sounddevice._terminate()
    sounddevice._initialize()


def find_device(name: str | None, direction: Direction) -> Device:
    """Return the device of that name, or the system's default."""
    devices = list_devices(direction)
    if name is not None:
        return match_device(name, devices, direction)
    sounddevice = import_lab("sounddevice")
    # On Windows the overall default is an MME device, whose timing is the worst on offer.
    defaults = [
        api[f"default_{direction}_device"]
        for api in sounddevice.query_hostapis()
        if api["name"] == WASAPI
    ]
    for index in (*defaults, sounddevice.default.device[direction]):
        if device := next((device for device in devices if device.index == index), None):
            return device
    raise EarmarkError(
        f"this computer has no default sound {direction}", _how_to_choose(devices, direction)
    )


def match_device(name: str, devices: list[Device], direction: Direction) -> Device:
    wanted = " ".join(name.casefold().split())

    def spelt(text: str) -> str:
        return " ".join(text.casefold().split())

    found = [
        device for device in devices if wanted in (spelt(device.full_name), spelt(device.name))
    ]
    found = found or [device for device in devices if wanted in spelt(device.full_name)]
    # Windows lists each card once for each of its drivers, and MME cuts the name at 31 letters.
    if len({device.name[:31] for device in found}) == 1:
        found = [device for device in found if device.driver == WASAPI] or found
    if len(found) == 1:
        return found[0]
    cause = (
        "fits several sound devices" if found else f"is not a sound {direction} of this computer"
    )
    raise EarmarkError(f"'{name}' {cause}", _how_to_choose(found or devices, direction))


def _how_to_choose(devices: list[Device], direction: Direction) -> str:
    if not devices:
        return "Plug one in and switch it on"
    table = "sound" if direction == "output" else "loopback"
    names = "; ".join(f'"{device.full_name}"' for device in devices)
    return f"Check that it is plugged in, or set `device` under [{table}] in rig.toml to: {names}"


def driver_settings(device: Device, *, exclusive: bool, may_resample: bool) -> Any:
    """Keep the driver from resampling, unless that is allowed."""
    sounddevice = import_lab("sounddevice")
    if device.driver == WASAPI:
        convert = may_resample and not exclusive
        return sounddevice.WasapiSettings(exclusive=exclusive, auto_convert=convert)
    if device.driver == "Core Audio" and not may_resample:
        return sounddevice.CoreAudioSettings(
            change_device_parameters=True, fail_if_conversion_required=True
        )
    return None


def running_rate(device: Device, stream_rate: float, *, exclusive: bool) -> int:
    """Return the rate at which the hardware runs under an open stream, as far as can be told."""
    if device.driver == WASAPI and not exclusive:
        return device.rate
    return _sink_property(device, "Hz") or round(stream_rate)


def real_channels(device: Device) -> int:
    """Return how many channels the hardware has. Any more would be mixed into the ears'."""
    return min(_sink_property(device, "ch") or device.channels, device.channels)


def _sink_property(device: Device, unit: str) -> int | None:
    """PulseAudio and PipeWire take any rate and channels, and convert them without a word."""
    if device.driver != "ALSA" or device.name not in _SOUND_SERVERS:
        return None

    def ask(*words: str) -> str:
        return subprocess.check_output(
            ["pactl", *words], text=True, errors="replace", stderr=subprocess.DEVNULL, timeout=3
        )

    try:
        sink = os.environ.get("PULSE_SINK") or ask("get-default-sink").strip()
        rows = [line.split() for line in ask("list", "short", "sinks").splitlines()]
    except (OSError, subprocess.SubprocessError):
        return None
    numbers = (word.removesuffix(unit) for row in rows if sink in row[:2] for word in row[2:])
    return next((int(number) for number in numbers if number.isdecimal()), None)
