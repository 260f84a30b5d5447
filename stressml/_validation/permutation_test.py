"""The permutation test, and the verdict that only it can give."""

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

SHUFFLES = 199
COSTLY_SHUFFLES = 39
"""The default for a classifier that is slow to refit, or a very large table."""
COSTLY_FOLDS = 5
"""The most folds in a shuffle that ``quick_refit`` cannot do."""
MOST_CHEAP_ROWS = 20_000
_MOST_TRIES = 20
_QUICK_BATCH = 50
_BATCH_ROWS = 200_000


class Candidate(NamedTuple):
    """What is tested: a matrix, and how to learn from it."""

    x: Floats
    recipe: Recipe

    @property
    def is_default(self) -> bool:
        plain = self.recipe.classifier == BuiltInClassifier() and self.recipe.search is None
        return plain and (not self.recipe.fusing or self.recipe.fusing.strategy == "serial")

    @property
    def is_quick(self) -> bool:
        return self.is_default and self.x.shape[1] <= lssvm.MAX_COLUMNS


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """How to shuffle. Draw 0 is the data as they are."""

    requested: int
    folds: Ints
    labels: LabelPermuter
    mirrors: bool
    """Scored rest lies next to its baseline, so there the labels cannot be shuffled. With no
    effect, though, a person's change is as likely in one direction as in the other."""
    seed: int

    @cached_property
    def draws(self) -> list[int]:
        """All differ, from each other and from the data. A small study has fewer than requested."""
        distinct: dict[bytes, int] = {}
        for draw in range(_MOST_TRIES * self.requested + 1):
            pattern = self._flipped(draw).astype(int) if self.mirrors else self.relabelled(draw)
            if self.mirrors or trains_on_every_class(pattern, self.folds):
                distinct.setdefault(sha256(pd.factorize(pattern)[0].tobytes()).digest(), draw)
            if len(distinct) > self.requested:
                break
        return list(distinct.values())

    @property
    def count(self) -> int:
        return len(self.draws) - 1

    @property
    def smallest_p(self) -> float:
        return 2.0 ** -int(self.labels.subjects.max()) if self.mirrors else self.labels.smallest_p

    def relabelled(self, draw: int) -> Ints:
        return self.labels.draw(np.random.default_rng([self.seed, draw])) if draw else self.labels.y

    def mirrored(self, entrant: Candidate, draws: Sequence[int]) -> Floats:
        x = entrant.x
        mirror = 2 * entrant.recipe.origin(x, self.labels.y) - x
        flipped = np.array([self._flipped(draw)[self.labels.subjects] for draw in draws])
        return np.where(flipped[:, :, None], mirror, x)

    def _flipped(self, draw: int) -> Mask:
        """By subject."""
        chances = np.random.default_rng([self.seed, draw]).random(self.labels.subjects.max() + 1)
        return chances < (0.5 if draw else 0)


@dataclass(frozen=True, eq=False)
class Shuffled:
    plan: Plan
    scores: Floats
    """By entrant and draw."""

    def p_value(self, entrant: int, *, corrected: bool) -> float:
        """A corrected one compares the entrant with the best of each shuffle."""
        if not self.plan.count:
            return np.nan
        rivals = self.scores[:, 1:].max(axis=0) if corrected else self.scores[entrant, 1:]
        return splits.permutation_p(self.scores[entrant, 0], rivals)

    def verdict(self, entrant: int, margin: float) -> Verdict:
        """``margin`` is how far the reported score lies above guessing."""
        return Verdict(
            p_value=self.p_value(entrant, corrected=True),
            shuffles=self.plan.count or self.plan.requested,
            smallest_p=self.plan.smallest_p,
            margin=margin,
        )

    def null_mean(self, entrant: int) -> float | None:
        return float(self.scores[entrant, 1:].mean()) if self.plan.count else None

    def metrics(self) -> dict[str, Any]:
        kind = "mirrored changes" if self.plan.mirrors else "labels"
        return {"n_permutations": self.plan.count, "shuffled": kind}


def permutation_test(data: Dataset, entrants: Sequence[Candidate], settings: Settings) -> Shuffled:
    """Refit every entrant to the same shuffles."""
    plan = _plan(data, entrants, settings)
    draws = plan.draws if plan.count else []
    quick = all(entrant.is_quick for entrant in entrants)
    size = min(_QUICK_BATCH, max(_BATCH_ROWS // len(data.y), 1)) if quick else 1
    batches = [draws[start : start + size] for start in range(0, len(draws), size)]
    label = "Permutation test, in batches" if size > 1 else "Permutation test"
    found = parallel_map(partial(_scores, plan, entrants), batches, settings, label)
    return Shuffled(plan, np.hstack([np.empty((len(entrants), 0)), *found]))


def _plan(data: Dataset, entrants: Sequence[Candidate], settings: Settings) -> Plan:
    cheap = len(data.y) <= MOST_CHEAP_ROWS and all(entrant.is_default for entrant in entrants)
    default = SHUFFLES if cheap else COSTLY_SHUFFLES
    count = len(data.folds.names)
    if not all(entrant.is_quick for entrant in entrants):
        count = min(count, COSTLY_FOLDS)
    return Plan(
        requested=default if settings.permutations is None else settings.permutations,
        folds=data.folds.of_row if settings.holdout else _blind_folds(data, count, settings.seed),
        labels=LabelPermuter(data.y, data.subjects, data.blocks),
        mirrors=data.mirrors_changes,
        seed=settings.seed,
    )


def _blind_folds(data: Dataset, count: int, seed: int) -> Ints:
    """Folds that were balanced for the real labels would favour them over the shuffled ones."""
    rng = np.random.default_rng(seed)
    while True:
        folds = splits.subject_folds(np.zeros_like(data.y), data.subjects, count, rng)
        if trains_on_every_class(data.y, folds):
            return folds


def _scores(plan: Plan, entrants: Sequence[Candidate], draws: Sequence[int]) -> Floats:
    """By entrant and draw: held-out accuracy, with equal weight per class and subject."""
    labellings = np.array([plan.relabelled(draw) for draw in ([0] if plan.mirrors else draws)])
    weights = np.array([splits.balanced_weights(y, plan.labels.subjects) for y in labellings])
    scores = []
    for entrant in entrants:
        x = plan.mirrored(entrant, draws) if plan.mirrors else entrant.x[None]
        predicted = _held_out(plan, entrant, x, labellings)
        scores.append(np.mean((predicted == labellings) * weights, axis=1))
    return np.array(scores)


def _held_out(plan: Plan, entrant: Candidate, x: Floats, labellings: Ints) -> Ints:
    """Each row's class in each draw. Of ``x`` and ``labellings``, one serves for all draws."""
    subjects = plan.labels.subjects
    predicted = np.empty((max(len(x), len(labellings)), len(subjects)), int)
    if entrant.is_quick:
        unroll = angle_encoding(x.shape[2], entrant.recipe.angles)
        anchor = unroll(np.zeros((1, x.shape[2]))) if entrant.recipe.anchored_at_zero else None
        x = np.array(list(map(unroll, x)))
    for fold in range(plan.folds.max() + 1):
        test = plan.folds == fold
        if entrant.is_quick:
            predicted[:, test] = lssvm.predict_permutations(x, labellings, subjects, test, anchor)
            continue
        for draw, (rows, y) in enumerate(product(x, labellings)):
            fitted = recipe.fit(rows[~test], y[~test], subjects[~test], entrant.recipe)
            predicted[draw, test] = apply_chain(fitted.chain, rows[test]).argmax(axis=1)
    return predicted
