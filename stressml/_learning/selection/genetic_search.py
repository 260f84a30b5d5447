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

import numpy as np
from deap import base, tools

from stressml._core.array_types import Floats, Mask

_ELITE_SHARE = 0.05
_CROSSOVER_SHARE = 0.9
_TOURNAMENT_SIZE = 3
_TYPICAL_INITIAL_FEATURES = 10
_RETRIES = 3
"""How often a child that was scored before is changed, in search of a new one."""
_RANDOM_LOCK = threading.Lock()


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


def evolve(
    score: Callable[[Mask], Floats],
    merit: Floats,
    *,
    population: int,
    generations: int,
    max_features: int,
    patience: int | None,
    seed: int,
) -> SearchResult:
    """Search for the feature subset with the least ``score``.

    ``score`` takes masks of shape (subsets, features). ``merit`` ranks single features, the highest
    first. The search stops early after ``patience`` generations without improvement.
    """
    n_features = len(merit)
    if (
        2**n_features - 1 <= population and max_features >= n_features
    ):  # One generation would hold every subset.
        masks = (np.arange(1, 2**n_features)[:, None] >> np.arange(n_features) & 1).astype(bool)
        scores = score(masks)
        return SearchResult(masks[scores.argmin()], [float(scores.min())], len(masks))
    fitness_of: dict[bytes, _Fitness] = {}
    generator = random.Random(seed)
    history: list[float] = []
    current = _first_generation(merit, population, max_features, np.random.default_rng(seed))
    for generation in range(generations + 1):
        if unscored := [key for key in dict.fromkeys(map(bytes, current)) if key not in fitness_of]:
            masks = np.frombuffer(bytearray().join(unscored), bool).reshape(len(unscored), -1)
            fitness_of |= {
                k: _Fitness((v,)) for k, v in zip(unscored, score(masks).tolist(), strict=True)
            }
        for subset in current:
            subset.fitness = fitness_of[bytes(subset)]
        current = tools.selBest(current, population)
        history.append(current[0].fitness.values[0])
        stalled = patience and len(history) > patience and history[-1] >= history[-1 - patience]
        if stalled or generation == generations or len(fitness_of) >= 2**n_features - 1:
            break
        with _as_global_generator(generator):
            current = _next_generation(current, max_features, set(fitness_of))
    return SearchResult(np.array(current[0], dtype=bool), history, len(fitness_of))


def _first_generation(
    merit: Floats, size: int, max_features: int, rng: np.random.Generator
) -> list[_Subset]:
    """Draw ``size`` sparse subsets that lean towards the features of high merit."""
    count = len(merit)
    rank = np.argsort(np.argsort(-merit, kind="stable"))
    # From the best single features exactly, in the first subset, to pure chance in the last.
    order = np.log(rank + 2.0) + np.linspace(0, 3, size)[:, None] * rng.gumbel(size=(size, count))
    sizes = rng.integers(
        1, min(max_features, 2 * _TYPICAL_INITIAL_FEATURES, max(count - 1, 1)), size, endpoint=True
    )
    sizes[0] = min(max_features, _TYPICAL_INITIAL_FEATURES // 2, count)
    masks = np.argsort(np.argsort(order, axis=1), axis=1) < sizes[:, None]
    return [_Subset(row.tobytes()) for row in masks]


def _next_generation(ranked: list[_Subset], max_features: int, tried: set[bytes]) -> list[_Subset]:
    """Breed from subsets that are ranked best first, avoiding those that were already tried."""
    size = len(ranked)
    elites = max(1, round(_ELITE_SHARE * size))
    crossed = min(round(_CROSSOVER_SHARE * size), size - elites - 1) // 2 * 2
    children = [
        _Subset(parent) for parent in tools.selTournament(ranked, size - elites, _TOURNAMENT_SIZE)
    ]
    for first, second in zip(children[:crossed:2], children[1:crossed:2], strict=True):
        tools.cxUniform(first, second, 0.5)
    for child in children[crossed:]:
        tools.mutFlipBit(child, 2 / len(child))
    for child in children:
        _enforce_size_limits(child, max_features)
        for _ in range(_RETRIES):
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
