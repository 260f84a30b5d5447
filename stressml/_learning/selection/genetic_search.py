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
_TOURNAMENT = 3
_FIRST_SIZE = 10
_RETRIES = 3
_RANDOM_LOCK = threading.Lock()


class _Fitness(base.Fitness):
    weights = (-1.0,)


class _Subset(bytearray):
    """A plain class, because those of DEAP's ``creator`` do not exist in other processes."""

    fitness: _Fitness


@dataclass(frozen=True, eq=False)
class Evolved:
    mask: Mask
    best_fitness: list[float]
    """After each generation. Lower is better."""
    evaluations: int


@contextmanager
def _as_global(own: random.Random) -> Iterator[None]:
    """DEAP draws on the global generator. Lend it our state, and give the caller's back."""
    with _RANDOM_LOCK:
        theirs = random.getstate()
        random.setstate(own.getstate())
        try:
            yield
        finally:
            own.setstate(random.getstate())
            random.setstate(theirs)


def evolve(
    score: Callable[[Mask], Floats],
    merit: Floats,
    *,
    population: int,
    generations: int,
    most: int,
    patience: int | None,
    seed: int,
) -> Evolved:
    """Minimise ``score``, which takes a row per subset. ``merit`` ranks single features."""
    count = len(merit)
    if 2**count - 1 <= population and most >= count:  # One generation would hold every subset.
        masks = (np.arange(1, 2**count)[:, None] >> np.arange(count) & 1).astype(bool)
        scores = score(masks)
        return Evolved(masks[scores.argmin()], [float(scores.min())], len(masks))
    known: dict[bytes, _Fitness] = {}
    own = random.Random(seed)
    history: list[float] = []
    current = _first_generation(merit, population, most, np.random.default_rng(seed))
    for generation in range(generations + 1):
        if fresh := [key for key in dict.fromkeys(map(bytes, current)) if key not in known]:
            masks = np.frombuffer(bytearray().join(fresh), bool).reshape(len(fresh), -1)
            known |= {k: _Fitness((v,)) for k, v in zip(fresh, score(masks).tolist(), strict=True)}
        for subset in current:
            subset.fitness = known[bytes(subset)]
        current = tools.selBest(current, population)
        history.append(current[0].fitness.values[0])
        stalled = patience and len(history) > patience and history[-1] >= history[-1 - patience]
        if stalled or generation == generations or len(known) >= 2**count - 1:
            break
        with _as_global(own):
            current = _next_generation(current, most, set(known))
    return Evolved(np.array(current[0], dtype=bool), history, len(known))


def _first_generation(
    merit: Floats, size: int, most: int, rng: np.random.Generator
) -> list[_Subset]:
    count = len(merit)
    rank = np.argsort(np.argsort(-merit, kind="stable"))
    # From the best single features exactly, in the first subset, to pure chance in the last.
    order = np.log(rank + 2.0) + np.linspace(0, 3, size)[:, None] * rng.gumbel(size=(size, count))
    sizes = rng.integers(1, min(most, 2 * _FIRST_SIZE, max(count - 1, 1)), size, endpoint=True)
    sizes[0] = min(most, _FIRST_SIZE // 2, count)
    masks = np.argsort(np.argsort(order, axis=1), axis=1) < sizes[:, None]
    return [_Subset(row.tobytes()) for row in masks]


def _next_generation(ranked: list[_Subset], most: int, seen: set[bytes]) -> list[_Subset]:
    size = len(ranked)
    elites = max(1, round(_ELITE_SHARE * size))
    crossed = min(round(_CROSSOVER_SHARE * size), size - elites - 1) // 2 * 2
    children = [
        _Subset(parent) for parent in tools.selTournament(ranked, size - elites, _TOURNAMENT)
    ]
    for first, second in zip(children[:crossed:2], children[1:crossed:2], strict=True):
        tools.cxUniform(first, second, 0.5)
    for child in children[crossed:]:
        tools.mutFlipBit(child, 2 / len(child))
    for child in children:
        _repair(child, most)
        for _ in range(_RETRIES):
            if bytes(child) not in seen:
                break
            _flip(child, random.random() < 0.5)
            _repair(child, most)
        seen.add(bytes(child))
    return ranked[:elites] + children


def _flip(subset: _Subset, state: bool) -> None:
    """Flip one of the bits that are in this state, if any is."""
    if state in subset:
        while subset[index := int(random.random() * len(subset))] != state:
            pass
        subset[index] = not state


def _repair(subset: _Subset, most: int) -> None:
    for _ in range(subset.count(1) - most):
        _flip(subset, True)
    if 1 not in subset:
        _flip(subset, False)
