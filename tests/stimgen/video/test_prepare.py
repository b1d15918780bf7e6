from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earmark.errors import EarmarkError, EarmarkWarning
from earmark.settings.video import VideoFormat
from stimgen.video.media import probe
from stimgen.video.prepare import Excerpt, frame_rate, prepare_video
from stimgen.video.timing import at_constant_rate, usual_rate
from stimgen.video.track import read_track
from tests.stimgen.video.footage import RATE, click, film, noise, number_in, steady, watch

RED, GREEN, BLUE, GREY = (200, 30, 30), (30, 200, 30), (30, 30, 200), (120, 120, 120)


def prepared(source, seconds, start=None, crop=None, **settings):
    media, settings = probe(source), VideoFormat(**settings)
    start = media.zero if start is None else start
    excerpt = Excerpt(source, start, seconds, frame_rate(media.pictures, settings), crop)
    out = source.with_name("prepared.mp4")
    prepare_video(excerpt, out, settings)
    return watch(out)


def quarters(_):
    picture = np.array([[RED, GREEN], [BLUE, GREY]], np.uint8)
    return picture.repeat(32, axis=0).repeat(48, axis=1)


def corners(picture):
    return picture[[6, 6, -6, -6], [6, -6, 6, -6]].astype(int)


@pytest.mark.parametrize(
    ("name", "codecs"),
    [
        ("phone.mp4", ("libx264", "aac")),
        ("camera.mov", ("libx264", "pcm_s24le")),
        ("screen.mkv", ("libx264", "flac")),
        ("web.webm", ("libvpx", "libopus")),
        ("camcorder.mts", ("libx264", "ac3")),
        ("old.mpg", ("mpeg1video", "mp2")),
    ],
)
@pytest.mark.parametrize(("picture_start", "sound_start"), [(0, 0), (0.4, 0), (0, 0.32)])
def test_the_files_own_offset_is_kept(tmp_path, name, codecs, picture_start, sound_start):
    # The click and frame 20 coincide in the recording.
    moment = picture_start + 20 / 25
    sound = click(2, moment - sound_start)
    times = steady(2, start=picture_start)
    source = film(tmp_path / name, times, sound, sound_start=sound_start, codecs=codecs)
    times, pictures = prepared(source, 1.5)
    heard = read_track(source, probe(source).zero, 1.5, 44100).argmax() / 44100
    seen = times[[number_in(picture) for picture in pictures].index(20)]
    assert abs(heard - seen) <= 0.5 / 25 + 0.002
    media = probe(source)
    assert heard + media.zero == pytest.approx(media.pictures.start + 20 / 25, abs=0.002)


@pytest.mark.parametrize(
    ("name", "codecs"),
    [
        ("new phone.mov", ("libx265", "aac")),
        ("old phone.3gp", ("libx264", "aac")),
        ("studio.mxf", ("mpeg2video", "pcm_s16le")),
        ("webcam.avi", ("mjpeg", "pcm_s16le")),
        ("windows.wmv", ("wmv2", "pcm_s16le")),
    ],
)
def test_the_other_formats_are_in_step(tmp_path, name, codecs):
    source = film(tmp_path / name, steady(1), click(1, 20 / 25), codecs=codecs)
    assert [number_in(picture) for picture in prepared(source, 1)[1]] == list(range(25))
    assert read_track(source, probe(source).zero, 1, RATE).argmax() == pytest.approx(
        RATE * 20 / 25, abs=RATE / 1000
    )


def test_a_phones_varying_rate_becomes_constant_without_drift(tmp_path):
    stream = np.random.default_rng(1)
    times = steady(6, 30) + np.r_[0, stream.uniform(-0.004, 0.004, 179)]
    times = np.delete(times, [*range(40, 80, 2), *range(100, 112)])  # dim light, then a hitch
    shown, pictures = prepared(film(tmp_path / "phone.mov", times, fps=30), 6)
    np.testing.assert_allclose(shown, np.arange(180) / 30, atol=1e-6)
    numbers = [number_in(picture) for picture in pictures]
    appears = shown[[numbers.index(k) for k in range(len(times))]]
    assert np.abs(appears - times).max() < 0.005


