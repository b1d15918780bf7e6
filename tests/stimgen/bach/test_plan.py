from collections import Counter
from itertools import pairwise, permutations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare

from earmark import EarmarkError
from earmark.settings.bach import BachPlan
from stimgen.bach.plan import block_order, make_planner


def planner(pieces, seed=1, **changes):
    names = [f"piece-{number}" for number in range(1, pieces + 1)]
    return make_planner(names, BachPlan(**changes), seed, Path("study.toml"))


def assert_valid_order(order, count):
    assert sorted(order[0::2]) == sorted(order[1::2]) and len(set(order)) == count
    assert len(order) == 2 * count
    assert all(a != b for a, b in pairwise(order))


@settings(max_examples=100)
@given(st.integers(4, 21), st.integers(0, 2**32 - 1), st.integers(1, 999))
def test_plans_hold_every_constraint(pieces, seed, subject):
    trials = planner(pieces, seed).trials(subject)
    assert [trial.trial for trial in trials] == list(range(1, 4 * pieces + 1))
    blocks = trials[0::2]
    for number, (alone, mixed) in enumerate(zip(blocks, trials[1::2], strict=True), 1):
        folder = f"stimuli/{alone.item}"
        assert (alone.condition, mixed.condition) == ("SI", "CI")
        assert alone.block == mixed.block == number
        assert alone.training == mixed.training == (number <= 2) == (alone.item == "piece-1")
        assert (mixed.item, mixed.attend) == (alone.item, alone.attend)
        assert (alone.stimulus, alone.targets) == (f"{folder}/si-{alone.attend}.wav", None)
        assert (mixed.stimulus, mixed.targets) == (f"{folder}/mix.wav", f"{folder}/vibratos.tsv")
        assert (alone.cue, mixed.cue) == (f"listen_{alone.attend}", f"attend_{alone.attend}")
    assert [block.attend for block in blocks[:2]] == ["guitar", "piano"]
    assert all(a.attend != b.attend for a, b in pairwise(blocks[2:]))
    assert_valid_order([block.item for block in blocks[2:]], pieces - 1)


def test_every_valid_order_and_first_instrument_is_as_likely():
    orders = list(permutations(range(4)))
    woven = ([x for pair in zip(a, b, strict=True) for x in pair] for a in orders for b in orders)
    valid = {tuple(order) for order in woven if all(a != b for a, b in pairwise(order))}
    generator = np.random.default_rng(0)
    drawn = Counter(tuple(block_order(4, generator)) for _ in range(30 * len(valid)))
    assert drawn.keys() == valid
    assert chisquare(list(drawn.values())).pvalue > 0.01
    first = Counter(planner(4).trials(subject)[4].attend for subject in range(1, 201))
    assert 80 < first["guitar"] < 120


@given(st.integers(3, 100), st.integers(0, 2**32))
def test_the_order_of_last_resort_is_valid(count, seed):
    assert_valid_order(block_order(count, np.random.default_rng(seed), shuffles=0), count)


def test_instructions_and_breaks():
    trials = planner(7, rest_s=30).trials(1)
    assert [t.instruction for t in trials[0::2]] == ["training", "block", "main"] + 11 * ["block"]
    assert {t.trial: t.rest_s for t in trials if t.rest_s is not None} == {12: 30, 20: 30}
    assert all(t.rest_s is None for t in planner(7, rest_every_blocks=0).trials(1))


def test_the_piece_for_training_can_be_named_by_its_file_or_left_out():
    trials = planner(7, training_item="Piece 3.MID").trials(1)
    assert {trial.item for trial in trials if trial.training} == {"piece-3"}
    trials = planner(3, training=False).trials(1)
    assert len(trials) == 12 and trials[0].instruction == "main"
    assert not any(trial.training for trial in trials)


@pytest.mark.parametrize("pieces", [2, 3])
def test_too_few_pieces_are_refused_unless_one_may_follow_itself(pieces):
    with pytest.raises(EarmarkError, match=rf"Add {4 - pieces} more.*plan\.repeat_allowed"):
        planner(pieces)
    blocks = planner(pieces, repeat_allowed=True).trials(1)[4::2]
    assert len({(block.item, block.attend) for block in blocks}) == len(blocks) == 2 * (pieces - 1)
    assert sum(a.item == b.item for a, b in pairwise(blocks)) == 1


def test_other_impossible_plans_are_explained():
    with pytest.raises(EarmarkError, match="only piece is used for training"):
        planner(1, repeat_allowed=True)
    with pytest.raises(EarmarkError, match=r"no piece 'peice-5'\. Did you mean 'piece-5'"):
        planner(7, training_item="peice-5")
