"""Cross-validating a recipe on a dataset, and the tables that describe it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from stressml._cohort.windows import Notes
from stressml._cohort.workers import spread
from stressml._learning import metrics, recipe, splits
from stressml._learning.machines import EXACT_UP_TO
from stressml._learning.recipe import Fitted, Recipe
from stressml._learning.tuning import LANDMARKS
from stressml._types.arrays import Floats, Ints
from stressml._types.errors import InputError, listing
from stressml._types.settings import Settings
from stressml._validation.dataset import Dataset

_SHUFFLES = 5
_IMPORTANCE_ROWS = 3000


def checked_matrix(data: Dataset, names: Sequence[str]) -> Floats:
    x = data.matrix(names)
    if np.isnan(x).all():
        why = data.windows.table["why_empty"].mode()[0]
        raise InputError(
            f"none of {listing(names, 4)} can be computed ({why}). Choose another --set."
        )
    return x


def fit_folds(
    data: Dataset, x: Floats, how: Recipe, settings: Settings, label: str, final: bool = False
) -> list[Fitted]:
    """A fit per outer fold, and with ``final`` one more on every subject."""
    work = partial(recipe.fit_without, x, data.y, data.subjects, data.folds, how)
    return spread(work, range(len(data.fold_names) + final), settings, label)


def note_approximations(data: Dataset, how: Recipe, notes: Notes) -> None:
    if len(data.y) > EXACT_UP_TO and how.classifier.kernel == "rbf":
        notes.add(
            f"past {EXACT_UP_TO} windows, the RBF kernel is a Nyström approximation with "
            f"{LANDMARKS} landmarks"
        )
    if len(data.y) > EXACT_UP_TO and how.classifier.model == "svm":
        notes.add(f"past {EXACT_UP_TO} windows, the SVM uses the squared hinge loss")


def fold_table(data: Dataset, fits: list[Fitted], probabilities: Floats) -> pd.DataFrame:
    rows = []
    for fold, (name, fitted) in enumerate(zip(data.fold_names, fits, strict=True)):
        test = data.folds == fold
        sizes = {"n_subjects": len(np.unique(data.subjects[test])), "n_windows": int(test.sum())}
        scores = metrics.point_metrics(data.y[test], probabilities[test])
        rows.append(
            {
                "fold": fold,
                "held_out": name,
                **sizes,
                **scores,
                **fitted.parameters,
                "n_features": len(fitted.columns),
            }
        )
    return pd.DataFrame(rows)


def subject_table(data: Dataset, probabilities: Floats) -> pd.DataFrame:
    """A subject with one class is scored on that class alone."""
    rows = []
    for name, own in zip(
        data.subject_names,
        pd.Series(data.subjects).groupby(data.subjects).indices.values(),
        strict=True,
    ):
        scores = metrics.point_metrics(data.y[own], probabilities[own])
        scores["balanced_accuracy"] = float(
            metrics.balanced_accuracy(data.y[own], probabilities[own].argmax(axis=1))
        )
        rows.append({"subject": name, "n_windows": len(own), **scores})
    return pd.DataFrame(rows)


def selection_table(names: Sequence[str], chosen: Sequence[Ints]) -> pd.DataFrame:
    shares = np.bincount(np.concatenate(chosen), minlength=len(names)) / len(chosen)
    table = pd.DataFrame({"feature": list(names), "share_of_folds": shares})
    return table.sort_values("share_of_folds", ascending=False, kind="stable", ignore_index=True)


def importance_table(
    data: Dataset, x: Floats, fits: list[Fitted], names: Sequence[str], settings: Settings
) -> pd.DataFrame:
    """The held-out AUC lost when a feature is shuffled across all windows."""
    rng = np.random.default_rng(settings.seed)
    rows = np.sort(rng.permutation(len(x))[:_IMPORTANCE_ROWS])
    work = partial(_shuffled_auc, x[rows], data.y[rows], data.folds[rows], fits, settings.seed)
    areas = spread(work, [None, *range(len(names))], settings, "Importance")
    table = pd.DataFrame({"feature": list(names), "auc_drop": areas[0] - np.array(areas[1:])})
    return table.sort_values("auc_drop", ascending=False, kind="stable", ignore_index=True)


def _shuffled_auc(
    x: Floats, y: Ints, folds: Ints, fits: list[Fitted], seed: int, column: int | None
) -> float:
    copies = np.tile(x, (_SHUFFLES, 1))
    if column is not None:
        copies[:, column] = np.random.default_rng([seed, column]).permutation(copies[:, column])
    probabilities = recipe.out_of_fold(fits, copies, np.tile(folds, _SHUFFLES))
    return metrics.point_metrics(np.tile(y, _SHUFFLES), probabilities)["auc"]


def permutation_test(
    data: Dataset, x: Floats, how: Recipe, observed: float, settings: Settings
) -> float:
    stretches = data.windows.table.index.to_numpy()[data.usable]
    work = partial(_null_score, x, data.y, data.subjects, stretches, data.folds, how)
    null = spread(work, range(settings.permutations or 0), settings, "Permutations")
    return splits.permutation_p(observed, np.array(null))


def _null_score(
    x: Floats, y: Ints, subjects: Ints, stretches: Ints, folds: Ints, how: Recipe, index: int
) -> float:
    rng, outer = np.random.default_rng([how.seed, index]), range(folds.max() + 1)
    while True:  # The real labels passed this check, so a shuffle must too.
        shuffled = splits.permuted(y, subjects, stretches, rng)
        if all(len(np.unique(shuffled[folds != fold])) > y.max() for fold in outer):
            break
    fits = [recipe.fit_without(x, shuffled, subjects, folds, how, fold) for fold in outer]
    return float(
        metrics.balanced_accuracy(shuffled, recipe.out_of_fold(fits, x, folds).argmax(axis=1))
    )
