import pytest

from earmark import EarmarkError, EarmarkWarning
from earmark.resources import ASSETS
from earmark.scaffold import create_study
from earmark.study import Study
from experiment.forms.definition import FormItem, read_form, read_forms
from experiment.forms.gold_msi import scale_sums

ITEMS = [f"q{number:02}" for number in range(1, 39)]
TEMPLATE = (ASSETS / "templates/sung/forms/gold-msi.tsv").read_text("utf-8")
WORDED = TEMPLATE.replace("rating\t\t", "rating\tSome wording\t")


def test_the_key_has_the_published_scale_sizes():
    sizes = {scale: total // 4 for scale, total in scale_sums(dict.fromkeys(ITEMS, 4)).items()}
    assert sizes == {
        "active_engagement": 9,
        "perceptual_abilities": 9,
        "musical_training": 7,
        "singing_abilities": 7,
        "emotions": 6,
        "general": 18,
    }


def test_nine_items_are_reversed():
    def total(ratings):
        return sum(points for scale, points in scale_sums(ratings).items() if scale != "general")

    middle = dict.fromkeys(ITEMS, 4)
    lowering = [item for item in ITEMS if total(middle | {item: 5}) == total(middle) - 1]
    assert lowering == [f"q{n:02}" for n in (9, 11, 13, 14, 17, 21, 23, 25, 27)]


def test_a_missing_rating_voids_its_scales_alone():
    sums = scale_sums(dict.fromkeys(ITEMS, 4) | {"q02": None})
    assert [scale for scale, total in sums.items() if total is None] == ["emotions"]


def test_the_gold_msi_is_shown_once_it_has_wording(tmp_path):
    create_study(tmp_path / "s", "sung")
    study = Study.open(tmp_path / "s")
    with pytest.warns(EarmarkWarning, match="no wording"):
        (demographics,) = read_forms(study)
    assert demographics.items[0] == FormItem(
        "age", "How old are you, in years?", "number", (), 5, 120, required=False
    )
    (study.root / "forms" / "gold-msi.tsv").write_text(WORDED, "utf-16")
    assert [item.id for item in read_forms(study)[1].items] == ITEMS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WORDED.replace("Some wording", "", 1), "line 3, column 'text': the cell is empty"),
        (WORDED.replace("|7", "", 1), "item q01 as a rating with 7 choices"),
        (WORDED.replace("q02", "Q01"), "'q01' is used twice"),
        (WORDED.replace("\trating", "\tratng", 1), "Did you mean 'rating'"),
        (WORDED.replace("1|2", "1||2", 1), "none of them empty"),
    ],
    ids=range(5),
)
def test_faults_in_a_form_are_named(tmp_path, text, message):
    (tmp_path / "Gold-MSI.tsv").write_text(text)
    with pytest.raises(EarmarkError, match=message):
        read_form(tmp_path / "Gold-MSI.tsv")
