"""Shuffling within stretches so that neighbours differ in some columns, or saying why not.

For one column, counting decides exactly whether an order exists and steers the shuffle past every
dead end. For several the problem is NP-hard, so the search has a fixed number of steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# (trial, column) codes of values, from 1; 0 is an empty cell, which never counts as a repeat.
Values = NDArray[np.intp]
_SEARCH_STEPS = 12_000


@dataclass
class Crowded(Exception):
    """A value fills more of a stretch's places than can be kept apart."""

    stretch: int
    column: int
    value: int
    count: int
    room: int
    by_next: bool  # whether there would be room if the next stretch could open otherwise


@dataclass
class NoOrder(Exception):
    """Each column could be satisfied alone, but not all of them together."""

    stretch: int
    proven: bool  # else the search gave up


def _closing_bans(stretches: Sequence[Values], linked: Sequence[bool]) -> list[Values]:
    """Return the value in each column, or 0, with which each stretch must not end.

    That is the value with which the next stretch has to open, if `linked` to it.
    """
    ban = none = np.zeros(stretches[0].shape[1], np.intp)
    bans = []
    for index in reversed(range(len(stretches))):
        bans.append(ban)
        length = len(stretches[index])
        counts = _counts(stretches[index], int(max(stretches[index].max(), ban.max())))
        for column, value in np.argwhere(counts > _room(length, ban, counts)).tolist():
            count, room = int(counts[column, value]), _room(length, ban, counts)[column, value]
            raise Crowded(index, column, value, count, int(room), count <= (length + 1) // 2)
        ban = _forced(length, ban, counts) if linked[index] else none
    return bans[::-1]


def _counts(values: Values, top: int) -> Values:
    counts = np.array([np.bincount(column, minlength=top + 1) for column in values.T])
    counts[:, 0] = 0
    return counts


def _room(places: int, ban: Values, counts: Values) -> Values:
    """Return how often each (column, value) fits in so many places without touching itself."""
    return np.maximum(places + 1 - (np.arange(counts.shape[1]) == ban[:, None]), 0) // 2


def _forced(places: int, ban: Values, counts: Values) -> Values:
    """Return the value in each column, or 0, that must come first since the rest has no room."""
    return (counts > _room(places - 1, ban, counts)).argmax(axis=1)


def arrange(
    stretches: Sequence[Values], linked: Sequence[bool], stream: np.random.Generator
) -> list[list[int]]:
    """Return an order for each stretch. `linked[k]` binds stretch k to the trial before it."""
    search = _Search(stretches, linked, _closing_bans(stretches, linked))
    steps, greed = 2 * search.length + 200, 1.0
    for _ in range(max(3, _SEARCH_STEPS // steps)):
        if (kinds := search.run(stream, steps, greed)) is not None:
            return search.orders(kinds, stream)
        greed *= 1.5  # Spending the commonest kinds first leaves more choice for the end.
    raise NoOrder(int(search.stretch_at[search.deepest]), proven=False)


class _Search:
    """Depth-first search over kinds of trial: those of a kind have the same values throughout."""

    def __init__(
        self, stretches: Sequence[Values], linked: Sequence[bool], bans: Sequence[Values]
    ) -> None:
        self.linked, self.bans = linked, bans
        found = [np.unique(values, axis=0, return_inverse=True) for values in stretches]
        self.kinds = [kinds for kinds, _ in found]
        self.kind_of = [kind_of.reshape(-1) for _, kind_of in found]
        self.stretch_at = np.repeat(np.arange(len(stretches)), [len(s) for s in stretches])
        self.length, self.deepest = len(self.stretch_at), 0
        self.top = max(int(values.max()) for values in stretches)

    def run(self, stream: np.random.Generator, steps: int, greed: float) -> list[int] | None:
        """Return the kind for each place, or None if the steps run out."""
        left = [np.bincount(kind_of) for kind_of in self.kind_of]
        chosen: list[int] = []
        untried = [self._options(chosen, left, stream, greed)]
        for _ in range(steps):
            while not len(untried[-1]):
                if not chosen:
                    raise NoOrder(int(self.stretch_at[self.deepest]), proven=True)
                untried.pop()
                kind = chosen.pop()
                left[self.stretch_at[len(chosen)]][kind] += 1
            kind, untried[-1] = int(untried[-1][0]), untried[-1][1:]
            left[self.stretch_at[len(chosen)]][kind] -= 1
            chosen.append(kind)
            if len(chosen) == self.length:
                return chosen
            self.deepest = max(self.deepest, len(chosen))
            untried.append(self._options(chosen, left, stream, greed))
        return None

    def _options(
        self, chosen: list[int], left: list[Values], stream: np.random.Generator, greed: float
    ) -> NDArray[np.int16]:
        """Return the kinds that may come next, drawn in proportion to how many are left."""
        here = self.stretch_at[len(chosen)]
        kinds, remaining = self.kinds[here], left[here]
        counts = _counts(np.repeat(kinds, remaining, axis=0), self.top)
        forced = _forced(int(remaining.sum()), self.bans[here], counts)
        allowed = (remaining > 0) & ((kinds == forced) | (forced == 0)).all(axis=1)
        before = self.stretch_at[len(chosen) - 1]
        if chosen and (before == here or self.linked[here]):
            allowed &= ((kinds != self.kinds[before][chosen[-1]]) | (kinds == 0)).all(axis=1)
        options = np.flatnonzero(allowed)
        keys = stream.gumbel(size=len(options)) + greed * np.log(remaining[options])
        return options[np.argsort(-keys)].astype(np.int16)

    def orders(self, kinds: list[int], stream: np.random.Generator) -> list[list[int]]:
        """Deal each kind's trials at random to the places that the kind has got."""
        orders = []
        for index, kind_of in enumerate(self.kind_of):
            places = np.argsort(np.array(kinds)[self.stretch_at == index], kind="stable")
            order = np.empty_like(places)
            order[places] = np.lexsort((stream.random(len(kind_of)), kind_of))
            orders.append(order.tolist())
        return orders
