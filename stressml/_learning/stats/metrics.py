"""Metrics over pooled windows, with intervals from resampling whole subjects.

``draws`` is always an array from ``resample_subjects``, of shape (resamples, subjects).
"""

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._core.results.scores import NAMES, Estimate, Scores
from stressml._learning.stats import confidence_intervals

RESAMPLES = 2000
"""The number of bootstrap resamples of the subjects."""
_THRESHOLD_RESAMPLES = 100
"""The number of those resamples for which the shift of the threshold is computed."""


def resample_subjects(count: int, seed: int) -> Floats:
    """Return how often each subject is drawn, a row per resample. Row 0 is the sample itself."""
    draws = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    return np.vstack([np.ones(count), draws])


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return np.divide(
        numerator, denominator, out=np.full(numerator.shape, np.nan), where=denominator > 0
    )


def weighted_metrics(
    y: Ints, probabilities: Floats, subjects: Ints, draws: Floats
) -> dict[str, Floats]:
    """Return every metric for each resample. With over two classes they are class means."""
    classes = probabilities.shape[1]
    scored = range(1 if classes == 2 else 0, classes)
    areas = [auc(y == k, probabilities[:, k], subjects, draws) for k in scored]
    return _confusion_metrics(y, probabilities, subjects, draws) | {"auc": np.mean(areas, axis=0)}


def _confusion_metrics(
    y: Ints, probabilities: Floats, subjects: Ints, draws: Floats
) -> dict[str, Floats]:
    """Return, for each resample, the metrics that depend only on each row's likeliest class."""
    classes = probabilities.shape[1]
    cell = (subjects * classes + y) * classes + probabilities.argmax(axis=1)
    n_subjects = draws.shape[1]
    by_subject = np.bincount(cell, minlength=n_subjects * classes**2).reshape(n_subjects, -1)
    confusion = (draws @ by_subject).reshape(-1, classes, classes)
    hits = confusion.diagonal(0, 1, 2)
    actual = confusion.sum(2)
    predicted = confusion.sum(1)
    total = actual.sum(axis=1, keepdims=True)
    scored = slice(1 if classes == 2 else 0, None)
    recall = _ratio(hits, actual)
    specificity = _ratio(total - actual - predicted + hits, total - actual)
    return {
        "accuracy": _ratio(hits.sum(axis=1), total[:, 0]),
        "balanced_accuracy": recall.mean(axis=1),
        "sensitivity": recall[:, scored].mean(axis=1),
        "specificity": specificity[:, scored].mean(axis=1),
        "f1": _ratio(2 * hits, actual + predicted)[:, scored].mean(axis=1),
    }


def auc(positive: np.ndarray, score: Floats, subjects: Ints, draws: Floats) -> Floats:
    """Return the area under the ROC curve for each resample. Ties count half."""
    count = draws.shape[1]
    # wins[a, b]: how many pairs of a's positive and b's negative windows are in the right order.
    wins = np.zeros((count, count))
    order = score[positive].argsort()
    positives, owners = score[positive][order], subjects[positive][order]
    negatives, negative_owners = score[~positive], subjects[~positive]
    # A negative loses half to each positive from the first that equals it, and half again to each
    # from the first above it.
    firsts = np.array(
        [positives.searchsorted(negatives), positives.searchsorted(negatives, "right")]
    )
    for b in np.unique(negative_owners):
        halves = np.bincount(firsts[:, negative_owners == b].ravel(), minlength=len(positives) + 1)
        wins[:, b] = np.bincount(owners, halves.cumsum()[:-1], count) / 2
    sizes = (draws @ np.bincount(subjects[side], minlength=count) for side in (positive, ~positive))
    return _ratio(np.sum(draws @ wins * draws, axis=1), np.multiply(*sizes))


