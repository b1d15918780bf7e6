import math
from collections import Counter
from itertools import pairwise, permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimgen.balancing import crossed, williams_orders


@pytest.mark.parametrize("count", range(1, 9))
def test_each_thing_takes_each_place_and_follows_each_other_equally(count):
    orders = williams_orders(count)
    each = len(orders) // count
    assert all(sorted(order) == list(range(count)) for order in orders)
    for place in zip(*orders, strict=True):
        assert Counter(place) == dict.fromkeys(range(count), each)
    following = Counter(pair for order in orders for pair in pairwise(order))
    assert following == dict.fromkeys(permutations(range(count), 2), each)


@given(st.lists(st.integers(1, 6), min_size=1, max_size=3))
def test_a_cycle_has_each_combination_once_and_starts_balanced(sizes):
    levels = [tuple(crossed(index, sizes)) for index in range(math.prod(sizes))]
    assert len(set(levels)) == len(levels)
    for factor, size in enumerate(sizes):
        assert sorted(level[factor] for level in levels[:size]) == list(range(size))
