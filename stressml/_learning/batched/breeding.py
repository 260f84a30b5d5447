"""The genetic search's breeding as a compiled loop, for the thousands of searches of shuffles.

It breeds the very subsets that DEAP's operators do in ``genetic_search``, since it draws the same
random numbers in the same order. So the shuffles refit what the real labels were fitted with.
"""

import random
from functools import lru_cache

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._learning.selection.genetic_search import (
    RETRIES,
    TOURNAMENT_SIZE,
    Score,
    count_offspring,
)
from stressml._utils.compiling import compiled, compiled_part

_STATE_WORDS = 624
"""The size of the Mersenne Twister's state. The position in it is stored after it."""
_SLOTS_PER_SUBSET = 4
"""The size of the hash table, for each subset that it may come to hold."""
_GENERATIONS_OF_ROOM = 32


class CompiledPopulation:
    """A population whose members are indices into the list of every subset that was tried."""

    def __init__(self, first: Mask, score: Score, max_features: int, seed: int) -> None:
        self._score = score
        self._max_features = max_features
        self._state = _seeded_state(seed).copy()
        self._offspring = count_offspring(len(first))
        self._tried, self._fitness = first[:0], np.empty(0)
        self.evaluations = 0
        self._make_room(_GENERATIONS_OF_ROOM * len(first))
        members = np.empty(len(first), np.int64)
        self._rank(members, _enter_all(first, self._tried, self._slots, members))

    def breed(self) -> None:
        if self.evaluations + len(self._ranked) > len(self._tried):
            self._make_room(2 * len(self._tried))
        members = self._ranked.copy()
        count = _breed(
            self._ranked,
            self._fitness,
            *self._offspring,
            self._max_features,
            self._state,
            self._tried,
            self._slots,
            self.evaluations,
            members,
        )
        self._rank(members, count)

    def _make_room(self, capacity: int) -> None:
        earlier = self._tried[: self.evaluations]
        self._tried = np.empty((capacity, earlier.shape[1]), bool)
        self._slots = np.full(_SLOTS_PER_SUBSET * capacity, -1)
        self._fitness = np.append(self._fitness, np.empty(capacity - len(self._fitness)))
        _enter_all(earlier, self._tried, self._slots, np.empty(len(earlier), np.int64))

    def _rank(self, members: Ints, n_tried: int) -> None:
        if n_tried > self.evaluations:
            new = slice(self.evaluations, n_tried)
            self._fitness[new] = self._score(self._tried[new])
        self.evaluations = n_tried
        self._ranked: Ints = members[self._fitness[members].argsort(kind="stable")]
        self.best: Mask = self._tried[self._ranked[0]]
        self.best_fitness = float(self._fitness[self._ranked[0]])


@lru_cache(maxsize=1)
def _seeded_state(seed: int) -> Ints:
    return np.array(random.Random(seed).getstate()[1], np.int64)


@compiled
def _breed(
    ranked: Ints,
    fitness: Floats,
    elites: int,
    crossed: int,
    max_features: int,
    state: Ints,
    tried: Mask,
    slots: Ints,
    n_tried: int,
    members: Ints,
) -> int:
    """Put children into ``members``, after the elites. Return how many subsets are now tried."""
    width = tried.shape[1]
    children = np.empty((len(ranked) - elites, width), np.bool_)
    for k in range(len(children)):
        winner = ranked[_random_below(state, len(ranked))]
        for _ in range(TOURNAMENT_SIZE - 1):
            rival = ranked[_random_below(state, len(ranked))]
            if fitness[rival] < fitness[winner]:
                winner = rival
        for f in range(width):
            children[k, f] = tried[winner, f]
    for k in range(0, crossed, 2):
        for f in range(width):
            first, second = children[k, f], children[k + 1, f]
            swapped = (_random(state) < 0.5) & (first ^ second)
            children[k, f], children[k + 1, f] = first ^ swapped, second ^ swapped
    for k in range(crossed, len(children)):
        for f in range(width):
            children[k, f] ^= _random(state) < 2 / width
    for k in range(len(children)):
        child = children[k]
        for attempt in range(RETRIES + 1):
            for _ in range(_count(child) - max_features):
                _flip_random_bit(child, np.bool_(True), state)
            if not _count(child):
                _flip_random_bit(child, np.bool_(False), state)
            slot = _find_slot(child, tried, slots)
            if slots[slot] < 0 or attempt == RETRIES:
                break
            _flip_random_bit(child, _random(state) < 0.5, state)
        n_tried = _enter(child, slot, tried, slots, n_tried)
        members[elites + k] = slots[slot]
    return n_tried


