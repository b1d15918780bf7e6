"""The quick checks, `earmark check` and `earmark calibrate` on a small study."""

import os
import re
import shutil
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from earmark.errors import EarmarkError
from earmark.files import sha256
from earmark.settings.editing import change_settings
from earmark.sound import read_sound
from experiment.check import calibration
from experiment.check.quick import NO_TRIGGER, UNCALIBRATED, prepare
from tests.booth import wait_for
from tests.experiment.session.small import EXCERPT, SOUND, TARGETS, small_study

RATE = 44100
ROOMY = {"sound.device": "pulse", "sound.buffer_ms": 200}


@pytest.fixture
def study(tmp_path):
    return small_study(tmp_path / "stüdy one", seconds=0.5, rate=RATE)


def verdicts(out):
    return {topic: verdict for verdict, topic in re.findall(r"(PASS|WARN|FAIL|SKIP)  (\w+)", out)}


def test_an_untouched_rig_is_ready_with_two_warnings(study):
    ready = prepare(study, "02")
    assert ready.warnings == [NO_TRIGGER, UNCALIBRATED]
    used = ["plans/sub-02.tsv", SOUND, TARGETS, EXCERPT, "stimuli/questions.json"]
    assert ready.hashes == {name: sha256(study.root / name) for name in used}


@pytest.mark.parametrize("name", [SOUND, EXCERPT, TARGETS, "plans/sub-02.tsv"])
def test_a_changed_or_missing_file_stops_the_start(study, name):
    with study.path(name).open("ab") as file:
        file.write(b"\n")
    with pytest.raises(EarmarkError, match=f"{name} has changed"):
        prepare(study, "02")
    study.path(name).unlink()
    with pytest.raises(EarmarkError, match=f"{name} is missing|no plan for subject 02"):
        prepare(study, "02")


def test_a_full_disk_stops_the_start(study, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5e6))
    with pytest.raises(EarmarkError, match="only 5 MB free"):
        prepare(study, "01")


def test_every_fault_is_listed_with_a_fix_even_without_the_lab_extra(study, earmark, monkeypatch):
    for module in ("sounddevice", "serial", "psychopy.logging"):
        monkeypatch.setitem(sys.modules, module, None)
    study.path(TARGETS).write_text("onset\n1\n")
    change_settings(study.rig_path, {"level.db_spl": 65, "triggers.serial.port": "COM3"})
    out, err = earmark("check", study.root, status=1)
    failed = ["Stimuli", "Level", "Sound", "Triggers", "Screen"]
    assert verdicts(out) == dict.fromkeys(failed, "FAIL") | {"Disk": "PASS"}
    assert out.count("Fix: ") == 5 and out.count('pip install ".[lab]"') == 3
    assert "5 checks failed" in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "nobody is at this terminal"),
        (["--reading", "7"], "outside the 40 to 120"),
    ],
)
def test_calibration_without_a_good_reading_changes_nothing(study, earmark, options, message):
    before = study.rig_path.read_bytes()
    assert message in earmark("calibrate", study.root, *options, status=1).err
    assert study.rig_path.read_bytes() == before


@pytest.mark.booth
def test_a_calibrated_study_reaches_a_simulated_meter_at_65_db(
    study, earmark, sound_server, monkeypatch
):
    def meter(samples):
        return 103.7 + 20 * np.log10(samples[:, 0].astype(float).std())

    def operator(question):
        if "reading" in question:
            wait_for(lambda: np.count_nonzero(recording.samples[:, 0]) > 0.3 * RATE)
            return f"{meter(recording.samples[-RATE // 10 :]):.2f}"
        return ""

    monkeypatch.setattr(calibration, "terminal_ask", lambda: operator)
    change_settings(study.rig_path, ROOMY)
    with sound_server.record() as recording:
        assert "65.0 dB SPL" in earmark("calibrate", study.root, "--level", 65).out
    samples = read_sound(study.path(SOUND))[0]
    with sound_server.record() as recording, prepare(study, "01").open() as outputs:
        outputs.wait_for(outputs.play(samples))
    [onset] = recording.onsets()
    assert meter(recording.samples[onset : onset + len(samples)]) == pytest.approx(65, abs=0.02)

    refused = earmark("calibrate", study.root, "--reading", "80,5", "--level", 95, status=1)
    assert "above the ceiling of 85" in refused.err
    assert (study.rig().calibration.full_scale_db_spl, study.rig().level.db_spl) == (110.5, 65)
    change_settings(study.rig_path, {"sound.device": "default"})
    with (
        pytest.raises(EarmarkError, match="calibration is for 'pulse"),
        prepare(study, "01").open(),
    ):
        pass


@pytest.mark.booth
def test_a_working_booth_has_no_failure(study, sound_server, serial_line, display):
    rig = {"triggers.serial.port": serial_line.port, "calibration.full_scale_db_spl": 100}
    loop = {"loopback.device": "pulse", "loopback.max_jitter_ms": 20, "sound.earphone_delay_ms": 20}
    change_settings(study.rig_path, ROOMY | rig | loop)
    operator, terminal = os.openpty()
    os.write(operator, b"y\n\n1 2 4 8 16 32 64 128\n")
    command = [sys.executable, "-m", "earmark", "check", str(study.root)]
    with subprocess.Popen(command, stdin=terminal, stdout=subprocess.PIPE, text=True) as process:
        lines = []
        reader = threading.Thread(target=lambda: lines.extend(process.stdout))
        reader.start()
        wait_for(lambda: "Screen" in "".join(lines) or process.poll() is not None, 120)
        while process.poll() is None:
            display.press("space", "Return")
            time.sleep(0.2)
        reader.join()
    os.close(operator)
    os.close(terminal)
    found = verdicts("".join(lines))
    topics = ["Stimuli", "Session", "Disk", "Level", "Sound", "Loopback", "Triggers", "Keys"]
    # Xvfb has no refresh to keep in step with, though its flips may happen to be regular.
    assert found.pop("Screen") in ("WARN", "PASS")
    assert found == dict.fromkeys(topics, "PASS"), "".join(lines)
    assert (process.returncode, serial_line.codes) == (0, [1, 2, 4, 8, 16, 32, 64, 128])
