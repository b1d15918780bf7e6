import math
import threading
import time
import weakref
from fractions import Fraction

import av
import pytest

from earmark.errors import EarmarkError
from earmark.settings.video import VideoDisplay
from experiment.video import decoder
from experiment.video.layout import patch_box, patch_is_white, video_box
from experiment.video.log import FrameLog
from experiment.video.playback import Playback
from stimgen.video.encoding import write_video
from tests.booth import wait_for
from tests.stimgen.video.footage import number_in, numbered

FPS = Fraction(30000, 1001)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("clip") / "vidéo 1.mp4"
    frames = (av.VideoFrame.from_ndarray(numbered(k), format="rgb24") for k in range(120))
    write_video(path, frames, FPS, 18)
    return path


def flip(video, offset, lag=0.0):
    """Flip as if decoding took no time, and return the number that is in the picture."""
    index = math.floor(offset * FPS + 1e-9)
    while (frame := video.due(offset)) and frame.index < index:
        time.sleep(0.001)
    video.shown(offset + lag)
    return frame and number_in(frame.pixels)


def test_each_flip_of_a_60_hz_screen_shows_the_frame_that_is_due(clip):
    with Playback(clip) as video:
        seen = [flip(video, refresh / 60) for refresh in range(-3, 245)]
        log = video.report()
    expected = [math.floor(Fraction(refresh, 60) * FPS) for refresh in range(-3, 245)]
    assert seen == [index if 0 <= index < 120 else None for index in expected]
    assert (log.shown, log.late, log.dropped) == (120, 0, 0)


def test_waking_only_when_told_shows_every_frame_once(clip):
    with Playback(clip) as video:
        offset, seen = video.next_due(-1), []
        while offset < math.inf:
            seen.append(flip(video, offset))
            offset = video.next_due(offset)
    assert seen == [*range(120), None]


def test_a_stall_drops_frames_and_shifts_none(clip):
    with Playback(clip) as video:
        for index in range(10):
            flip(video, index / FPS, lag=0.2 if index == 9 else 0.001)
        assert flip(video, 9 / FPS + 0.201) == 15
        assert flip(video, 100 / FPS) == 100  # far past what was decoded ahead
        details = video.report().details()
    assert details["late_frames"][0] == [9, 0.2]
    assert details["dropped_runs"][0] == [10, 14]
    assert (details["late"], details["dropped"], details["shown"]) == (1, 5 + 84, 12)


def test_frames_lost_at_the_very_end_count_and_those_after_a_stop_do_not(clip):
    for last_flip, dropped in ((0.001, 0), (9.0, 119)):
        with Playback(clip) as video:
            flip(video, 0)
            flip(video, last_flip)
            assert video.report().dropped == dropped


def test_memory_is_bounded_and_the_thread_ends(clip, monkeypatch):
    alive, real = weakref.WeakValueDictionary(), decoder.Frame

    def watched(index, due, pixels):
        alive[index] = frame = real(index, due, pixels)
        return frame

    monkeypatch.setattr(decoder, "Frame", watched)
    monkeypatch.setattr(decoder, "AHEAD_BYTES", 5 * 96 * 32 * 4)
    with Playback(clip) as video:
        for index in range(60):
            flip(video, index / FPS)
            assert len(alive) <= 5 + 2  # and the first frame, and the one on the screen
        wait_for(lambda: 64 in alive)
        time.sleep(0.05)
        assert sorted(alive) == [0, *range(59, 65)]
    assert "video decoder" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize("share", [0, 0.02, 0.3, 0.8])
def test_a_cut_off_video_gets_a_message(clip, tmp_path, share):
    cut = tmp_path / "cut.mp4"
    cut.write_bytes(clip.read_bytes()[: int(share * clip.stat().st_size)])
    with pytest.raises(EarmarkError, match=r"cut\.mp4"), Playback(cut) as video:
        for index in range(120):
            flip(video, index / FPS)


def test_a_hopeless_computer_still_writes_a_short_line():
    log = FrameLog(25)
    for index in range(0, 9000, 3):
        log.appeared(index, index / 25 + 0.05)
    details = log.details()
    assert (details["late"], details["dropped"]) == (3000, 5998)
    assert len(details["late_frames"]) == len(details["dropped_runs"]) == 200


def test_the_video_keeps_its_shape_and_the_patch_its_corner_and_times():
    display = VideoDisplay(size=0.5, photodiode="top_right", photodiode_px=40, flash_every_s=2)
    assert video_box((360, 288), (1920, 1080), display) == (622, 270, 675, 540)
    assert video_box((400, 100), (1920, 1080), display) == (480, 420, 960, 240)
    assert patch_box((1920, 1080), display) == (1880, 1040, 40, 40)
    white = [k for k in range(-60, 110) if patch_is_white(k / 25, display)]
    assert white == [0, 1, 2, 50, 51, 52, 100, 101, 102]
    assert not patch_is_white(2, VideoDisplay(flash_every_s=0))
