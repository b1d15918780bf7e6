import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert

from stimgen.vibrato import add_vibratos

RATE = 44100
TIME = np.arange(RATE) / RATE


@given(st.floats(0.1, 0.3), st.integers(1, 3), st.floats(6, 12), st.floats(10, 200))
def test_a_tone_swings_at_the_rate_and_depth_asked_for(onset, cycles, rate_hz, depth):
    span = (onset, cycles / rate_hz)
    tone = np.sin(2 * np.pi * 1000 * TIME)
    warped = add_vibratos(tone, [span], rate=RATE, rate_hz=rate_hz, depth_cents=depth)
    hertz = np.gradient(np.unwrap(np.angle(hilbert(warped)))) * RATE / (2 * np.pi)
    cents = 1200 * np.log2(hertz / 1000)
    inside = (onset <= TIME) & (sum(span) >= TIME)
    assert np.ptp(cents) / 2 == pytest.approx(depth, rel=0.01)
    # A sinusoidal speed is not quite a sinusoid in cents: 6% off at the greatest depth here.
    expected = depth * np.sin(2 * np.pi * rate_hz * (TIME - onset)) * inside
    assert np.abs(cents - expected).max() < 0.07 * depth
    assert np.abs(np.diff(cents)).max() < 0.005 * depth
    np.testing.assert_array_equal(warped[~inside], tone[~inside])


@pytest.mark.parametrize("onset", [0, 0.3, 0.75])
def test_a_dying_note_keeps_its_energy_and_nearly_its_envelope(onset):
    note = np.exp(-6 * TIME) * np.sin(2 * np.pi * 440 * TIME)
    warped = add_vibratos(note, [(onset, 0.25)], rate=RATE, rate_hz=8, depth_cents=100)
    assert np.square(warped).sum() == pytest.approx(np.square(note).sum(), rel=1e-12)
    assert (np.abs(warped) <= 1.02 * np.exp(-6 * TIME)).all()
    assert np.abs(warped - note).max() > np.exp(-6 * (onset + 0.1))


def test_silence_and_a_depth_of_zero_change_nothing():
    noise = np.random.default_rng(0).normal(size=RATE)
    for sound, depth in ((noise, 0), (np.zeros(RATE), 100)):
        warped = add_vibratos(sound, [(0.1, 0.5)], rate=RATE, rate_hz=8, depth_cents=depth)
        np.testing.assert_array_equal(warped, sound)
