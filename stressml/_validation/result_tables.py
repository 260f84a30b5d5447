"""A validation broken down by window, subject, fold and feature."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints
from stressml._core.class_labels import probability_columns
from stressml._learning import recipe
from stressml._learning.recipe import FittedRecipe
from stressml._learning.stats import metrics
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map
from stressml._validation.dataset import Dataset

_SHUFFLES = 5
_IMPORTANCE_ROWS = 3000


def prediction_table(data: Dataset, probabilities: Floats) -> pd.DataFrame:
    """Every row of the table, the unusable ones too."""
    table = data.table
    every = np.full((len(table.frame), len(data.classes)), np.nan)
    every[table.usable] = probabilities
    folds = pd.array([None] * len(every), "Int64")
    folds[table.usable] = data.folds.of_row
    answers = probability_columns(data.classes, every)
    own = table.keys.assign(**answers, reason=table.reason_texts, fold=folds)
    return pd.concat([own, table.others], axis=1)


def fold_table(data: Dataset, fits: list[FittedRecipe], probabilities: Floats) -> pd.DataFrame:
    rows = []
    for fold, (name, fitted) in enumerate(zip(data.folds.names, fits, strict=True)):
        test = data.folds.of_row == fold
        rows.append(
            {
                "fold": fold,
                "held_out": name,
                "n_subjects": len(np.unique(data.subjects[test])),
                "n_windows": int(test.sum()),
                **metrics.point_metrics(data.y[test], probabilities[test]),
                **fitted.parameters,
                "n_features": len(fitted.columns),
            }
        )
    return pd.DataFrame(rows)


def subject_table(data: Dataset, probabilities: Floats) -> pd.DataFrame:
    """A subject with one class is scored on that class alone."""
    rows = []
    for subject, own in pd.Series(data.subjects).groupby(data.subjects).indices.items():
        scores = metrics.point_metrics(data.y[own], probabilities[own])
        predicted = probabilities[own].argmax(axis=1)
        scores["balanced_accuracy"] = float(metrics.balanced_accuracy(data.y[own], predicted))
        rows.append({"subject": data.subject_names[subject], "n_windows": len(own), **scores})
    return pd.DataFrame(rows)


def selection_table(names: Sequence[str], chosen: Sequence[Ints]) -> pd.DataFrame:
    shares = np.bincount(np.concatenate(chosen), minlength=len(names)) / len(chosen)
    table = pd.DataFrame({"feature": list(names), "share_of_folds": shares})
    return table.sort_values("share_of_folds", ascending=False, kind="stable", ignore_index=True)


def importance_table(
    data: Dataset, x: Floats, fits: list[FittedRecipe], settings: Settings
) -> pd.DataFrame:
    """The held-out AUC lost when a feature is shuffled across all windows."""
    rng = np.random.default_rng(settings.seed)
    rows = np.sort(rng.permutation(len(x))[:_IMPORTANCE_ROWS])
    folds = data.folds.of_row[rows]
    work = partial(_shuffled_auc, x[rows], data.y[rows], folds, fits, settings.seed)
    whole, *shuffled = parallel_map(
        work, [None, *range(x.shape[1])], settings, "Feature importance"
    )
    table = pd.DataFrame({"feature": data.table.features, "auc_drop": whole - np.array(shuffled)})
    return table.sort_values("auc_drop", ascending=False, kind="stable", ignore_index=True)


def _shuffled_auc(
    x: Floats, y: Ints, folds: Ints, fits: list[FittedRecipe], seed: int, column: int | None
) -> float:
    copies = np.tile(x, (_SHUFFLES, 1))
    if column is not None:
        copies[:, column] = np.random.default_rng([seed, column]).permutation(copies[:, column])
    probabilities = recipe.predict_out_of_fold(fits, copies, np.tile(folds, _SHUFFLES))
    return metrics.point_metrics(np.tile(y, _SHUFFLES), probabilities)["auc"]
