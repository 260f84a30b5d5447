"""The permutation test, on which every verdict of above chance rests."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from hashlib import sha256
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.results.verdict import Verdict
from stressml._learning import recipe, splits
from stressml._learning.batched import lssvm
from stressml._learning.preprocessing import angle_encoding
from stressml._learning.recipe import Recipe
from stressml._learning.stats.label_permutations import LabelPermuter
from stressml._learning.steps import apply_chain
from stressml._learning.tuning import BuiltInClassifier
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map
from stressml._validation.dataset import Dataset
from stressml._validation.folds import trains_on_every_class

_DEFAULT_PERMUTATIONS = 199
_COSTLY_PERMUTATIONS = 39
"""The default for a classifier that is slow to refit, or a very large table."""
_MAX_UNBATCHED_FOLDS = 5
"""The most folds per permutation, for candidates that the batched LS-SVM cannot fit."""
_MAX_CHEAP_ROWS = 20_000
"""A table with more usable rows gets the smaller default number of permutations."""
_MAX_TRIES = 20
"""How many draws are tried per requested permutation, in search of distinct ones."""
_MAX_BATCH_DRAWS = 25
"""Larger batches are hardly quicker, and too few to share among cores."""
_MAX_BATCH_ROWS = 200_000
"""The most rows in one batch, over all its draws."""


class Candidate(NamedTuple):
    """A model to be tested: a feature matrix, and the recipe that learns from it."""

    x: Floats
    recipe: Recipe
    mirrored: Floats | None = None
    """The matrix of the mirrored visits, where that is not just the opposite of each change."""

    @property
    def is_default(self) -> bool:
        """Whether it is the default classifier, with no search and at most serial fusion."""
        is_default = self.recipe.classifier == BuiltInClassifier() and self.recipe.search is None
        return is_default and (not self.recipe.fusing or self.recipe.fusing.strategy == "serial")

    @property
    def can_batch(self) -> bool:
        """Whether the batched LS-SVM can fit many of its permutations at once."""
        return self.is_default and self.x.shape[1] <= lssvm.MAX_COLUMNS


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The permutations of a test, each known by the number of its draw. Draw 0 is the real data."""

    requested: int
    """The number of permutations asked for."""
    folds: Ints
    """Each row's fold, which is the same in every draw."""
    labels: LabelPermuter
    mirrors: bool
    """Whether a draw mirrors some subjects' changes instead of permuting labels.

    Scored rest lies next to its baseline, so there the labels cannot be permuted. With no effect,
    though, a person's change is as likely in one direction as in the other.
    """
    can_mirror: Mask
    """Whether each subject may be mirrored.

    With covariates, a subject of one class may not: the covariates could explain their change.
    """
    seed: int

    @cached_property
    def draws(self) -> list[int]:
        """Draw 0, and the draws that differ from it and from each other.

        A small study has fewer than requested.
        """
        distinct: dict[bytes, int] = {}
        for draw in range(_MAX_TRIES * self.requested + 1):
            pattern = (
                self._mirrored_subjects(draw).astype(int)
                if self.mirrors
                else self.permuted_labels(draw)
            )
            if self.mirrors or trains_on_every_class(pattern, self.folds):
                distinct.setdefault(sha256(pd.factorize(pattern)[0].tobytes()).digest(), draw)
            if len(distinct) > self.requested:
                break
        return list(distinct.values())

    @property
    def count(self) -> int:
        """The number of permutations that are run."""
        return len(self.draws) - 1

    @property
    def smallest_p(self) -> float:
        """The smallest p-value that the study's design allows."""
        if not self.mirrors:
            return self.labels.smallest_p
        return 2.0 ** -int(self.can_mirror.sum() - self.can_mirror.all())

    def permuted_labels(self, draw: int) -> Ints:
        return self.labels.draw(np.random.default_rng([self.seed, draw])) if draw else self.labels.y

    def mirrored_features(self, candidate: Candidate, draws: Sequence[int]) -> Floats:
        """Return each draw's features, with shape (draws, rows, features)."""
        x = candidate.x
        mirror = candidate.mirrored
        if mirror is None:
            mirror = 2 * candidate.recipe.origin(x, self.labels.y) - x
        is_mirrored = np.array(
            [self._mirrored_subjects(draw)[self.labels.subjects] for draw in draws]
        )
        return np.where(is_mirrored[:, :, None], mirror, x)

    def _mirrored_subjects(self, draw: int) -> Mask:
        """Return whether a draw mirrors each subject."""
        chances = np.random.default_rng([self.seed, draw]).random(self.labels.subjects.max() + 1)
        return self.can_mirror & (chances < (0.5 if draw else 0))