@pytest.mark.parametrize("fps", [Fraction(30000, 1001), 24, 25, 30, Fraction(25, 2), 50, 60])
def test_the_usual_rate_survives_time_stamps_in_milliseconds(fps):
    assert usual_rate(np.round(np.arange(300) / float(fps), 3)) == fps


@given(st.lists(st.floats(0.005, 0.3), min_size=1, max_size=60), st.sampled_from([24, 25, 60]))
def test_no_change_of_picture_moves_by_more_than_half_a_frame(steps, fps):
    times = np.r_[0, np.cumsum(steps)]
    chosen = list(at_constant_rate(((t, k) for k, t in enumerate(times)), 0, Fraction(fps), 99))
    assert len(chosen) == 99 and chosen == sorted(chosen)
    for source in set(chosen) - {chosen[0]}:
        assert abs(chosen.index(source) / fps - times[source]) <= 0.5 / fps + 0.002


@pytest.mark.parametrize("name", ["long.mp4", "long.mts"])
def test_a_late_excerpt_at_half_the_rate(tmp_path, name):
    source = film(tmp_path / name, steady(15, 50), fps=50)
    _, pictures = prepared(source, 1, start=probe(source).zero + 13, fps=25)
    assert [number_in(picture) for picture in pictures] == list(range(650, 700, 2))


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, -90])
def test_the_picture_is_turned_as_its_display_matrix_asks(tmp_path, degrees, mirrored):
    def turn(stream):
        stream.set_display_rotation(degrees, hflip=mirrored)

    source = film(tmp_path / "a.mp4", steady(0.2), picture=quarters, prepare=turn)
    expected = np.rot90(quarters(0), degrees // 90)  # anticlockwise, and then the mirror
    expected = expected[:, ::-1] if mirrored else expected
    picture = prepared(source, 0.2)[1][0]
    assert picture.shape == expected.shape
    assert np.abs(corners(picture) - corners(expected)).max() <= 4
    with av.open(str(tmp_path / "prepared.mp4")) as file:
        assert next(file.decode(video=0)).rotation == 0


@pytest.mark.parametrize("crop", [(0, 0, 32, 48), (0, 0, 0.5, 0.5)])
def test_a_crop_is_of_the_upright_picture(tmp_path, crop):
    def turn(stream):
        stream.set_display_rotation(90)

    source = film(tmp_path / "a.mp4", steady(0.2), picture=quarters, prepare=turn)
    picture = prepared(source, 0.2, crop=crop)[1][0]
    assert picture.shape == (48, 32, 3)
    assert np.abs(corners(picture) - GREEN).max() <= 4
    with pytest.raises(EarmarkError, match="64 wide and 96 high"):
        prepared(source, 0.2, crop=(40, 0, 32, 48))


def test_wide_pixels_become_square_and_a_large_picture_shrinks(tmp_path):
    def widen(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)

    source = film(tmp_path / "a.mp4", steady(0.2), picture=quarters, prepare=widen)
    assert prepared(source, 0.2)[1][0].shape == (64, 128, 3)
    assert prepared(source, 0.2, max_side_px=64)[1][0].shape == (32, 64, 3)


def test_a_webcams_full_range_colours_are_kept(tmp_path):
    source = film(tmp_path / "a.avi", steady(0.2), picture=quarters, codecs=("mjpeg", None))
    assert np.abs(corners(prepared(source, 0.2)[1][0]) - corners(quarters(0))).max() <= 4


def test_interlacing_leaves_no_comb(tmp_path):
    def comb(_):
        return np.tile(np.array([220, 20], np.uint8)[:, None, None], (32, 96, 3))

    def interlace(stream):
        stream.codec_context.options = {**stream.codec_context.options, "x264-params": "tff=1"}

    source = film(tmp_path / "a.mts", steady(0.4), picture=comb, prepare=interlace)
    picture = prepared(source, 0.2)[1][0]
    assert picture.shape == (64, 96, 3) and picture.std() < 3


def test_hdr_is_warned_of(tmp_path):
    def hlg(stream):
        stream.codec_context.color_trc = 18

    with pytest.warns(EarmarkWarning, match="HDR"):
        prepared(film(tmp_path / "a.mov", steady(0.2), prepare=hlg), 0.2)


def test_lost_sound_does_not_shift_what_follows(tmp_path):
    codecs = ("libx264", "pcm_s16le")
    source = film(
        tmp_path / "a.mkv", steady(2), click(2, 1.5), sound_gap=(20480, 30720), codecs=codecs
    )
    with pytest.warns(EarmarkWarning, match="1 gaps or overlaps, the first at 0.64 s"):
        track = read_track(source, 0, 2, RATE)
    assert track.argmax() / RATE == pytest.approx(1.5, abs=0.001)
    assert track.max() == pytest.approx(0.8, abs=1e-3)


def test_a_real_clip_keeps_its_frames_and_sound(tmp_path, data):
    source = tmp_path / "grid.mpg"
    source.write_bytes((data / "video_grid" / "bbaf2n.mpg").read_bytes())
    media = probe(source)
    assert (media.sound.seconds, media.pictures.end) == pytest.approx((131328 / 44100, 3), abs=1e-3)
    original, pictures = np.array(watch(source)[1], np.int16), prepared(source, 3)[1]
    assert len(pictures) == 75
    for index in (25, 35, 45):
        errors = np.abs(original[:, 180:250, 120:220] - pictures[index][180:250, 120:220])
        assert errors.mean(axis=(1, 2, 3)).argmin() == index and errors[index].mean() < 3


def test_the_sound_for_the_page_is_in_step(tmp_path):
    excerpt = Excerpt(film(tmp_path / "a.mp4", steady(1)), 0, 1, Fraction(25))
    out = tmp_path / "out.mp4"
    prepare_video(excerpt, out, VideoFormat(), (noise(1), RATE))
    assert probe(out).pictures.start == probe(out).sound.start == 0
    np.testing.assert_allclose(read_track(out, 0, 1, RATE)[:, 0], noise(1), atol=1e-4)


@pytest.mark.parametrize("codec", ["libx264", "mpeg4"])
def test_an_avi_file_with_reordered_frames_keeps_them_all(tmp_path, codec):
    def reorder(stream):
        stream.codec_context.time_base, stream.codec_context.max_b_frames = Fraction(1, 25), 2

    source = film(tmp_path / "a.avi", steady(1), codecs=(codec, None), prepare=reorder)
    assert [number_in(picture) for picture in prepared(source, 1)[1]] == list(range(25))


def test_a_video_trimmed_on_a_phone_starts_where_it_was_trimmed(tmp_path):
    # A phone keeps what was trimmed away, and hides it with an edit list.
    source = film(tmp_path / "a.mov", steady(2, start=-0.4), click(2, 1), sound_start=-0.4)
    media = probe(source)
    assert (media.zero, media.pictures.start, media.pictures.end) == pytest.approx((0, 0, 1.6))
    assert [number_in(picture) for picture in prepared(source, 1)[1]] == list(range(10, 35))
    assert read_track(source, 0, 1, RATE).argmax() / RATE == pytest.approx(0.6, abs=0.001)


def test_a_large_unlabelled_picture_is_taken_for_bt709(tmp_path):
    def red(_):
        return np.full((720, 720, 3), RED, np.uint8)

    source = film(tmp_path / "a.mp4", steady(0.08), picture=red)
    with av.open(str(source)) as file:
        as_played = next(file.decode(video=0)).to_ndarray(format="rgb24", src_colorspace="ITU709")
    assert (
        np.abs(corners(prepared(source, 0.08, max_side_px=32)[1][0]) - as_played[0, 0]).max() <= 4
    )
