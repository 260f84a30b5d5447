"""Every row of a fusion for many folds at once, with the linear LS-SVM, for the permutation test.

It gives the probabilities that ``fusion.Fuser`` would. A fold is a few dozen subjects, so its time
goes to calling NumPy, not to arithmetic. Here each array has a leading axis of folds, and a column
that a fold does not use is zero.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.biomarkers import HRV
from stressml._learning.batched.lssvm import calibrated
from stressml._learning.fusion_combinations import Cohort, Trial, cross_validate
from stressml._learning.fusion_strategies import SINGLE, Row
from stressml._learning.preprocessing import filling, fit_reactivity, fit_scale, varying
from stressml._learning.selection.fitness import select
from stressml._learning.stats.metrics import balanced_accuracy
from stressml._learning.tuning import Classifier


class _Columns(NamedTuple):
    """By fold, subject and column, with the training subjects first."""

    z: Floats
    reactivity: Floats
    width: Ints
    """By fold: how many of the columns it uses. Those come first."""


def score_trials(cohort: Cohort, trials: Sequence[Trial]) -> Floats:
    """By trial and row: the balanced accuracy. Any other classifier goes fold by fold."""
    if cohort.recipe.classifier != Classifier():
        return np.array([cross_validate(cohort, trial).scores for trial in trials])
    shape = (len(cohort.rows), max(trial.repeats for trial in trials), len(cohort.x))
    predicted = np.zeros((len(trials), *shape), int)
    by_size = defaultdict(list)
    for number, trial in enumerate(trials):
        for repeat, assigned in enumerate(trial.folds(cohort.folds)):
            for fold in range(assigned.max() + 1):
                train, test = trial.among[assigned != fold], trial.among[assigned == fold]
                split = (number, repeat, trial.y[train], np.append(train, test))
                by_size[len(train), len(test)].append(split)
    for (trained, _), splits in by_size.items():
        numbers, repeats, y, subjects = map(np.array, zip(*splits, strict=True))
        classes = probabilities(cohort, y, subjects).argmax(axis=3).transpose(1, 2, 0)
        predicted[numbers[:, None], :, repeats[:, None], subjects[:, trained:]] = classes
    scores = [
        balanced_accuracy(trial.y[trial.among], own[:, : trial.repeats, trial.among])
        for trial, own in zip(trials, predicted, strict=True)
    ]
    return np.array([own.mean(axis=1) for own in scores])


def probabilities(cohort: Cohort, y: Ints, subjects: Ints) -> Floats:
    """By row, fold, test subject and class.

    ``subjects`` has each fold's training subjects, then its test subjects. ``y`` has the classes
    of the training subjects. Every fold must train on every class.
    """
    blocks = _blocks(cohort, y, subjects)
    found: dict[Row, Floats] = {}
    for row in cohort.rows:
        if row.strategy == "decision":
            found[row] = np.mean([found[Row((name,), SINGLE)] for name in row.biomarkers], axis=0)
        else:
            found[row] = _fit(_design(row, blocks, y.shape[1]), y)
    return np.array(list(found.values()))


def _side_by_side(x: Floats) -> Floats:
    """The folds' columns in one matrix, for the steps that treat each column alone."""
    return x.transpose(1, 0, 2).reshape(x.shape[1], -1)


def _by_fold(x: Floats, folds: int) -> Floats:
    return x.reshape(len(x), folds, -1).transpose(1, 0, 2)