@compiled
def _enter_all(subsets: Mask, tried: Mask, slots: Ints, members: Ints) -> int:
    """Enter subsets in an empty table, and their indices in ``members``. Count distinct ones."""
    n_tried = len(subsets[:0])  # A literal 0 would have ``_enter`` compiled twice.
    for k in range(len(subsets)):
        slot = _find_slot(subsets[k], tried, slots)
        n_tried = _enter(subsets[k], slot, tried, slots, n_tried)
        members[k] = slots[slot]
    return n_tried


@compiled_part
def _find_slot(subset: Mask, tried: Mask, slots: Ints) -> int:
    """Return the slot of the hash table that holds a subset's index, or the free one for it."""
    slot = 0
    for f in range(len(subset)):
        slot = (slot * 1_000_003 + subset[f]) & 0xFFFFFFFF
    while True:
        slot = (slot + 1) % len(slots)
        if slots[slot] < 0:
            return slot
        differences = 0
        for f in range(len(subset)):
            differences += tried[slots[slot], f] != subset[f]
        if not differences:
            return slot


@compiled_part
def _enter(subset: Mask, slot: int, tried: Mask, slots: Ints, n_tried: int) -> int:
    """Append a subset to those tried, unless its slot shows that it is there. Count them."""
    if slots[slot] >= 0:
        return n_tried
    for f in range(len(subset)):
        tried[n_tried, f] = subset[f]
    slots[slot] = n_tried
    return n_tried + 1


@compiled_part
def _count(subset: Mask) -> int:
    count = 0
    for f in range(len(subset)):
        count += subset[f]
    return count


@compiled_part
def _flip_random_bit(subset: Mask, is_set: bool | np.bool_, state: Ints) -> None:
    """Flip one of the bits that are set, or one of those that are not, if there is any."""
    if _count(subset) != (0 if is_set else len(subset)):
        index = int(_random(state) * len(subset))
        while subset[index] != is_set:
            index = int(_random(state) * len(subset))
        subset[index] = not is_set


@compiled_part
def _random(state: Ints) -> float:
    """Draw a number from 0 to 1, as ``random.random`` does."""
    high = _random_word(state) >> 5
    return (high * 2**26 + (_random_word(state) >> 6)) / 2.0**53


@compiled_part
def _random_below(state: Ints, limit: int) -> int:
    """Draw an index, as ``random.choice`` does."""
    bits = 1
    while limit >> bits:
        bits += 1
    while True:
        index = _random_word(state) >> (32 - bits)
        if index < limit:
            return index


@compiled_part
def _random_word(state: Ints) -> int:
    """Draw 32 bits from MT19937, the generator of Python's ``random``."""
    k = state[_STATE_WORDS] % _STATE_WORDS
    state[_STATE_WORDS] = k + 1
    word = (state[k] & 0x80000000) | (state[(k + 1) % _STATE_WORDS] & 0x7FFFFFFF)
    word = state[(k + 397) % _STATE_WORDS] ^ (word >> 1) ^ (word & 1) * 0x9908B0DF
    state[k] = word
    word ^= word >> 11
    word ^= (word << 7) & 0x9D2C5680
    word ^= (word << 15) & 0xEFC60000
    return word ^ (word >> 18)
