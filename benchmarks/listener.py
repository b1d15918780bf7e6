"""`earmark analyze` on a full-size sung-speech listener, beside a plain MNE + mTRFpy script.

The listener is simulated: 18 songs spoken (20 min), sung and hummed (43 min each), at 44.1 kHz,
and 66 channels of BioSemi EEG at 2048 Hz. The sounds are fluttering noises in a custom study with
the sung study's analysis, which spares the benchmark a build that it does not time. Each side is
a fresh process that starts from the files. It needs 6 GB of disk and about six minutes.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from earmark.commands.build import build
from earmark.commands.simulate import simulate
from earmark.scaffold import create_study
from earmark.settings.cortical_analysis import SungAnalysis
from earmark.settings.editing import change_settings
from earmark.sound import write_sound
from earmark.study import Study, random_stream
from earmark.tables import read_table, write_table

TARGET = 10
SOUND_RATE = 44100
MINUTES = {"speech": 20, "sung": 43, "hum": 43}
SONGS = 18


class Timed(NamedTuple):
    wall_s: float
    cpu_s: float
    out: str


def make_study(folder, songs, scale):
    create_study(folder, "custom")
    rng, rows = random_stream(0, "benchmark"), []
    for condition, minutes in MINUTES.items():
        syllables = round(scale * minutes * 60 / SONGS * 10)
        noise = rng.uniform(-0.5, 0.5, (syllables, SOUND_RATE // 10)).astype(np.float32)
        noise *= np.hanning(noise.shape[1]).astype(np.float32)
        for song in range(songs):
            name = f"{condition}-{song + 1}.wav"
            levels = rng.random((syllables, 1), np.float32) ** 2
            write_sound(folder / "sources" / name, (noise * levels).ravel(), SOUND_RATE)
            rows.append({"sound": name, "condition": condition})
    write_table(folder / "sources" / "trials.tsv", rows)
    sung = SungAnalysis().cleaning.model_dump(mode="json")
    faults = {f"simulation.{kind}_triggers": 0 for kind in ("lost", "spurious", "doubled")}
    change_settings(folder / "study.toml", {"analysis.cleaning": sung, **faults})
    build(folder, subjects=1)
    simulate(folder, subjects=1)


def timed(arguments, given=None):
    before, start = os.times(), time.perf_counter()
    ran = subprocess.run(
        [sys.executable, *arguments], input=given, stdout=subprocess.PIPE, text=True, check=True
    )
    wall, after = time.perf_counter() - start, os.times()
    return Timed(wall, sum(after[2:4]) - sum(before[2:4]), ran.stdout)


def run_earmark(folder, null_draws, *, fresh):
    change_settings(folder / "study.toml", {"analysis.statistics.null_draws": null_draws})
    if fresh:
        shutil.rmtree(folder / ".cache", ignore_errors=True)
    return timed(["-m", "earmark", "analyze", str(folder)])


def run_plain(study):
    session, models = study.session("01"), study.settings.analysis.models
    sent = session.runs[0].triggers
    starts = {one.attempt: index for index, one in enumerate(sent) if one.kind == "start"}
    job = {
        "recording": str(study.eeg / "sub-01.bdf"),
        "alphas": models.alphas,
        "backward_alphas": models.backward_alphas,
        "trials": [
            {
                "trigger": starts[attempt.number],
                "seconds": attempt.duration,
                "sound": str(study.path(attempt.trial.stimulus)),
                "condition": attempt.trial.condition,
            }
            for attempt in session.kept
        ],
    }
    return timed([str(Path(__file__).with_name("plain_listener.py"))], json.dumps(job))


def compare(folder):
    study = Study.open(folder)
    same = run_earmark(folder, 1, fresh=True)
    draws = SungAnalysis().statistics.null_draws
    runs = {
        "Earmark, one draw of the null as in the script": (same, f"≥ {TARGET}×"),
        f"Earmark, its default of {draws} draws": (run_earmark(folder, draws, fresh=True), ""),
        "Earmark again, from its cache": (run_earmark(folder, draws, fresh=False), ""),
    }
    plain = run_plain(study)
    size = (study.eeg / "sub-01.bdf").stat().st_size / 1e9
    print(f"\nOne simulated listener, {size:.2f} GB of BDF, {os.cpu_count()} cores\n")
    print("| Run | Wall (s) | CPU (s) | Faster by wall | Faster by CPU | Target |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, (run, target) in {"MNE + mTRFpy script": (plain, ""), **runs}.items():
        ratios = f"{plain.wall_s / run.wall_s:.1f}× | {plain.cpu_s / (run.cpu_s or np.nan):.1f}×"
        print(f"| {name} | {run.wall_s:.1f} | {run.cpu_s:.1f} | {ratios} | {target} |")
    print("\n| Held-out r | Earmark | Script |\n| --- | --- | --- |")
    theirs = json.loads(plain.out)
    for row in read_table(study.results / "tables" / "scores.tsv", ["model", "condition", "r"]):
        model, condition = row.text("model"), row.text("condition")
        print(f"| {model}, {condition} | {row.number('r'):.3f} | {theirs[condition][model]:.3f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three short songs")
    parser.add_argument("--keep", type=Path, help="make the study here, or use the one there")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch, "study")
        if not folder.exists():
            make_study(folder, *((3, 0.1) if options.quick else (SONGS, 1)))
        compare(folder)


if __name__ == "__main__":
    main()
