"""The card's callback, driven by a made-up driver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earmark.settings.rig import Triggers
from experiment.devices.feeder import Feeder, Timeline
from experiment.devices.playback import Playback

RATE, BLOCK = 8000, 160
SYNC = Triggers(sync={"channel": 3, "amplitude": 0.25})


def pull(feeder, sizes, first=0, gaps=()):
    """Return what a card that started at time 0 would play."""
    blocks = [np.full((size, 4), np.nan, np.float32) for size in sizes]
    starts = first + np.cumsum([0, *sizes[:-1]])
    for index, (block, start) in enumerate(zip(blocks, starts, strict=True)):
        feeder.fill(block, start / RATE, index in gaps)
    return np.concatenate(blocks)


@given(
    sizes=st.lists(st.integers(1, 700), min_size=1, max_size=6),
    frames=st.integers(1, 900),
    wait=st.integers(0, 500),
    channels=st.sampled_from([1, 2]),
)
def test_samples_and_sync_pulses_are_exact_for_any_block_sizes(sizes, frames, wait, channels):
    samples = np.random.default_rng(0).uniform(-1, 1, (frames, channels)).astype(np.float32)
    pulses = [0, max(frames, 200)]
    playback = Playback(samples, RATE, gain=0.3, not_before=(wait - 0.5) / RATE, pulses=pulses)
    feeder = Feeder(RATE, 2, SYNC)
    feeder.play(playback)
    played = pull(feeder, [*sizes, *sizes, 1600])
    expected = np.zeros_like(played)
    expected[wait : wait + frames, :2] = samples * np.float32(0.3)
    for pulse in pulses:
        expected[wait + pulse : wait + pulse + 80, 2] = 0.25
    np.testing.assert_array_equal(played, expected)
    assert playback.onset == pytest.approx(wait / RATE)


def test_a_sync_channel_2_carries_no_sound():
    feeder = Feeder(RATE, 1, Triggers(sync={"channel": 2}))
    feeder.play(Playback(np.full(400, 0.1, np.float32), RATE, pulses=[0]))
    played = pull(feeder, [400])
    assert played[:, 0].all() and np.flatnonzero(played[:, 1]).tolist() == list(range(80))


def test_a_stop_fades_out_and_drops_the_later_pulses():
    feeder, playback = Feeder(RATE, 2, SYNC), Playback(np.ones(RATE, "f4"), RATE, pulses=[0, 200])
    feeder.play(playback)
    pull(feeder, [BLOCK])
    playback.stopping = True
    rest = pull(feeder, [50] * 8, first=BLOCK)
    assert playback.stopped_at == BLOCK
    np.testing.assert_allclose(rest[:, 0], np.maximum(1 - np.arange(400) / 80, 0), atol=1e-6)
    assert not rest[:, 2].any()


def test_a_sound_stopped_before_it_began_is_never_heard():
    feeder, playback = Feeder(RATE, 2, SYNC), Playback(np.ones(RATE, "f4"), RATE, pulses=[0])
    feeder.play(playback)
    playback.stopping = True
    assert not pull(feeder, [BLOCK] * 2).any()
    assert playback.finished(0) and playback.onset is None


def test_only_gaps_within_a_sound_flag_it_and_endless_gaps_do_not_keep_it_from_starting():
    for gaps, underruns in (({0, 90}, 0), ({3, 5}, 2), (range(100), 9)):
        feeder, playback = Feeder(RATE, 2, SYNC), Playback(np.ones(9 * BLOCK + 1, "f4"), RATE)
        feeder.play(playback)
        assert pull(feeder, [BLOCK] * 100, gaps=gaps)[:, 0].sum() == 9 * BLOCK + 1
        assert playback.underruns == underruns


def drive(true_times, *, noise=0.0, stamped=True):
    """Call back 80 ms ahead, often late, with stamps on a clock that is 1000 s off ours."""
    generator, timeline = np.random.default_rng(1), Timeline(RATE, 0.08)
    results = []
    for time in true_times:
        woke = time - 0.08
        entered = woke + generator.choice([0, 0.001, 0.015], p=[0.6, 0.3, 0.1])
        stamps = (woke + 1000, time + 1000 + generator.normal(0, noise)) if stamped else (0, 0)
        results.append(timeline.advance(BLOCK, entered, *stamps, False))
    times, gaps = np.array(results).T
    return (times - true_times)[20:], gaps


@pytest.mark.parametrize("stamped", [True, False])
def test_times_follow_a_drifting_card_through_late_callbacks(stamped):
    true_times = 5 + np.arange(1000) * BLOCK / RATE * (1 + 200e-6)
    errors, gaps = drive(true_times, noise=0.0002, stamped=stamped)
    assert np.abs(errors).max() < 0.0004
    assert not gaps.any()


def test_a_gap_that_the_driver_does_not_flag_is_found_once():
    true_times = 5 + np.arange(200) * BLOCK / RATE + 0.03 * (np.arange(200) >= 100)
    errors, gaps = drive(true_times)
    assert gaps.sum() == 1 and 100 <= gaps.argmax() < 106
    assert np.abs(errors[-80:]).max() < 1e-9
