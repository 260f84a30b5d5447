"""The genetic search over feature subsets (Aimie-Salleh et al., 2019), on DEAP's operators.

Of the paper's 40 subsets a generation, 2 are elites, 36 come by crossover and 2 by mutation;
other sizes keep those shares. The departures, for a budget of some hundreds of subsets:

- The first generation is sparse, and leans towards features that separate the classes alone.
- A child that was scored before is changed by one feature, so that the search keeps moving.
"""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from deap import base, tools

from stressml._core.array_types import Floats, Ints, Mask

_ELITE_SHARE = 0.05
_CROSSOVER_SHARE = 0.9
TOURNAMENT_SIZE = 3
_TYPICAL_INITIAL_FEATURES = 10
RETRIES = 3
"""How often a child that was scored before is changed, in search of a new one."""
_RANDOM_LOCK = threading.Lock()

Score = Callable[[Mask], Floats]
"""Scores masks of shape (subsets, features). Lower is better."""


class _Fitness(base.Fitness):
    weights = (-1.0,)


class _Subset(bytearray):
    """A feature subset, with one byte per feature.

    It is an ordinary class, because those of DEAP's ``creator`` do not exist in other processes.
    """

    fitness: _Fitness


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best subset of a search, as a mask over the features."""

    mask: Mask
    best_fitness: list[float]
    """The best fitness after each generation. Lower is better."""
    evaluations: int
    """The number of distinct subsets that were scored."""


@contextmanager
def _as_global_generator(generator: random.Random) -> Iterator[None]:
    """Lend this generator's state to the global one, which DEAP draws on, and then restore it."""
    with _RANDOM_LOCK:
        global_state = random.getstate()
        random.setstate(generator.getstate())
        try:
            yield
        finally:
            generator.setstate(random.getstate())
            random.setstate(global_state)


class Population(Protocol):
    """A generation of scored subsets, which remembers the scores of the earlier generations."""

    best: Mask
    best_fitness: float
    evaluations: int

    def __init__(self, first: Mask, score: Score, max_features: int, seed: int) -> None: ...

    def breed(self) -> None:
        """Replace the generation by the next one, and score that."""


class DeapPopulation:
    """A population that breeds by DEAP's operators."""

    def __init__(self, first: Mask, score: Score, max_features: int, seed: int) -> None:
        self._score = score
        self._max_features = max_features
        self._generator = random.Random(seed)
        self._fitness_of: dict[bytes, _Fitness] = {}
        self._rank([_Subset(row.tobytes()) for row in first])

    def breed(self) -> None:
        with _as_global_generator(self._generator):
            subsets = _next_generation(self._ranked, self._max_features, set(self._fitness_of))
        self._rank(subsets)

    def _rank(self, subsets: list[_Subset]) -> None:
        fitness_of = self._fitness_of
        if unscored := [key for key in dict.fromkeys(map(bytes, subsets)) if key not in fitness_of]:
            masks = np.frombuffer(bytearray().join(unscored), bool).reshape(len(unscored), -1)
            scores = self._score(masks).tolist()
            fitness_of |= {k: _Fitness((v,)) for k, v in zip(unscored, scores, strict=True)}
        for subset in subsets:
            subset.fitness = fitness_of[bytes(subset)]
        self._ranked: list[_Subset] = tools.selBest(subsets, len(subsets))
        self.best: Mask = np.array(self._ranked[0], dtype=bool)
        self.best_fitness: float = self._ranked[0].fitness.values[0]
        self.evaluations = len(fitness_of)


def evolve(
    score: Score,
    merit: Floats,
    *,
    population: int,
    generations: int,
    max_features: int,
    patience: int | None,
    seed: int,
    population_type: type[Population] = DeapPopulation,
) -> SearchResult:
    """Search for the feature subset with the least ``score``.

    ``merit`` ranks single features, the highest first. The search stops early after ``patience``
    generations without improvement.
    """
    n_features = len(merit)
    if (
        2**n_features - 1 <= population and max_features >= n_features
    ):  # One generation would hold every subset.
        masks = (np.arange(1, 2**n_features)[:, None] >> np.arange(n_features) & 1).astype(bool)
        scores = score(masks)
        return SearchResult(masks[scores.argmin()], [float(scores.min())], len(masks))
    first = _first_generation(merit, population, max_features, seed)
    current = population_type(first, score, max_features, seed)
    history = [current.best_fitness]
    for _ in range(generations):
        stalled = patience and len(history) > patience and history[-1] >= history[-1 - patience]
        if stalled or current.evaluations >= 2**n_features - 1:
            break
        current.breed()
        history.append(current.best_fitness)
    return SearchResult(current.best, history, current.evaluations)


def _first_generation(merit: Floats, size: int, max_features: int, seed: int) -> Mask:
    """Draw ``size`` sparse subsets that lean towards the features of high merit."""
    noise, sizes = _draw_first_generation(size, len(merit), max_features, seed)
    rank = (-merit).argsort(kind="stable").argsort()
    order = np.log(rank + 2.0) + noise
    return order.argsort(axis=1).argsort(axis=1) < sizes[:, None]


@lru_cache(maxsize=1)  # Every fold and shuffle asks for the same.
def _draw_first_generation(
    size: int, n_features: int, max_features: int, seed: int
) -> tuple[Floats, Ints]:
    """Draw the noise in each subset's ranking of the features, and how many of them it takes."""
    rng = np.random.default_rng(seed)
    # From the best single features exactly, in the first subset, to pure chance in the last.
    noise = np.linspace(0, 3, size)[:, None] * rng.gumbel(size=(size, n_features))
    largest = min(max_features, 2 * _TYPICAL_INITIAL_FEATURES, max(n_features - 1, 1))
    sizes = rng.integers(1, largest, size, endpoint=True)
    sizes[0] = min(max_features, _TYPICAL_INITIAL_FEATURES // 2, n_features)
    return noise, sizes


def count_offspring(size: int) -> tuple[int, int]:
    """Return how many of a generation are elites, and how many come by crossover."""
    elites = max(1, round(_ELITE_SHARE * size))
    return elites, min(round(_CROSSOVER_SHARE * size), size - elites - 1) // 2 * 2


def _next_generation(ranked: list[_Subset], max_features: int, tried: set[bytes]) -> list[_Subset]:
    """Breed from subsets that are ranked best first, avoiding those that were already tried."""
    size = len(ranked)
    elites, crossed = count_offspring(size)
    children = [
        _Subset(parent) for parent in tools.selTournament(ranked, size - elites, TOURNAMENT_SIZE)
    ]
    for first, second in zip(children[:crossed:2], children[1:crossed:2], strict=True):
        tools.cxUniform(first, second, 0.5)
    for child in children[crossed:]:
        tools.mutFlipBit(child, 2 / len(child))
    for child in children:
        _enforce_size_limits(child, max_features)
        for _ in range(RETRIES):
            if bytes(child) not in tried:
                break
            _flip_random_bit(child, random.random() < 0.5)
            _enforce_size_limits(child, max_features)
        tried.add(bytes(child))
    return ranked[:elites] + children


def _flip_random_bit(subset: _Subset, state: bool) -> None:
    """Flip one of the bits that are in this state, if any is."""
    if state in subset:
        while subset[index := int(random.random() * len(subset))] != state:
            pass
        subset[index] = not state


def _enforce_size_limits(subset: _Subset, max_features: int) -> None:
    """Drop or add random features until the subset has from 1 to ``max_features``."""
    for _ in range(subset.count(1) - max_features):
        _flip_random_bit(subset, True)
    if 1 not in subset:
        _flip_random_bit(subset, False)
