"""The compiled breeding of the shuffles, against DEAP's operators."""

import numpy as np
import pytest

from stressml._learning.batched.breeding import CompiledPopulation
from stressml._learning.selection.genetic_search import DeapPopulation, evolve


@pytest.mark.parametrize(
    ("features", "population", "max_features", "generations"),
    [(11, 40, 11, 20), (83, 16, 4, 40), (6, 5, 6, 20), (3, 4, 1, 5)],
)
def test_it_tries_the_same_subsets_as_deap(features, population, max_features, generations):
    costs = np.random.default_rng(features).integers(-2, 3, features).astype(float)  # Many ties.

    def search(population_type):
        tried = []

        def score(masks):
            tried.append(masks.tolist())
            return masks @ costs

        result = evolve(
            score,
            costs,
            population=population,
            generations=generations,
            max_features=max_features,
            patience=None,
            seed=population,
            population_type=population_type,
        )
        return tried, result.mask.tolist(), result.best_fitness, result.evaluations

    assert search(CompiledPopulation) == search(DeapPopulation)