@dataclass(frozen=True, eq=False)
class PermutationResult:
    """The result of a permutation test of one or more candidates."""

    plan: Plan
    scores: Floats
    """Balanced accuracies, with shape (candidates, draws). Column 0 is that of the real data."""

    def p_value(self, index: int, *, corrected: bool) -> float:
        """Return a candidate's p-value, or NaN if no permutation was run.

        The corrected p-value compares it with the best candidate of each permutation.
        """
        if not self.plan.count:
            return np.nan
        null_scores = self.scores[:, 1:].max(axis=0) if corrected else self.scores[index, 1:]
        return splits.permutation_p(self.scores[index, 0], null_scores)

    def verdict(self, index: int, margin: float) -> Verdict:
        """Return the verdict on a candidate whose reported score is ``margin`` above chance."""
        return Verdict(
            p_value=self.p_value(index, corrected=True),
            shuffles=self.plan.count or self.plan.requested,
            smallest_p=self.plan.smallest_p,
            margin=margin,
        )

    def null_mean(self, index: int) -> float | None:
        """Return a candidate's mean score over the permutations, or None if none was run."""
        return float(self.scores[index, 1:].mean()) if self.plan.count else None

    def metrics(self) -> dict[str, Any]:
        """Return the entries of metrics.json that describe the test."""
        kind = "mirrored changes" if self.plan.mirrors else "labels"
        return {"n_permutations": self.plan.count, "shuffled": kind}


def permutation_test(
    data: Dataset, candidates: Sequence[Candidate], settings: Settings
) -> PermutationResult:
    """Refit and score every candidate on the same permutations."""
    plan = _plan_permutations(data, candidates, settings)
    draws = plan.draws if plan.count else []
    can_batch = all(candidate.can_batch for candidate in candidates)
    size = min(_MAX_BATCH_DRAWS, max(_MAX_BATCH_ROWS // len(data.y), 1)) if can_batch else 1
    batches = [draws[start : start + size] for start in range(0, len(draws), size)]
    label = "Permutation test, in batches" if size > 1 else "Permutation test"
    scores = parallel_map(partial(_score_draws, plan, candidates), batches, settings, label)
    return PermutationResult(plan, np.hstack([np.empty((len(candidates), 0)), *scores]))


def _plan_permutations(data: Dataset, candidates: Sequence[Candidate], settings: Settings) -> Plan:
    cheap = len(data.y) <= _MAX_CHEAP_ROWS and all(candidate.is_default for candidate in candidates)
    default = _DEFAULT_PERMUTATIONS if cheap else _COSTLY_PERMUTATIONS
    n_folds = len(data.folds.names)
    if not all(candidate.can_batch for candidate in candidates):
        n_folds = min(n_folds, _MAX_UNBATCHED_FOLDS)
    return Plan(
        requested=default if settings.permutations is None else settings.permutations,
        folds=data.folds.of_row
        if settings.holdout
        else _label_blind_folds(data, n_folds, settings.seed),
        labels=LabelPermuter(data.y, data.subjects, data.strata),
        mirrors=data.mirrors_changes,
        can_mirror=(data.class_of_subject < 0) | (not data.covariates.names),
        seed=settings.seed,
    )


def _label_blind_folds(data: Dataset, n_folds: int, seed: int) -> Ints:
    """Draw folds of subjects without regard to their labels.

    Folds that were balanced for the real labels would favour those over the permuted ones.
    """
    rng = np.random.default_rng(seed)
    while True:
        folds = splits.subject_folds(np.zeros_like(data.y), data.subjects, n_folds, rng)
        if trains_on_every_class(data.y, folds):
            return folds


def _score_draws(plan: Plan, candidates: Sequence[Candidate], draws: Sequence[int]) -> Floats:
    """Return held-out accuracies (candidates, draws), with equal weight per class and subject."""
    labellings = np.array([plan.permuted_labels(draw) for draw in ([0] if plan.mirrors else draws)])
    weights = np.array([splits.balanced_weights(y, plan.labels.subjects) for y in labellings])
    scores = []
    for candidate in candidates:
        x = plan.mirrored_features(candidate, draws) if plan.mirrors else candidate.x[None]
        predicted = _predict_draws(plan, candidate, x, labellings)
        scores.append(np.mean((predicted == labellings) * weights, axis=1))
    return np.array(scores)


def _predict_draws(plan: Plan, candidate: Candidate, x: Floats, labellings: Ints) -> Ints:
    """Return the held-out class of each row in each draw, with shape (draws, rows).

    ``x`` has shape (draws, rows, features) and ``labellings`` (draws, rows). One of the two holds a
    single draw, which serves for all.
    """
    subjects = plan.labels.subjects
    predicted = np.empty((max(len(x), len(labellings)), len(subjects)), int)
    if candidate.can_batch:
        encode_angles = angle_encoding(x.shape[2], candidate.recipe.angles)
        anchor = (
            encode_angles(np.zeros((1, x.shape[2]))) if candidate.recipe.anchored_at_zero else None
        )
        x = np.array(list(map(encode_angles, x)))
    for fold in range(plan.folds.max() + 1):
        test = plan.folds == fold
        if candidate.can_batch:
            predicted[:, test] = lssvm.predict_permutations(x, labellings, subjects, test, anchor)
            continue
        for draw, (rows, y) in enumerate(product(x, labellings)):
            fitted = recipe.fit(rows[~test], y[~test], subjects[~test], candidate.recipe)
            predicted[draw, test] = apply_chain(fitted.chain, rows[test]).argmax(axis=1)
    return predicted
