import numpy as np
import pytest
import soundfile

import stimgen
from earmark.tables import read_table
from tests.stimgen.pitch.voices import notes

TUNE = notes([220, 0, 330], 0.4, 16_000)


@pytest.fixture
def sung(tmp_path):
    soundfile.write(tmp_path / "ma chanson é.wav", TUNE, 16_000, "FLOAT")
    return tmp_path / "ma chanson é.wav"


@pytest.mark.parametrize("suffix", [".wav", ".FLAC", ".aiff"])
def test_writes_the_hum_and_its_pitch(earmark, sung, tmp_path, suffix):
    target, table = tmp_path / "new folder" / f"hum{suffix}", tmp_path / "f0.tsv"
    assert earmark("hum", sung, target, "--f0", table).err == ""
    hummed, rate = soundfile.read(target)
    assert rate == 16_000
    np.testing.assert_allclose(hummed, stimgen.hum(TUNE, rate), atol=1e-6)
    times, f0 = np.array([(r.number("time"), r.number("f0")) for r in read_table(table, ["f0"])]).T
    np.testing.assert_allclose(np.interp([0.2, 0.6, 1], times, f0), [220, 0, 330], rtol=0.005)


def test_silence_is_written_with_a_warning(earmark, tmp_path):
    soundfile.write(tmp_path / "in.wav", np.zeros((4000, 2)), 8000)
    assert (
        "in.wav: the sound is silent" in earmark("hum", tmp_path / "in.wav", tmp_path / "o.wav").err
    )
    assert np.array_equal(soundfile.read(tmp_path / "o.wav")[0], np.zeros(4000))


def test_a_loud_hum_is_lowered_and_not_clipped(earmark, tmp_path):
    soundfile.write(tmp_path / "in.wav", 0.99 * np.sin(np.arange(8000) / 5), 8000)
    assert "lowered by" in earmark("hum", tmp_path / "in.wav", tmp_path / "out.wav").err
    assert np.abs(soundfile.read(tmp_path / "out.wav")[0]).max() == pytest.approx(0.99, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["hum.mp3"], ".wav, .flac, .aiff"),
        (["ma chanson é.wav"], "would replace the sung file"),
        (["hum.wav", "--f0", "ma chanson é.wav"], "would replace the sung file"),
        (["hum.wav", "--f0", "hum.wav"], "End its name with .tsv"),
        (["hum.wav", "--f0", "."], "a folder"),
        (["hum.wav", "--f0", "ma chanson é.wav/f0.tsv"], "ma chanson é.wav"),
    ],
)
def test_bad_targets_leave_all_as_it_was(earmark, sung, monkeypatch, arguments, words):
    monkeypatch.chdir(sung.parent)
    before = sung.read_bytes()
    assert words in earmark("hum", sung, *arguments, status=1).err
    assert list(sung.parent.iterdir()) == [sung] and sung.read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda content: b"", "empty"),
        (lambda content: content[:5000], "cut off"),
        (lambda content: b"words, not sound", "not a readable sound file"),
        (lambda content: content[:24] + (50).to_bytes(4, "little") + content[28:], "rate is 50 Hz"),
    ],
)
def test_a_bad_source_gets_one_line(earmark, sung, damage, words):
    sung.write_bytes(damage(sung.read_bytes()))
    (line,) = earmark("hum", sung, sung.with_name("hum.wav"), status=1).err.splitlines()
    assert sung.name in line and words in line
