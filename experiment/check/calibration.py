"""`earmark calibrate`: tying the samples' scale to dB SPL at the ear."""

import re
from collections.abc import Callable
from datetime import date

from earmark.console import say
from earmark.errors import EarmarkError
from earmark.files import write_text
from earmark.records.manifest import read_manifest
from earmark.settings.editing import change_settings
from earmark.settings.rig import Rig, Triggers
from earmark.settings.template import commented_toml
from earmark.study import Study
from experiment.check.findings import terminal_ask
from experiment.check.level import amplitude
from experiment.check.quick import Sounds
from experiment.check.signals import tone
from experiment.devices.booth import open_outputs
from experiment.devices.outputs import Outputs

LOWEST_DB, HIGHEST_DB = 40, 120
_REFERENCE_S = 300
_TRIES = 3


def calibrate_booth(study: Study, reading: str | None, db_spl: float | None) -> None:
    """Store the meter's `reading`, asking for it if it is not given, and then set the level."""
    rig, ask = study.rig(), terminal_ask()
    sounds = Sounds.of(study, read_manifest(study.manifest_path))
    given = None if reading is None else parse_reading(reading)
    if given is None and not ask:
        raise EarmarkError(
            "nobody is at this terminal to read the meter",
            "Run this in a terminal, or give a reading of the reference with --reading",
        )
    alone = rig.model_copy(update={"triggers": Triggers(sync=rig.triggers.sync)})
    with open_outputs(alone, sounds.rate, 1.0) as outputs:
        given = given or (ask and measure(outputs, rig, ask))
        device = outputs.card.name
    assert given
    full_scale = round(given - rig.calibration.reference_dbfs, 2)
    if not study.rig_path.exists():
        write_text(study.rig_path, commented_toml(rig))
    measured = {"full_scale_db_spl": full_scale, "device": device, "date": date.today().isoformat()}
    change_settings(study.rig_path, {f"calibration.{k}": value for k, value in measured.items()})
    say(f"Stored in {study.rig_path}. Calibrate again whenever a volume or an earphone changes.")
    _set_level(study, sounds, db_spl)


def measure(outputs: Outputs, rig: Rig, ask: Callable[[str], str]) -> float:
    """Play the reference until the operator has typed a reading."""
    hz, dbfs = rig.calibration.reference_hz, rig.calibration.reference_dbfs
    ask("The tone may be loud: put the earphone on the meter's coupler, not in an ear. Press Enter")
    reference = tone(hz, amplitude(dbfs), _REFERENCE_S, outputs.card.rate)
    question = f"{hz:.0f} Hz is playing. Type the meter's reading in dB SPL"
    outputs.play(reference)
    for _ in range(_TRIES - 1):
        reply = ask(question)
        outputs.check()
        try:
            return parse_reading(reply)
        except EarmarkError as error:
            say(error)
    return parse_reading(ask(question))


def parse_reading(text: str) -> float:
    """Read a level as it is typed: 74.5, 74,5, 74 dB or 74 dB(A)."""
    match = re.fullmatch(
        r"(?ia)([0-9]{1,3}(?:[.,][0-9]*)?)\s*(db\s*\(?(spl|[acz])?\)?)?", text.strip()
    )
    if not match:
        raise EarmarkError(f"{text[:40]!r} is not a level", "Type a number, such as 74.5")
    reading = float(match[1].replace(",", "."))
    # A reading that is too low, such as the room's own noise, would make every session too loud.
    if not LOWEST_DB <= reading <= HIGHEST_DB:
        raise EarmarkError(
            f"{reading:g} dB SPL is outside the {LOWEST_DB} to {HIGHEST_DB} that can be trusted",
            "Check that the meter hears the tone, or change the amplifier's volume",
        )
    return reading


def _set_level(study: Study, sounds: Sounds, db_spl: float | None) -> None:
    """Store a level only if it is safe. The measurement is kept either way."""
    rig = study.rig()
    if db_spl is not None:
        rig = rig.model_copy(update={"level": rig.level.model_copy(update={"db_spl": db_spl})})
    level = sounds.level(rig)
    if db_spl is not None:
        change_settings(study.rig_path, {"level.db_spl": db_spl})
    say(f"Sessions play at {level}.")
    if rig.level.db_spl is None:
        say("To choose the level, set `db_spl` under [level] in rig.toml.")
