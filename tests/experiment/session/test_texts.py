import contextlib
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from earmark.errors import EarmarkError, EarmarkWarning
from earmark.scaffold import create_study
from earmark.settings.editing import change_settings
from earmark.study import Study
from experiment.session.texts import read_texts

PLANNED = {
    "bach": ["attend_guitar", "attend_piano", "listen_guitar", "listen_piano"],
    "sung": [],
    "av": ["attend_female", "attend_male"],
    "custom": [],
}


def texts_from(study, text, planned=(), encoding="utf-8"):
    (study.root / "texts.toml").write_bytes(text.encode(encoding))
    return read_texts(study, planned)


@pytest.mark.parametrize("paradigm", PLANNED)
def test_a_new_study_has_every_text_in_one_file(tmp_path, paradigm):
    create_study(tmp_path, paradigm)
    with warnings.catch_warnings(action="error"):
        texts = read_texts(Study.open(tmp_path), [])
    written = (tmp_path / "texts.toml").read_text(encoding="utf-8")
    assert all(f"\n{name} = " in written for name in texts.by_name)
    for name in ("welcome", "goodbye", "training", "main", "block", *PLANNED[paradigm]):
        assert texts(name) != name
        assert "{" not in texts(name)


def test_own_texts_win_and_missing_ones_fall_back(study):
    change_settings(study.rig_path, {"keys.respond": ["j", "space"]})
    own = 'Welcome = "שלום {Respond}"\r\nKEY_SPACE = "רווח"\r\nmine = "{proceed} 100% {"\r\n'
    texts = texts_from(study, own, ["Mine"], "utf-16")
    assert texts("welcome") == "שלום J / רווח"
    assert texts("Mine") == "Enter 100% {"
    assert texts("hint_proceed") == "Press Enter to go on."
    assert texts("A {cue} as it stands") == "A {cue} as it stands"


def test_a_filled_in_answer_stays_text(study):
    assert read_texts(study, [])("feedback_wrong", answer=r"{proceed}\1").endswith(r"{proceed}\1")


def test_a_misspelt_name_is_pointed_out(study):
    with pytest.warns(EarmarkWarning, match="Did you mean 'welcome'"):
        texts_from(study, 'welcom = "Hello"')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('feedback_hits = "{hit} of them"', "Did you mean 'hits'"),
        ("welcome = 3", "not a text"),
        ('[pages]\nwelcome = "a"', "not a text"),
        ('welcome = "a"\nWelcome = "b"', "set twice"),
        (f'welcome = "{"a" * 4001}"', "over 4000"),
        ('welcome = "cut', "line 1"),
    ],
)
def test_a_faulty_text_is_named(study, text, message):
    with pytest.raises(EarmarkError, match=message):
        texts_from(study, text)


@pytest.mark.filterwarnings("ignore::earmark.errors.EarmarkWarning")
@given(st.lists(st.sampled_from([*'{}"=\n\\[]', "welcome", "time", "é", ' = "']), max_size=12))
def test_no_file_gives_a_traceback(study, parts):
    with contextlib.suppress(EarmarkError):
        assert isinstance(texts_from(study, "".join(parts))("welcome"), str)