def _blocks(cohort: Cohort, y: Ints, subjects: Ints) -> dict[str, _Columns]:
    folds, trained = y.shape
    x = np.hstack([_side_by_side(half[subjects]) for half in np.hsplit(cohort.x, 2)])
    reactivity = fit_reactivity(x[:trained], np.tile(cohort.unscaled, folds))(x)
    scale = fit_scale(reactivity[:trained])
    z, filled = (_by_fold(step(reactivity), folds) for step in (scale, filling(scale)))
    varies = varying(scale).reshape(folds, -1)
    blocks = {}
    for name, columns in cohort.blocks.items():
        used = varies[:, columns]
        used[:, 0] |= ~used.any(axis=1)
        if name == HRV and (search := cohort.recipe.search):
            for fold in np.flatnonzero(used.sum(axis=1) > 1):
                among = z[fold, :trained][:, columns[used[fold]]]
                chosen = select(among, y[fold], np.arange(trained), search, cohort.recipe.seed)
                used[fold, np.flatnonzero(used[fold])] = chosen.mask
        blocks[name] = _packed(z[:, :, columns], filled[:, :, columns], used)
    return blocks


def _packed(z: Floats, reactivity: Floats, used: Mask) -> _Columns:
    width = used.sum(axis=1)
    order = np.argsort(~used, axis=1, kind="stable")[:, None, : width.max()]
    z, reactivity = (np.take_along_axis(own * used[:, None], order, 2) for own in (z, reactivity))
    return _Columns(z, reactivity, width)


def _joined(parts: list[_Columns]) -> _Columns:
    return _packed(
        np.concatenate([part.z for part in parts], axis=2),
        np.concatenate([part.reactivity for part in parts], axis=2),
        np.hstack([np.arange(part.z.shape[2]) < part.width[:, None] for part in parts]),
    )


def _design(row: Row, blocks: Mapping[str, _Columns], trained: int) -> Floats:
    """The columns, scaled so that their kernel's diagonal is about 1."""
    parts = [blocks[name] for name in row.biomarkers]
    if row.strategy == "euclidean":
        a, b = _joined(parts[:-1]), parts[-1]
        squares = np.zeros((*a.z.shape[:2], max(a.z.shape[2], b.z.shape[2])))
        for own in (a.reactivity, b.reactivity):
            squares[:, :, : own.shape[2]] += own**2
        modulus = _side_by_side(np.sqrt(squares))
        z = _by_fold(fit_scale(modulus[:trained])(modulus), len(squares))
        return z / np.sqrt(np.maximum(a.width, b.width))[:, None, None]
    total = np.sum([part.width for part in parts], axis=0)
    widths = [len(parts) * part.width if row.strategy == "kernel" else total for part in parts]
    scaled = [part.z / np.sqrt(n)[:, None, None] for part, n in zip(parts, widths, strict=True)]
    return np.concatenate(scaled, axis=2)


def _fit(z: Floats, y: Ints) -> Floats:
    """The test subjects' probabilities, with C tuned by leaving out each training subject."""
    design = np.concatenate([z, np.ones((*z.shape[:2], 1))], axis=2)
    training, test = np.split(design, [y.shape[1]], axis=1)
    members = y[:, :, None] == np.arange(y.max() + 1)
    classes = members.shape[2]
    shares = np.sum(members / members.sum(axis=1, keepdims=True), axis=2) / classes
    targets = np.where(members[:, :, 1:] if classes == 2 else members, 1.0, -1.0)[:, None]

    weighted = training.transpose(0, 2, 1) * shares[:, None]
    penalty = np.diag(np.append(np.ones(z.shape[2]), 0))  # The bias is not shrunk.
    ridges = penalty / np.array(Classifier.costs)[:, None, None]
    solvers = np.linalg.inv((weighted @ training)[:, None] + ridges) @ weighted[:, None]
    solutions = solvers @ targets
    leverage = np.einsum("fsc,frcs->frs", training, solvers)[..., None]
    held_out = targets - (targets - training[:, None] @ solutions) / (1 - leverage)

    _, weights = calibrated(held_out, solutions.swapaxes(2, 3), y, shares)
    logits = test @ weights.transpose(0, 2, 1)
    odds = np.exp(logits - logits.max(axis=2, keepdims=True))
    return odds / odds.sum(axis=2, keepdims=True)
