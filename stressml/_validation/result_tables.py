"""The tables that break a validation down by window, subject, fold and feature."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints
from stressml._core.class_labels import probability_columns
from stressml._learning import recipe
from stressml._learning.recipe import FittedRecipe
from stressml._learning.stats import metrics
from stressml._learning.steps import Linear, Scale, apply_chain
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map
from stressml._validation.dataset import Dataset

_IMPORTANCE_REPEATS = 5
_MAX_IMPORTANCE_ROWS = 3000
_WIDE_COLUMNS = 128
"""Past this many features, a linear model's scores are updated for so many at a time."""


def prediction_table(data: Dataset, probabilities: Floats) -> pd.DataFrame:
    """Tabulate each window's held-out prediction, or the reason why it is unusable."""
    table = data.table
    padded = np.full((len(table.frame), len(data.classes)), np.nan)
    padded[table.usable] = probabilities
    folds = pd.array([None] * len(padded), "Int64")
    folds[table.usable] = data.folds.of_row
    columns = probability_columns(data.classes, padded)
    predictions = table.keys.assign(**columns, reason=table.reason_texts, fold=folds)
    return pd.concat([predictions, table.others], axis=1)


def fold_table(data: Dataset, fits: list[FittedRecipe], probabilities: Floats) -> pd.DataFrame:
    """Tabulate each fold's size, scores and tuned parameters."""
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
    """Tabulate each subject's scores. A subject with one class is scored on that class alone."""
    rows = []
    for subject, indices in pd.Series(data.subjects).groupby(data.subjects).indices.items():
        scores = metrics.point_metrics(data.y[indices], probabilities[indices])
        predicted = probabilities[indices].argmax(axis=1)
        scores["balanced_accuracy"] = float(metrics.balanced_accuracy(data.y[indices], predicted))
        rows.append({"subject": data.subject_names[subject], "n_windows": len(indices), **scores})
    return pd.DataFrame(rows)


def selection_table(names: Sequence[str], chosen: Sequence[Ints]) -> pd.DataFrame:
    """Tabulate the share of folds that selected each feature, from each fold's chosen columns."""
    shares = np.bincount(np.concatenate(chosen), minlength=len(names)) / len(chosen)
    table = pd.DataFrame({"feature": list(names), "share_of_folds": shares})
    return table.sort_values("share_of_folds", ascending=False, kind="stable", ignore_index=True)


def importance_table(
    data: Dataset, x: Floats, fits: list[FittedRecipe], settings: Settings
) -> pd.DataFrame:
    """Tabulate the held-out AUC that is lost when each feature is shuffled across all windows."""
    rng = np.random.default_rng(settings.seed)
    rows = np.sort(rng.permutation(len(x))[:_MAX_IMPORTANCE_ROWS])
    folds = data.folds.of_row[rows]
    work = partial(_shuffled_auc, x[rows], data.y[rows], folds, fits, settings.seed)
    label = "Feature importance"
    columns = np.arange(x.shape[1])
    if len(columns) > _WIDE_COLUMNS and all(map(_is_linear, fits)):
        scores = [apply_chain(f.chain[:2], x[rows][folds == fold]) for fold, f in enumerate(fits)]
        update = partial(_updated_aucs, x[rows], data.y[rows], folds, fits, scores, settings.seed)
        batches = np.split(columns, columns[_WIDE_COLUMNS::_WIDE_COLUMNS])
        intact = work(None)
        shuffled = list(chain(*parallel_map(update, batches, settings, label)))
    else:
        intact, *shuffled = parallel_map(work, [None, *range(len(columns))], settings, label)
    table = pd.DataFrame({"feature": data.table.features, "auc_drop": intact - np.array(shuffled)})
    return table.sort_values("auc_drop", ascending=False, kind="stable", ignore_index=True)


def _shuffled_auc(
    x: Floats, y: Ints, folds: Ints, fits: list[FittedRecipe], seed: int, column: int | None
) -> float:
    """Return the held-out AUC with one column shuffled, or with none if ``column`` is None."""
    copies = np.tile(x, (_IMPORTANCE_REPEATS, 1))
    if column is not None:
        copies[:, column] = _shuffled_copies(x, column, seed)
    probabilities = recipe.predict_out_of_fold(fits, copies, np.tile(folds, _IMPORTANCE_REPEATS))
    return metrics.point_metrics(np.tile(y, _IMPORTANCE_REPEATS), probabilities)["auc"]


def _shuffled_copies(x: Floats, column: int, seed: int) -> Floats:
    copies = np.tile(x[:, column], _IMPORTANCE_REPEATS)
    return np.random.default_rng([seed, column]).permutation(copies)


def _is_linear(fitted: FittedRecipe) -> bool:
    return [type(step) for step in fitted.chain[:2]] == [Scale, Linear]


def _updated_aucs(
    x: Floats,
    y: Ints,
    folds: Ints,
    fits: list[FittedRecipe],
    scores: list[Floats],
    seed: int,
    columns: Ints,
) -> list[float]:
    """Return ``_shuffled_auc`` of consecutive columns, from each linear fit's held-out ``scores``.

    Only one term of a score changes. To compute it all again takes time quadratic in the columns.
    """
    shuffled = np.column_stack([_shuffled_copies(x, column, seed) for column in columns])
    shuffled = shuffled.reshape(_IMPORTANCE_REPEATS, len(x), len(columns))
    by_fold = []
    for fold, fitted in enumerate(fits):
        scale, linear, *later = fitted.chain
        assert isinstance(scale, Scale)
        assert isinstance(linear, Linear)
        used = np.flatnonzero((scale.columns >= columns[0]) & (scale.columns <= columns[-1]))
        scale = replace(scale.for_columns(used), columns=scale.columns[used] - columns[0])
        test = np.flatnonzero(folds == fold)
        before = np.tile(scale(x[test[:, None], columns]), (_IMPORTANCE_REPEATS, 1))
        change = scale(shuffled[:, test].reshape(-1, len(columns))) - before
        updated = np.tile(scores[fold], (len(columns), _IMPORTANCE_REPEATS, 1))
        updated[scale.columns] += change.T[:, :, None] * linear.weights[used, None]
        probabilities = apply_chain(tuple(later), updated.reshape(-1, updated.shape[2]))
        by_fold.append(probabilities.reshape(len(columns), len(change), probabilities.shape[1]))
    classes = np.concatenate(
        [np.tile(y[folds == k], _IMPORTANCE_REPEATS) for k in range(len(fits))]
    )
    return [metrics.point_metrics(classes, p)["auc"] for p in np.concatenate(by_fold, axis=1)]
