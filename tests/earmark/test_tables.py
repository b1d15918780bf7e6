import contextlib

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from earmark import EarmarkError, EarmarkWarning, tables
from earmark.tables import find_table, read_table, write_table

CLEAN = "item,rest_s\nCafé noir,1.5\nthé,1250\n"
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "old Mac lines": CLEAN.replace("\n", "\r").encode(),
    "decomposed accents": CLEAN.replace("é", "e\u0301").encode(),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "separator hint": b"sep=;\n" + CLEAN.replace(",", ";").encode(),
    "quoted decimal comma": CLEAN.replace("1.5", '"1,5"').encode(),
    "thousands": CLEAN.replace(",", ";").replace("1.5", "1,5").replace("1250", "1.250,0").encode(),
    "letter case": CLEAN.replace("item,rest_s", " ITEM , Rest S").encode(),
    "empty rows": ("\n,\n" + CLEAN.replace("\n", "\n,\n\n")).encode(),
    "title": ("Songs; first, second; third\n\n" + CLEAN).encode(),
    "empty columns": CLEAN.replace("\n", ",,\n").encode(),
}


def values(path):
    return [
        (row.text("item"), row.number("rest_s")) for row in read_table(path, ["item", "rest_s"])
    ]


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "t.csv").write_bytes(SAVED[form])
    assert values(tmp_path / "t.csv") == [("Café noir", 1.5), ("thé", 1250)]


def test_a_western_code_page_is_read_and_the_guess_is_shown(tmp_path):
    (tmp_path / "t.csv").write_bytes(CLEAN.encode("cp1252"))
    with pytest.warns(EarmarkWarning, match="line 2.*cp1252.*'Café'"):
        assert values(tmp_path / "t.csv")[0] == ("Café noir", 1.5)


def test_western_text_that_is_utf8_by_chance_is_still_western(tmp_path):
    (tmp_path / "t.csv").write_bytes("item,rest_s\n„groß“,1".encode("cp1252"))
    with pytest.warns(EarmarkWarning, match="cp1252"):
        assert values(tmp_path / "t.csv") == [("„groß“", 1)]


@pytest.mark.parametrize("word", ["Café", "nůž", "łza", "α or β", "песня", "歌う", "don’t, won’t"])
@pytest.mark.parametrize("windows_page", [None, "cp1250", "cp1251", "cp932"])
def test_utf8_with_a_stray_byte_is_refused_in_any_script(tmp_path, monkeypatch, word, windows_page):
    if windows_page:
        monkeypatch.setattr("earmark.text._system_code_page", lambda: windows_page)
    content = f'item,rest_s\n"{word} {word}",1\n'.encode() + b"Zo\xebs,2"
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(EarmarkError, match="line 3: the text is UTF-8 but for"):
        values(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("word", "page"), [("żółć", "cp1250"), ("Песня о лете", "cp1251"), ("夏の歌です", "cp932")]
)
def test_the_systems_own_code_page_is_read(tmp_path, monkeypatch, word, page):
    monkeypatch.setattr("earmark.text._system_code_page", lambda: page)
    (tmp_path / "t.csv").write_bytes(f"item,rest_s\n{word},1".encode(page))
    with pytest.warns(EarmarkWarning, match=page):
        assert values(tmp_path / "t.csv") == [(word, 1)]


def test_a_workbook_with_the_table_on_its_second_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in (["Songs"], [], ["Item", "rest_s"], ["歌", 1.125], [], [7, 2]):
        sheet.append(row)
    book.save(tmp_path / "Songs.XLSX")
    assert values(find_table(tmp_path, "songs")) == [("歌", 1.125), ("7", 2)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"item,rst_s\na,1", "no column 'rest_s' was found .found: item, rst_s"),
        (b"item,rest_s,Item\na,1,b", "line 1: two columns are 'item'"),
        (b"item,rest_s\na,1,5", "line 2: the row has more cells"),
        (b'item,rest_s\n"a,1\nb,2', "line 2: a quotation mark"),
        (b"item\trest_s\n\na\t1,250", "line 3, column 'rest_s': '1,250' could be a decimal or"),
        (b"item;rest_s\na;1.250\nb;0,5", "'1.250' could be a decimal or"),
        (b"item,rest_s\na,inf", "'inf' is not a number"),
        (b"item,rest_s\na,1_0", "'1_0' is not a number"),
        ("item,rest_s\nпесня,1".encode("cp1251"), "line 2: the text is in a code page"),
        ("item,rest_s\nCafé,1\n".encode() + b"Zo\xeb,2", "line 3: the text is UTF-8 but for"),
        ("item,rest_s\nłza,1\n".encode() + b"Zo\xeb,2", "line 3: the text is UTF-8 but for"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
        (b"PK\x03\x04 cut", "not a readable workbook"),
        (b"RIFF\0\0\0\0WAVE\xff", "not a text file"),
    ],
)
def test_faults_and_ambiguities_are_named(tmp_path, content, message):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(EarmarkError, match=f"t.csv.*{message}"):
        values(tmp_path / "t.csv")


def test_too_many_rows_are_refused(tmp_path):
    (tmp_path / "t.csv").write_text("item,rest_s\n" + "a,1\n" * (tables.MAX_ROWS + 1))
    with pytest.raises(EarmarkError, match="over 200000 rows"):
        values(tmp_path / "t.csv")


@given(st.lists(st.text("ab =+-@'\"\t\n,;é#", min_size=1).map(str.strip).filter(bool), min_size=1))
@settings(max_examples=300)
def test_written_text_comes_back_and_is_never_a_formula(tmp_path, texts):
    write_table(tmp_path / "t.tsv", [{"text": text, "value": -1.5} for text in texts])
    assert [row.text("text") for row in read_table(tmp_path / "t.tsv", ["text", "value"])] == texts
    frame = pd.read_csv(tmp_path / "t.tsv", sep="\t")
    assert not frame.text.str.match(r"[=+\-@]").any()
    assert (frame.value == -1.5).all()


@given(st.binary() | st.text('item,rest_s\n"\t;1.').map(lambda text: (CLEAN + text).encode()))
@settings(max_examples=300)
@pytest.mark.filterwarnings("ignore::earmark.EarmarkWarning")
def test_any_bytes_give_rows_or_a_message(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    with contextlib.suppress(EarmarkError):
        assert all(isinstance(number, float) for _, number in values(tmp_path / "t.csv"))
