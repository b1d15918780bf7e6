"""Videos in `earmark run`, judged by the X server's screen and the sound server's output."""

import signal
import time

import numpy as np
import pytest
from PIL import Image

from earmark.records import events as ev
from earmark.scaffold import create_study
from earmark.settings.editing import change_settings
from earmark.study import Study
from earmark.tables import write_table
from tests.booth import SCREEN_SIZE, need
from tests.experiment.session.live import BRISK, is_page, live_run, sleep_until
from tests.experiment.video.watching import watching
from tests.stimgen.av.talkers import GRID_PAIRS
from tests.stimgen.video.footage import BITS, RATE, film, numbered, steady, watch

pytestmark = pytest.mark.booth

SECONDS, FPS, FRAMES_PER_BEEP = 60, 25, 10
FLASH = 1 << BITS - 1
STALL_S, SCREEN_STALL_AT, FREEZE_AT = 0.2, 20.1, 40.1


def flash_and_beep(path):
    """Each frame shows its number, from 1, and the last stripe flashes with each beep."""

    def picture(index):
        return numbered(index + 1 + FLASH * (index % FRAMES_PER_BEEP == 0), 192, 108)

    period = np.zeros(RATE * FRAMES_PER_BEEP // FPS)
    period[: RATE // FPS] = 0.1 * np.cos(2 * np.pi * 1000 * np.arange(RATE // FPS) / RATE)
    beeps = np.tile(period, SECONDS * FPS // FRAMES_PER_BEEP)
    film(path, steady(SECONDS, FPS), beeps, picture=picture, codecs=("libx264", "pcm_s16le"))


def built(folder, earmark, settings, rig):
    change_settings(folder / "study.toml", BRISK | settings)
    change_settings(folder / "rig.toml", rig)
    earmark("build", folder, "--subjects", 1)
    return Study.open(folder)


def test_the_picture_keeps_to_the_sound_for_a_minute_and_through_stalls(
    tmp_path, display, sound_server, earmark
):
    need(modules=["Xlib"])
    folder = tmp_path / "flash and beep"
    create_study(folder, "custom")
    flash_and_beep(folder / "sources" / "clip.mov")
    write_table(folder / "sources" / "trials.tsv", [{"sound": "clip.mov", "video": "clip.mov"}])
    settings = {"stimuli.rate_hz": sound_server.rate, "session.fixation_s": 0.5}
    # Without a graphics card every pixel is drawn by the processor, so keep them few.
    window = {"screen.fullscreen": False, "screen.size_px": [384, 320]}
    study = built(folder, earmark, settings, window | {"video.size": 1})
    width, height = SCREEN_SIZE
    with live_run(study, display, "--subject", "1") as run:
        next(filter(is_page, run.events()))
        with (
            watching(display, run.process.pid, (width - 384) // 2, height // 2 + 60, 384) as screen,
            sound_server.record() as recording,
        ):
            run.turn_page()
            for event in run.events():
                if is_page(event):
                    run.turn_page()
                elif isinstance(event, ev.SoundStarted):
                    break
            onset = event.time
            sleep_until(onset + SCREEN_STALL_AT)
            screen.hold_the_screen(STALL_S)
            # The whole program, sound and all: the picture must follow the sound, not the clock.
            sleep_until(onset + FREEZE_AT)
            frozen = time.perf_counter()
            run.process.send_signal(signal.SIGSTOP)
            time.sleep(STALL_S)
            run.process.send_signal(signal.SIGCONT)
            thawed = time.perf_counter()
            sleep_until(onset + SECONDS + 0.5)
        list(run.events())
        assert run.finish() == 0
    beeps = np.array([recording.time_of(frame) for frame in recording.onsets(silence_s=0.3)])
    assert len(beeps) == SECONDS * FPS // FRAMES_PER_BEEP
    before, after, numbers = np.array([look for look in screen.looks if look[1] > onset - 0.3]).T
    frames = numbers.astype(int) % FLASH - 1
    # A frame appeared between the last look that missed it and the first that saw it.
    new = np.flatnonzero((np.diff(frames) > 0) & (frames[1:] < SECONDS * FPS)) + 1
    seen = frames[new]
    assert (np.diff(seen) > 0).all()
    assert np.array_equal(numbers[new] >= FLASH, seen % FRAMES_PER_BEEP == 0)
    due = beeps[seen // FRAMES_PER_BEEP] + seen % FRAMES_PER_BEEP / FPS
    least, most = before[new - 1] - due, after[new] - due
    held, released = screen.holds[0]
    # Where the sound has a gap between two beeps, the recording does not tell where it is.
    steady_sound = np.r_[np.diff(beeps) < FRAMES_PER_BEEP / FPS + 0.005, True]
    known = steady_sound[seen // FRAMES_PER_BEEP]
    stalled = ((due > held - 1 / FPS) & (due < released)) | (
        (due > frozen - 1 / FPS) & (due < thawed)
    )
    judged = known & ~stalled
    lag = np.percentile((least + most)[judged] / 2, [0, 50, 99, 100]) * 1000
    print(
        "picture after sound: least {:.0f}, median {:.0f}, 99% {:.0f}, most {:.0f} ms".format(*lag),
        f"over {judged.sum()} frames, of which {np.sum(least[judged] > 1 / FPS)} were late",
    )
    assert len(set(frames[(before > held + 0.02) & (after < released)])) == 1, "no stall"
    assert most[judged].min() >= -1 / FPS
    # Time for which a busy machine kept the program waiting is not the program's lateness.
    own = least - screen.starved(due - 1 / FPS, after[new])
    assert (own[judged & (seen % FRAMES_PER_BEEP == 0)] <= 1 / FPS).all()
    assert (own[judged & (due > released)][:FPS] <= 1 / FPS).all()
    assert np.mean(own[judged] <= 1 / FPS) > 0.99
    # No allowance here: every 3 s hold a frame surely on time, so nothing drifts or stays behind.
    assert set(seen[judged & (most <= 1 / FPS)] // (3 * FPS)) == set(range(SECONDS // 3))
    events = run.session.runs[0].events
    log = next(e.details for e in events if isinstance(e, ev.Noted) and e.kind == "video")
    late = [index for index, _ in log["late_frames"]]
    listed = seen <= late[-1] if len(late) < log["late"] else True
    assert set(seen[(least > 1.5 / FPS) & known & listed]) <= set(late)
    dropped = {index for first, last in log["dropped_runs"] for index in range(first, last + 1)}
    assert not dropped & set(seen)
    assert len({k for k in dropped if abs(k / FPS - (held - onset)) < 0.5}) >= 3
    end = run.session.kept[0].end
    assert (end.late_frames, end.dropped_frames) == (log["late"], log["dropped"])


def shown_video(screenshot, videos):
    """Return which of the videos has the frame that is most like the middle of the screen."""
    width, height = SCREEN_SIZE
    middle = screenshot[(height - 288) // 2 :][:288, (width - 360) // 2 :][:, :360].astype(np.int16)
    errors = {
        name: np.abs(frames - middle).mean(axis=(1, 2, 3)).min() for name, frames in videos.items()
    }
    return min(errors, key=errors.get) if min(errors.values()) < 5 else None


def test_real_talkers_in_all_four_conditions(tmp_path, data, display, sound_server, earmark):
    folder = tmp_path / "GRID talkers"
    create_study(folder, "av", data / "video_grid")
    write_table(folder / "sources" / "pairs.tsv", GRID_PAIRS)
    # At this size a pixel of the video is a pixel of the screen, and the patch stays lit.
    patch = {"video.photodiode": "top_left", "video.flash_s": 1, "video.flash_every_s": 1}
    rig = patch | {"video.size": 288 / SCREEN_SIZE[1]}
    study = built(folder, earmark, {"stimuli.duration_s": 2}, rig)
    screenshots = []
    with live_run(study, display, "--subject", "1") as run:
        for event in run.events():
            if is_page(event):
                run.turn_page()
            elif isinstance(event, ev.SoundStarted):
                trial = run.session.attempts[event.attempt].trial
                sleep_until(event.time + 0.5)
                screenshots.append((trial, display.screenshot().copy()))
                if len(screenshots) == 4:
                    break
    videos = {path.name: np.array(watch(path)[1][5:50:2]) for path in study.sources.glob("*.mpg")}
    assert {trial.condition for trial, _ in screenshots} == {"A", "AVa", "AVi", "AVu"}
    for trial, screenshot in screenshots:
        Image.fromarray(screenshot).save(tmp_path / f"{trial.condition}.png")
        assert (screenshot[:60, :60] == 255).all(), "the photodiode's patch"
        screenshot[:60, :60] = 0
        pair, shown = GRID_PAIRS[int(trial.item[-2:]) - 1], shown_video(screenshot, videos)
        rows, columns = np.nonzero(screenshot.any(axis=2))
        assert (columns.mean(), rows.mean()) == pytest.approx(np.divide(SCREEN_SIZE, 2), abs=3)
        if trial.condition == "A":
            assert shown is None and len(rows) < 2000 and screenshot.max() == 255
        elif trial.condition == "AVi":
            assert shown in {other[trial.attend] for other in GRID_PAIRS} - set(pair.values())
        else:
            attended = shown == pair[trial.attend]
            assert shown in pair.values() and attended == (trial.condition == "AVa")
