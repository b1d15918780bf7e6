import contextlib

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earmark.errors import EarmarkError, EarmarkWarning
from earmark.records.questions import Question
from stimgen.questions import read_question_table

HEADER = "item,question,choices,answer\n"


def read(folder, text):
    path = folder / "questions.csv"
    path.write_text(text, encoding="utf-8")
    return read_question_table(path, ["my-song", "歌"])


@pytest.mark.parametrize("answer", ["green", "GREEN", "2", "2.0", "b", "B"])
def test_the_answer_is_a_choice_its_number_or_its_letter(tmp_path, answer):
    found = read(tmp_path, f"{HEADER}My Song.wav,Colour?,red | green|blue,{answer}\n")
    question = Question(text="Colour?", choices=("red", "green", "blue"), answer=1)
    assert found == {"my-song": {"my-song-q1": question}}


def test_answers_under_another_heading_are_not_lost_in_silence(tmp_path):
    with pytest.warns(EarmarkWarning, match="no column 'answer'"):
        read(tmp_path, "item,question,choices,solution\n歌,Q,a|b,a")


def test_a_workbook_with_a_column_for_each_choice(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Item", "Question", "Option B", "Option A", "Option C", "Correct"])
    book.active.append(["歌", "几只猫？", 3, 2, 4, 3])
    book.active.append(["歌", "喜欢吗？", "否", "是", None, None])
    book.save(tmp_path / "q.xlsx")
    assert read_question_table(tmp_path / "q.xlsx", ["歌"])["歌"] == {
        "歌-q1": Question(text="几只猫？", choices=("2", "3", "4"), answer=1),
        "歌-q2": Question(text="喜欢吗？", choices=("是", "否")),
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("my-snog,Q,a|b,a", "line 2, column 'item'.*Did you mean 'my-song'"),
        ("歌,Q,red;green,red", "needs 2 to 9 choices and this has 1"),
        ("歌,Q,red||green,red", "one of the choices is empty"),
        ("歌,Q,red|red,red", "the same"),
        ("歌,Q,red|green,3", "'3' is not one of the choices"),
        ("歌,,red|green,1", "column 'question': the cell is empty"),
        (f"歌,{'Q' * 1001},red|green,1", "the limit is 1000"),
        ("歌,Q,red|green,1\n歌,Q,2|3|4,3", "line 3, column 'answer': '3' could be"),
    ],
)
def test_a_fault_names_its_cell(tmp_path, rows, message):
    with pytest.raises(EarmarkError, match=message):
        read(tmp_path, HEADER + rows)


@given(st.text("ab12|｜ .", max_size=12), st.text("ab120.", max_size=3))
def test_any_cells_give_a_sound_question_or_a_message(tmp_path, choices, answer):
    with contextlib.suppress(EarmarkError):
        question = read(tmp_path, f"{HEADER}歌,Q,{choices},{answer}")["歌"]["歌-q1"]
        assert question.answer in (None, *range(len(question.choices)))
        assert all(question.choices) and len(question.choices) >= 2
