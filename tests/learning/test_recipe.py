import numpy as np
import pytest

from stressml._learning import recipe, tuning
from stressml._learning.recipe import Recipe
from stressml._learning.steps import apply_chain
from stressml._learning.tuning import BuiltInClassifier

RNG = np.random.default_rng(0)
SUBJECTS = np.repeat(np.arange(12), 10)
STRETCHES = np.arange(120) // 5


@pytest.mark.parametrize("exact_up_to", [2000, 50])
def test_the_antisymmetric_rbf_kernel_scores_opposite_changes_oppositely(monkeypatch, exact_up_to):
    monkeypatch.setattr(tuning, "MAX_EXACT_ROWS", exact_up_to)
    monkeypatch.setattr(tuning, "LANDMARKS", 40)
    y = STRETCHES % 2
    x = RNG.normal(size=(120, 3)) * (0.1 + y[:, None]) + 2 * y[:, None]
    chain = recipe.fit(
        x, y, SUBJECTS, Recipe(BuiltInClassifier(kernel="rbf"), antisymmetric=True)
    ).chain
    centre, change = np.median(x[y == 0], axis=0), RNG.normal(size=(20, 3))
    ahead, behind, still = (apply_chain(chain[:-1], centre + side * change) for side in (1, -1, 0))
    np.testing.assert_allclose(ahead - still, still - behind, atol=1e-9)
    assert np.mean(apply_chain(chain, x).argmax(axis=1) == y) > 0.9
