from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from stressml._learning.recipe import Recipe, fit_without_fold
from stressml._learning.tuning import BuiltInClassifier
from stressml._settings.declaration import Settings
from stressml._validation import result_tables


@pytest.mark.parametrize("classes", [2, 3])
def test_updating_a_wide_linear_model_s_scores_equals_predicting_again(monkeypatch, classes):
    y, subjects = np.arange(36) % classes, np.arange(36) // 6
    x = np.random.default_rng(0).normal(size=(36, 12)) + y[:, None] * np.linspace(0, 1, 12)
    x[:, 4], x[3, 7] = 1.0, np.nan  # A column that no fit uses, and a missing value.
    folds = subjects % 3
    fits = [
        fit_without_fold(x, y, subjects, folds, Recipe(BuiltInClassifier()), k) for k in range(3)
    ]
    data = SimpleNamespace(
        y=y, folds=SimpleNamespace(of_row=folds), table=SimpleNamespace(features=range(12))
    )

    def importance():
        table = result_tables.importance_table(data, x, fits, Settings())
        return table.set_index("feature")["auc_drop"].sort_index()

    expected = importance()
    monkeypatch.setattr(result_tables, "_WIDE_COLUMNS", 5)
    pd.testing.assert_series_equal(importance(), expected)
    assert expected.max() > 0
