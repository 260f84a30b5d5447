"""Every combination of biomarkers for many folds at once, for the permutation test.

It gives the probabilities that ``fusion_combinations`` would with the linear LS-SVM. A fold is a
few dozen subjects, so its time goes to calling NumPy, not to arithmetic. Here each array has a
leading axis of folds, and a column that a fold does not use is zero.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.biomarkers import HRV
from stressml._learning.batched.breeding import CompiledPopulation
from stressml._learning.batched.lssvm import calibrated_weights
from stressml._learning.fusion_combinations import (
    CrossValidationRun,
    FusionCohort,
    cross_validate_combinations,
)
from stressml._learning.fusion_strategies import SINGLE, Combination
from stressml._learning.preprocessing import (
    fit_reactivity,
    fit_scale,
    imputation_only,
    varying_columns,
)
from stressml._learning.selection.feature_selection import select_features
from stressml._learning.stats.metrics import balanced_accuracy
from stressml._learning.tuning import BuiltInClassifier


class _BatchedBlock(NamedTuple):
    """One block's values, shape (folds, subjects, columns), with the training subjects first."""

    z: Floats
    reactivity: Floats
    width: Ints
    """How many of the columns each fold uses. Those come first."""


def score_runs(cohort: FusionCohort, runs: Sequence[CrossValidationRun]) -> Floats:
    """Return the balanced accuracy of each cross-validation run, shape (runs, combinations).

    Only the linear LS-SVM is batched. Any other classifier is fitted fold by fold.
    """
    if cohort.recipe.classifier != BuiltInClassifier():
        return np.array([cross_validate_combinations(cohort, run).scores for run in runs])
    shape = (len(cohort.rows), max(run.repeats for run in runs), len(cohort.x))
    predicted = np.zeros((len(runs), *shape), int)
    by_size = defaultdict(list)
    for number, run in enumerate(runs):
        for repeat, assigned in enumerate(run.folds(cohort.folds)):
            for fold in range(assigned.max() + 1):
                train, test = run.among[assigned != fold], run.among[assigned == fold]
                split = (number, repeat, run.y[train], np.append(train, test))
                by_size[len(train), len(test)].append(split)
    for (n_train, _), splits in by_size.items():
        numbers, repeats, y, subjects = map(np.array, zip(*splits, strict=True))
        classes = predict_folds(cohort, y, subjects).argmax(axis=3).transpose(1, 2, 0)
        predicted[numbers[:, None], :, repeats[:, None], subjects[:, n_train:]] = classes
    scores = [
        balanced_accuracy(run.y[run.among], run_classes[:, : run.repeats, run.among])
        for run, run_classes in zip(runs, predicted, strict=True)
    ]
    return np.array([by_repeat.mean(axis=1) for by_repeat in scores])


def predict_folds(cohort: FusionCohort, y: Ints, subjects: Ints) -> Floats:
    """Return class probabilities of shape (combinations, folds, test subjects, classes).

    ``subjects`` has each fold's training subjects, then its test subjects. ``y`` has the classes
    of the training subjects. Every fold must train on every class.
    """
    blocks = _prepare_blocks(cohort, y, subjects)
    probabilities: dict[Combination, Floats] = {}
    for combination in cohort.rows:
        if combination.strategy == "decision":
            probabilities[combination] = np.mean(
                [probabilities[Combination((name,), SINGLE)] for name in combination.biomarkers],
                axis=0,
            )
        else:
            probabilities[combination] = _fit_predict(
                _design_matrix(combination, blocks, y.shape[1]), y
            )
    return np.array(list(probabilities.values()))


def _side_by_side(x: Floats) -> Floats:
    """Lay the folds' columns out in one matrix, for the steps that treat each column alone."""
    return x.transpose(1, 0, 2).reshape(x.shape[1], -1)


def _by_fold(x: Floats, folds: int) -> Floats:
    """Undo ``_side_by_side``."""
    return x.reshape(len(x), folds, -1).transpose(1, 0, 2)


