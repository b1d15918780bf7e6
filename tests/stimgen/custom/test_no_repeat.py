import time
from collections import Counter
from itertools import chain, pairwise, permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stimgen.custom.no_repeat import Crowded, NoOrder, arrange


def differ(a, b):
    return all(x != y or x == 0 for x, y in zip(a, b, strict=True))


def is_valid(stretches, linked):
    inside = (pair for stretch in stretches for pair in pairwise(stretch))
    edges = (
        (a[-1], b[0]) for (a, b), on in zip(pairwise(stretches), linked[1:], strict=True) if on
    )
    return all(differ(a, b) for a, b in chain(inside, edges))


def arranged(stretches, linked=None, seed=0):
    linked = linked or [True] * len(stretches)
    orders = arrange([np.array(s) for s in stretches], linked, np.random.default_rng(seed))
    assert [sorted(order) for order in orders] == [list(range(len(s))) for s in stretches]
    played = [[s[k] for k in order] for s, order in zip(stretches, orders, strict=True)]
    assert is_valid(played, linked)
    return played


@pytest.mark.parametrize("columns", [1, 2])
@settings(max_examples=120)
@given(st.data())
def test_an_order_is_found_exactly_when_brute_force_finds_one(columns, data):
    trial = st.tuples(*[st.integers(0, 3)] * columns)
    stretches = data.draw(st.lists(st.lists(trial, min_size=1, max_size=4), min_size=1, max_size=3))
    linked = [data.draw(st.sampled_from([True, True, False])) for _ in stretches]
    inner = [[p for p in set(permutations(s)) if is_valid([p], [False])] for s in stretches]
    if any(is_valid(orders, linked) for orders in product(*inner)):
        arranged(stretches, linked)
    else:
        with pytest.raises((Crowded, NoOrder) if columns > 1 else Crowded):
            arranged(stretches, linked)


def test_the_tightest_case_that_can_be_met_is_met():
    # The second stretch must open with 1, so the first must not end with it.
    first, second = arranged([[(1,), (2,)] * 100, [(1,)] * 201 + [(k,) for k in range(2, 202)]])
    assert first == [(1,), (2,)] * 100 and second[::2] == [(1,)] * 201


@pytest.mark.parametrize(("levels", "repeats"), [((2, 3), 20), ((2, 30), 2), ((3, 3, 3), 4)])
@pytest.mark.parametrize("seed", range(3))
def test_crossed_designs_are_solved(levels, repeats, seed):
    arranged([list(product(*(range(1, n + 1) for n in levels))) * repeats] * 2, seed=seed)


def test_two_crossed_pairs_are_proven_impossible():
    with pytest.raises(NoOrder) as raised:
        arranged([list(product((1, 2), (1, 2))) * 25])
    assert raised.value.proven


def test_a_search_that_cannot_succeed_ends():
    trials = [(a, b, c) for a, b in product((1, 2), (1, 2)) for c in range(1, 26)]
    begun = time.process_time()
    with pytest.raises(NoOrder):
        arranged([trials])
    assert time.process_time() - begun < 20


def test_every_allowed_order_comes_up():
    trials = [(1,), (1,), (2,), (2,), (3,)]
    found = Counter(tuple(arranged([trials], seed=seed)[0]) for seed in range(200))
    assert set(found) == {p for p in permutations(trials) if is_valid([p], [False])}
