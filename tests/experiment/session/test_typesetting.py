import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from experiment.session.questions import numbered
from experiment.session.views import View
from tests.booth import need

pytestmark = pytest.mark.booth
WIDTH, HEIGHT = 800, 600


@pytest.fixture(scope="module")
def typesetting():
    need(modules=["PyQt6"])
    from experiment.devices import typesetting

    return typesetting


@pytest.fixture(scope="module")
def ink(typesetting):
    def draw(**parts):
        bitmap = typesetting.draw_view(View(**parts), WIDTH, HEIGHT)
        return np.frombuffer(bitmap.rgba, np.uint8).reshape(HEIGHT, WIDTH, 4)[::-1, :, 1] > 60

    return draw


def blobs(pixels):
    """Return the heights of the separate shapes, from left to right."""
    boxes = ndimage.find_objects(ndimage.label(pixels, np.ones((3, 3)))[0])
    return [rows.stop - rows.start for rows, _ in sorted(boxes, key=lambda box: box[1].start)]


def test_arabic_letters_join(ink):
    assert len(blobs(ink(text="محمد"))) == 1
    assert len(blobs(ink(text="م ح م د"))) == 4


def test_a_sentence_ends_on_the_side_that_its_script_ends(ink):
    assert np.argmin(blobs(ink(text="ל ל ל ."))) == 0
    assert np.argmin(blobs(ink(text="L L L ."))) == 3


def test_the_numbers_of_choices_stand_where_reading_starts(ink):
    for question, number_at in (("Why", 0), ("למה", 1)):
        pixels = ink(text=question, options=numbered(["."]))
        last_line = ndimage.find_objects(ndimage.label(pixels.any(axis=1))[0])[-1]
        assert np.argmax(blobs(pixels[last_line])) == number_at


def test_markup_stays_text(ink):
    assert len(blobs(ink(text="< b > & < / b >"))) == 8


LONG = st.builds(str.__mul__, st.sampled_from(["W", "word ", "שלום ", "红"]), st.integers(1, 400))


@given(LONG, st.lists(LONG, max_size=9), st.none() | LONG)
def test_everything_fits_on_the_screen(ink, text, choices, entry):
    pixels = ink(text=text, options=numbered([c[:200] for c in choices]), entry=entry, hint="Go")
    assert 0 < pixels[10:-10, 10:-10].sum() == pixels.sum()


def test_a_missing_font_or_letter_is_named(typesetting):
    assert typesetting.font_problems("Plain é, עברית and عربي\n", None) == []
    # The Wancho script, which hardly any computer has a font for.
    font, letter = typesetting.font_problems("a\U0001e2c0", "No Such Font")
    assert "No Such Font" in font
    assert "\U0001e2c0" in letter