def _prepare_blocks(cohort: FusionCohort, y: Ints, subjects: Ints) -> dict[str, _BatchedBlock]:
    """Compute reactivity, standardise and select columns, on each fold's training subjects."""
    folds, n_train = y.shape
    x = np.hstack([_side_by_side(half[subjects]) for half in np.hsplit(cohort.x, 2)])
    reactivity = fit_reactivity(x[:n_train], np.tile(cohort.unscaled, folds))(x)
    scale = fit_scale(reactivity[:n_train])
    z, filled = (_by_fold(step(reactivity), folds) for step in (scale, imputation_only(scale)))
    varies = varying_columns(scale).reshape(folds, -1)
    blocks = {}
    for name, columns in cohort.blocks.items():
        used = varies[:, columns]
        used[:, 0] |= ~used.any(axis=1)
        if name == HRV and (search := cohort.recipe.search):
            for fold in np.flatnonzero(used.sum(axis=1) > 1):
                candidates = z[fold, :n_train][:, columns[used[fold]]]
                result = select_features(
                    candidates,
                    y[fold],
                    np.arange(n_train),
                    search,
                    cohort.recipe.seed,
                    CompiledPopulation,
                )
                used[fold, np.flatnonzero(used[fold])] = result.mask
        blocks[name] = _pack_used_columns(z[:, :, columns], filled[:, :, columns], used)
    return blocks


def _pack_used_columns(z: Floats, reactivity: Floats, used: Mask) -> _BatchedBlock:
    """Move each fold's used columns to the front, and zero the others."""
    width = used.sum(axis=1)
    order = np.argsort(~used, axis=1, kind="stable")[:, None, : width.max()]
    z, reactivity = (
        np.take_along_axis(values * used[:, None], order, 2) for values in (z, reactivity)
    )
    return _BatchedBlock(z, reactivity, width)


def _concatenate_blocks(parts: list[_BatchedBlock]) -> _BatchedBlock:
    return _pack_used_columns(
        np.concatenate([part.z for part in parts], axis=2),
        np.concatenate([part.reactivity for part in parts], axis=2),
        np.hstack([np.arange(part.z.shape[2]) < part.width[:, None] for part in parts]),
    )


def _design_matrix(
    combination: Combination, blocks: Mapping[str, _BatchedBlock], n_train: int
) -> Floats:
    """Return a combination's columns, scaled so that their kernel's diagonal is about 1."""
    parts = [blocks[name] for name in combination.biomarkers]
    if combination.strategy == "euclidean":
        a, b = _concatenate_blocks(parts[:-1]), parts[-1]
        squares = np.zeros((*a.z.shape[:2], max(a.z.shape[2], b.z.shape[2])))
        for reactivity in (a.reactivity, b.reactivity):
            squares[:, :, : reactivity.shape[2]] += reactivity**2
        modulus = _side_by_side(np.sqrt(squares))
        z = _by_fold(fit_scale(modulus[:n_train])(modulus), len(squares))
        return z / np.sqrt(np.maximum(a.width, b.width))[:, None, None]
    total = np.sum([part.width for part in parts], axis=0)
    widths = [
        len(parts) * part.width if combination.strategy == "kernel" else total for part in parts
    ]
    scaled = [part.z / np.sqrt(n)[:, None, None] for part, n in zip(parts, widths, strict=True)]
    return np.concatenate(scaled, axis=2)


def _fit_predict(z: Floats, y: Ints) -> Floats:
    """Return the test subjects' probabilities, tuning C by leaving out each training subject."""
    if z.shape[2] > z.shape[1]:
        # A rotation changes no prediction, and leaves only as many columns as there are subjects.
        z = np.linalg.qr(z.swapaxes(1, 2)).R.swapaxes(1, 2)
    design = np.concatenate([z, np.ones((*z.shape[:2], 1))], axis=2)
    training, test = np.split(design, [y.shape[1]], axis=1)
    in_class = y[:, :, None] == np.arange(y.max() + 1)
    classes = in_class.shape[2]
    shares = np.sum(in_class / in_class.sum(axis=1, keepdims=True), axis=2) / classes
    targets = np.where(in_class[:, :, 1:] if classes == 2 else in_class, 1.0, -1.0)[:, None]

    weighted = training.transpose(0, 2, 1) * shares[:, None]
    penalty = np.diag(np.append(np.ones(z.shape[2]), 0))  # The bias is not shrunk.
    ridges = penalty / np.array(BuiltInClassifier.costs)[:, None, None]
    solvers = np.linalg.inv((weighted @ training)[:, None] + ridges) @ weighted[:, None]
    solutions = solvers @ targets
    leverage = np.einsum("fsc,frcs->frs", training, solvers)[..., None]
    held_out = targets - (targets - training[:, None] @ solutions) / (1 - leverage)

    _, weights = calibrated_weights(held_out, solutions.swapaxes(2, 3), y, shares)
    logits = test @ weights.transpose(0, 2, 1)
    odds = np.exp(logits - logits.max(axis=2, keepdims=True))
    return odds / odds.sum(axis=2, keepdims=True)
