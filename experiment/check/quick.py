"""The checks that come before every session."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from earmark.errors import EarmarkError
from earmark.records.manifest import BUILD_FIX, BuiltFile, Manifest, read_manifest
from earmark.settings.rig import Rig
from earmark.sound import open_sound
from earmark.study import Study
from experiment.check.files import files_used, free_bytes, plan_of, verify_files
from experiment.check.level import PlayingLevel, playing_level
from experiment.devices.booth import open_outputs
from experiment.devices.outputs import Outputs

NO_TRIGGER = (
    "no trigger is set, so nothing marks the trials in the EEG. "
    "Set a port under [triggers] in rig.toml."
)
UNCALIBRATED = (
    "the level is uncalibrated, so its dB SPL is unknown and no ceiling guards it. "
    "Listen first at a low volume, and run `earmark calibrate` on the study."
)


@dataclass(frozen=True)
class Sounds:
    """What the sound card must play in a study."""

    files: dict[str, BuiltFile]
    session: list[BuiltFile]
    rate: int
    stereo: bool

    @classmethod
    def of(cls, study: Study, manifest: Manifest) -> "Sounds":
        files = {name: file for name, file in manifest.files.items() if file.rate}
        # The first plan stands for all, so that the gain stays as listeners are added.
        plan = plan_of(study, "01")
        trials = [trial for trial in plan if not trial.training] or plan
        session = [files[trial.stimulus] for trial in trials if trial.stimulus in files]
        rates = {file.rate for file in files.values() if file.rate}
        if len(rates) != 1 or len(session) != len(trials):
            raise EarmarkError("the plans and the stimuli do not belong together", BUILD_FIX)
        # Of the paradigms, only a lab's own can have stereo files.
        stereo = study.settings.paradigm == "custom" and any(_stereo(study, n) for n in files)
        return cls(files, session, rates.pop(), stereo)

    def level(self, rig: Rig) -> PlayingLevel:
        return playing_level(rig, self.session, self.files)


def _stereo(study: Study, name: str) -> bool:
    with open_sound(study.path(name)) as sound:
        return sound.channels > 1


@dataclass
class Ready:
    """A session whose files and level are in order. Its `warnings` are complete once it is open."""

    rig: Rig
    sounds: Sounds
    level: PlayingLevel
    warnings: list[str] = field(default_factory=list)

    @contextmanager
    def open(self) -> Iterator[Outputs]:
        rate, stereo = self.sounds.rate, self.sounds.stereo
        with open_outputs(self.rig, rate, self.level.gain, stereo=stereo) as outputs:
            require_calibrated_device(self.rig, outputs.card.name)
            self.warnings += map(str, outputs.card.doubts)
            yield outputs


def prepare(study: Study, subject: str) -> Ready:
    """Check a listener's files, the disk and the level, without touching a device."""
    rig, manifest = study.rig(), read_manifest(study.manifest_path)
    # The first plan sets the gain.
    first = study.relative(study.plan_path("01"))
    verify_files(study, manifest, dict.fromkeys([*files_used(study, subject), first]))
    free_bytes(study)
    sounds = Sounds.of(study, manifest)
    ready = Ready(rig, sounds, sounds.level(rig))
    if not rig.triggers.any_set:
        ready.warnings.append(NO_TRIGGER)
    if ready.level.db_spl is None:
        ready.warnings.append(UNCALIBRATED)
    return ready


def require_calibrated_device(rig: Rig, device: str) -> None:
    """A calibration says nothing of another device, which could be far louder."""
    calibration = rig.calibration
    if calibration.full_scale_db_spl is not None and calibration.device not in (None, device):
        raise EarmarkError(
            f"the calibration is for '{calibration.device}', and the sound goes to '{device}'",
            "Choose that device in rig.toml, or run `earmark calibrate` again",
        )
