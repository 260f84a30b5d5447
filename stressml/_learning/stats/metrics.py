"""Metrics over pooled windows, with intervals from resampling whole subjects."""

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._core.results.scores import NAMES, Scores
from stressml._learning.stats import confidence_intervals

RESAMPLES = 2000
_THRESHOLDS = 100


def resample_subjects(count: int, seed: int) -> Floats:
    """How often each subject is drawn, in a row per resample. Row 0 is the sample itself."""
    draws = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    return np.vstack([np.ones(count), draws])


def _share(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


def weighted_metrics(
    y: Ints, probabilities: Floats, subjects: Ints, draws: Floats
) -> dict[str, Floats]:
    """Every metric for each row of subject counts. With over two classes they are class means."""
    classes = probabilities.shape[1]
    scored = range(1 if classes == 2 else 0, classes)
    areas = [auc(y == k, probabilities[:, k], subjects, draws) for k in scored]
    return _counted_metrics(y, probabilities, subjects, draws) | {"auc": np.mean(areas, axis=0)}


def _counted_metrics(
    y: Ints, probabilities: Floats, subjects: Ints, draws: Floats
) -> dict[str, Floats]:
    """The metrics that depend only on each row's likeliest class."""
    classes = probabilities.shape[1]
    cell = (subjects * classes + y) * classes + probabilities.argmax(axis=1)
    own = np.bincount(cell, minlength=draws.shape[1] * classes**2).reshape(draws.shape[1], -1)
    confusion = (draws @ own).reshape(-1, classes, classes)
    hits = confusion.diagonal(0, 1, 2)
    actual = confusion.sum(2)
    called = confusion.sum(1)
    total = actual.sum(axis=1, keepdims=True)
    scored = slice(1 if classes == 2 else 0, None)
    recall = _share(hits, actual)
    return {
        "accuracy": _share(hits.sum(axis=1), total[:, 0]),
        "balanced_accuracy": recall.mean(axis=1),
        "sensitivity": recall[:, scored].mean(axis=1),
        "specificity": _share(total - actual - called + hits, total - actual)[:, scored].mean(
            axis=1
        ),
        "f1": _share(2 * hits, actual + called)[:, scored].mean(axis=1),
    }


def auc(positive: np.ndarray, score: Floats, subjects: Ints, draws: Floats) -> Floats:
    """The area under the ROC curve for each row of subject counts. Ties count half."""
    count = draws.shape[1]
    # wins[a, b]: how many pairs of a's positive and b's negative windows are in the right order.
    wins = np.zeros((count, count))
    positives = score[positive]
    for b in np.unique(subjects[~positive]):
        theirs = np.sort(score[~positive & (subjects == b)])
        below = np.searchsorted(theirs, positives) + np.searchsorted(theirs, positives, "right")
        wins[:, b] = np.bincount(subjects[positive], below / 2, count)
    sizes = (draws @ np.bincount(subjects[side], minlength=count) for side in (positive, ~positive))
    return _share(np.sum(draws @ wins * draws, axis=1), np.multiply(*sizes))


def with_threshold_noise(
    found: dict[str, Floats], y: Ints, probabilities: Floats, subjects: Ints, draws: Floats
) -> dict[str, Floats]:
    """The resampled metrics, each also moved as far as that resample would move the threshold.

    It matters where one class is bunched, as rest is beside its baseline: a threshold a little to
    either side then gets all of it right, or all of it wrong.
    """
    logits = np.log(np.maximum(probabilities, 1e-9))
    midpoints = np.array(
        [_midpoint(logits, y, counts[subjects]) for counts in draws[: _THRESHOLDS + 1]]
    )
    moved = [logits - (midpoint - midpoints[0]) for midpoint in midpoints]
    whole = draws[:1]
    each = [_counted_metrics(y, own, subjects, whole) for own in moved]
    sides = np.where(np.arange(len(draws) - 1) // _THRESHOLDS % 2, 1, -1)
    sides = sides / np.sqrt(
        confidence_intervals.REFITTING
    )  # The intervals will count it as resampling.
    noisy = dict(found)
    for name in each[0]:
        changes = np.array([own[name][0] - each[0][name][0] for own in each[1:]])
        noisy[name] = found[name] + np.append(0.0, sides * np.resize(changes, len(sides)))
    return noisy


def _midpoint(logits: Floats, y: Ints, counts: Floats) -> Floats:
    """The mean over the classes of their rows' mean."""
    weights = counts / np.maximum(np.bincount(y, counts)[y], 1)
    return weights @ logits / weights.sum()


def scores(found: dict[str, Floats], subjects: int, classes: int, learned: bool = True) -> Scores:
    """Each metric with its interval, from its resamples. ``learned`` is for cross-validation."""
    chances = {"accuracy": 1 / classes, "balanced_accuracy": 1 / classes, "auc": 0.5}
    return Scores(
        **{
            name: confidence_intervals.of_share(
                values, subjects, chance=chances.get(name, 0.0) * learned, learned=learned
            )
            for name, values in found.items()
        }
    )


def point_metrics(y: Ints, probabilities: Floats) -> dict[str, float]:
    """The metrics of some windows, without intervals. NaN where a class is absent."""
    found = weighted_metrics(y, probabilities, np.zeros(len(y), int), np.ones((1, 1)))
    return {name: float(values[0]) for name, values in found.items()}


def chance(y: Ints) -> dict[str, float]:
    """The metrics of guessing each class equally often."""
    shares = np.bincount(y) / len(y)
    guess = 1 / len(shares)
    f1 = (2 * shares * guess / (shares + guess))[int(len(shares) == 2) :].mean()
    return dict(zip(NAMES, (guess, guess, guess, 1 - guess, float(f1), 0.5), strict=True))


def balanced_accuracy(y: Ints, predicted: Ints) -> Floats:
    """Along the last axis of ``predicted``."""
    counts = np.bincount(y)
    return (predicted == y) @ (1 / counts[y]) / np.count_nonzero(counts)


def roc_curve(positive: np.ndarray, score: Floats) -> tuple[Floats, Floats]:
    """False and true positive rates at each distinct score."""
    order = np.argsort(-score, kind="stable")
    last = np.append(np.diff(score[order]) != 0, True)
    false, true = (np.append(0, np.cumsum(side[order])[last]) for side in (~positive, positive))
    return false / false[-1], true / true[-1]