def add_threshold_noise(
    resampled: dict[str, Floats], y: Ints, probabilities: Floats, subjects: Ints, draws: Floats
) -> dict[str, Floats]:
    """Add to each resampled metric the change from that resample's shift of the threshold.

    It matters where one class is bunched, as rest is beside its baseline: a threshold a little to
    either side then gets all of it right, or all of it wrong.
    """
    logits = np.log(np.maximum(probabilities, 1e-9))
    midpoints = np.array(
        [_midpoint(logits, y, counts[subjects]) for counts in draws[: _THRESHOLD_RESAMPLES + 1]]
    )
    shifted_logits = [logits - (midpoint - midpoints[0]) for midpoint in midpoints]
    unshifted, *shifted = (
        _confusion_metrics(y, values, subjects, draws[:1]) for values in shifted_logits
    )
    signs = np.where(np.arange(len(draws) - 1) // _THRESHOLD_RESAMPLES % 2, 1, -1)
    # The intervals will multiply this variance too, as if it came from resampling.
    signs = signs / np.sqrt(confidence_intervals.REFITTING_VARIANCE_FACTOR)
    noisy = dict(resampled)
    for name in unshifted:
        changes = np.array([metrics[name][0] - unshifted[name][0] for metrics in shifted])
        noisy[name] = resampled[name] + np.append(0.0, signs * np.resize(changes, len(signs)))
    return noisy


def _midpoint(logits: Floats, y: Ints, counts: Floats) -> Floats:
    """Return the mean over the classes of their rows' mean logits, weighting rows by ``counts``."""
    weights = counts / np.maximum(np.bincount(y, counts)[y], 1)
    return weights @ logits / weights.sum()


def scores_with_intervals(
    resampled: dict[str, Floats], subjects: int, classes: int, variance_factor: float | None
) -> Scores:
    """Give each resampled metric its confidence interval.

    ``subjects`` and ``classes`` are counts. ``variance_factor`` allows for the refitting in a
    cross-validation; it is None for a model that learned elsewhere.
    """
    chances = {"accuracy": 1 / classes, "balanced_accuracy": 1 / classes, "auc": 0.5}
    return Scores(
        **{
            name: score_interval(values, subjects, chances.get(name, 0.0), variance_factor)
            for name, values in resampled.items()
        }
    )


def score_interval(
    values: Floats, subjects: int, chance: float, variance_factor: float | None
) -> Estimate:
    """Give one resampled metric its interval, as ``scores_with_intervals`` does."""
    if variance_factor is None:
        return confidence_intervals.proportion_interval(values, subjects)
    return confidence_intervals.proportion_interval(
        values, subjects, chance=chance, variance_factor=variance_factor
    )


def resampled_balanced_accuracy(
    y: Ints, predicted: Ints, subjects: Ints, draws: Floats, weights: Floats | None = None
) -> Floats:
    """Return the mean recall over the classes of ``y``, for each resample, with weighted rows."""
    weights = np.ones(len(y)) if weights is None else weights
    recalls = []
    for in_class in y == np.unique(y)[:, None]:
        hits, rows = (
            draws @ np.bincount(subjects, weights * counted, draws.shape[1])
            for counted in (in_class & (predicted == y), in_class)
        )
        recalls.append(_ratio(hits, rows))
    return np.mean(recalls, axis=0)


def point_metrics(y: Ints, probabilities: Floats) -> dict[str, float]:
    """Return the metrics of some rows, without intervals. NaN where a class is absent."""
    metrics = weighted_metrics(y, probabilities, np.zeros(len(y), int), np.ones((1, 1)))
    return {name: float(values[0]) for name, values in metrics.items()}


def chance_metrics(y: Ints) -> dict[str, float]:
    """Return the metrics of guessing each class equally often."""
    shares = np.bincount(y) / len(y)
    guess = 1 / len(shares)
    f1 = (2 * shares * guess / (shares + guess))[int(len(shares) == 2) :].mean()
    return dict(zip(NAMES, (guess, guess, guess, 1 - guess, float(f1), 0.5), strict=True))


def balanced_accuracy(y: Ints, predicted: Ints) -> Floats:
    """Return the mean recall over the classes, along the last axis of ``predicted``."""
    counts = np.bincount(y)
    return (predicted == y) @ (1 / counts[y]) / np.count_nonzero(counts)


def roc_curve(positive: np.ndarray, score: Floats) -> tuple[Floats, Floats]:
    """Return the false and the true positive rates at each distinct score."""
    order = np.argsort(-score, kind="stable")
    last = np.append(np.diff(score[order]) != 0, True)
    false, true = (np.append(0, np.cumsum(side[order])[last]) for side in (~positive, positive))
    return false / false[-1], true / true[-1]
