import numpy as np
import pytest

from stressml._learning import recipe
from stressml._learning.batched import lssvm
from stressml._learning.recipe import Recipe
from stressml._learning.stats.label_permutations import LabelPermuter
from stressml._learning.steps import apply_chain
from stressml._learning.tuning import BuiltInClassifier

RNG = np.random.default_rng(0)
SUBJECTS = np.repeat(np.arange(12), 10)
STRETCHES = np.arange(120) // 5


@pytest.mark.parametrize("classes", [2, 3])
def test_the_batched_fit_gives_the_classes_of_the_whole_recipe(classes):
    present = RNG.random(120) < 0.8
    subjects = SUBJECTS[present]
    y = np.where(SUBJECTS < 6, STRETCHES % classes, SUBJECTS % classes)[present]
    x = RNG.standard_t(3, (8, len(y), 5)) + y[:, None] * [1, 0, 0, 0, 0]
    x[:, :, 1], x[:, ::7, 2] = 4.0, np.nan
    labellings = np.array([LabelPermuter(y, subjects, 0 * y).draw(RNG) for _ in range(8)])
    test = np.isin(subjects, [2, 7, 9])

    def fit_and_predict(rows, labels):
        fitted = recipe.fit(
            rows[~test], labels[~test], subjects[~test], Recipe(BuiltInClassifier())
        )
        return apply_chain(fitted.chain, rows[test]).argmax(axis=1)

    np.testing.assert_array_equal(
        lssvm.predict_permutations(x[:1], labellings, subjects, test),
        [fit_and_predict(x[0], labels) for labels in labellings],
    )
    np.testing.assert_array_equal(
        lssvm.predict_permutations(x, y[None], subjects, test),
        [fit_and_predict(rows, y) for rows in x],
    )
