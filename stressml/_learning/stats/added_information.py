"""Testing whether some blocks of features hold information on the classes beyond other blocks.

The test is Rao's for additional information in discriminant analysis, which for two classes is the
F test between two nested regressions of the class. It compares no accuracies: fitted classifiers
differ by luck, and such a comparison needs several times as many subjects.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import special

from stressml._core.array_types import Floats, Ints
from stressml._learning.stats.linear_models import nested_f_test, normal_scores, residuals

SUBJECTS_PER_COMPONENT = 8
MIN_COMPONENTS = 3
"""An added block enters as one principal component per so many subjects, or this many if more."""
_SUBJECTS_PER_BASE_COLUMN = 3
"""A base with more columns than this allows is reduced."""
_SUBJECTS_PER_CHOSEN_COLUMN = 16
_MIN_EIGENVALUE = 0.1
"""A component with less of one column's variance is a remainder of nearly equal columns."""
_CLIP_SD = 2.5
_NEARLY_NORMAL = 0.97
"""A column that correlates less with its normal scores is skewed or has heavy tails."""


@dataclass(frozen=True, eq=False, kw_only=True)
class AddedInformation:
    """Blocks of features, with each row's class and subject, ready to be tested.

    A subject's rows of one class are averaged, so subjects are the unit.
    """

    blocks: Mapping[str, Floats]
    """Each block's values, shape (rows, columns). NaN is a missing value."""
    y: Ints
    subjects: Ints
    covariates: Floats
    """What is known of each subject besides, shape (subjects, columns)."""

    def p_value(self, base: Collection[str]) -> float:
        """Return the p-value for the claim that the other blocks add to those named ``base``.

        Each pair of classes is tested, with Bonferroni's correction. NaN if no test is possible.
        """
        base_means = _with_normal_scores(
            np.concatenate([self._means[name] for name in base], axis=2)
        )
        added = [means for name, means in self._means.items() if name not in base]
        pairs = combinations(range(self.y.max() + 1), 2)
        p_values = [self._pair_p(base_means, added, *pair) for pair in pairs]
        tested = [p for p in p_values if np.isfinite(p)]
        return min(min(tested) * len(tested), 1.0) if tested else np.nan

    @cached_property
    def _cells(self) -> Ints:
        return self.subjects * (self.y.max() + 1) + self.y

    @cached_property
    def _means(self) -> dict[str, Floats]:
        """Each block's means, shape (subjects, classes, columns)."""
        shape = (len(self.covariates), self.y.max() + 1, -1)
        means = {}
        for name, values in self.blocks.items():
            totals, counts = np.zeros((2, shape[0] * shape[1], values.shape[1]))
            np.add.at(totals, self._cells, np.nan_to_num(values))
            np.add.at(counts, self._cells, ~np.isnan(values))
            means[name] = (totals / np.where(counts, counts, np.nan)).reshape(shape)
        return means

    def _pair_p(self, base: Floats, added: Sequence[Floats], first: int, second: int) -> float:
        """Test two classes within the subjects who have both, and between those who have one.

        The two tests share no subject, so Fisher's method can join them.
        """
        has = np.zeros(base.shape[:2], bool)
        has[self.subjects, self.y] = True
        both = np.flatnonzero(has[:, first] & has[:, second])
        one = np.flatnonzero(has[:, first] ^ has[:, second])
        is_second = has[one, second]
        changes = [means[both, second] - means[both, first] for means in (base, *added)]
        levels = [means[one, np.where(is_second, second, first)] for means in (base, *added)]
        constant = np.column_stack([np.ones(len(one)), self.covariates[one]])
        p_values = np.array(
            [
                _test(np.ones(len(both)), np.empty((len(both), 0)), changes[0], changes[1:]),
                _test(is_second.astype(float), constant, levels[0], levels[1:]),
            ]
        )
        tested = np.maximum(p_values[np.isfinite(p_values)], np.finfo(float).tiny)
        if not len(tested):
            return np.nan
        return float(special.chdtrc(2 * len(tested), -2 * np.log(tested).sum()))


def _with_normal_scores(means: Floats) -> Floats:
    """Append the normal scores of each column that is far from normal.

    Otherwise a mere copy on another scale, such as a logarithm, would seem to add information.
    """
    columns = [means]
    for column in np.moveaxis(means, 2, 0):
        present = ~np.isnan(column)
        if len(np.unique(column[present])) > 2:
            scores = np.full(column.shape, np.nan)
            scores[present] = normal_scores(column[present])
            if np.corrcoef(column[present], scores[present])[0, 1] < _NEARLY_NORMAL:
                columns.append(scores[:, :, None])
    return np.concatenate(columns, axis=2)


def _test(target: Floats, known: Floats, base: Floats, added: Sequence[Floats]) -> float:
    """Test whether ``added`` explains ``target`` beyond ``known`` and ``base``, a row per subject.

    For changes within subjects the target is constant and ``known`` is empty: the question is then
    whether the added blocks change by more than the base's change accounts for.
    """
    # Where the base is missing, even its copy would add. But one that most lack cannot do alone.
    rows = ~np.isnan(base).all(axis=1)
    rows |= 2 * rows.sum() < len(base)
    target, known, base = target[rows], known[rows], base[rows]
    added = [block[rows] for block in added]
    if len(target) < 2 * MIN_COMPONENTS:
        return np.nan
    base = _residuals_where_present(base, known)
    n_components = max(MIN_COMPONENTS, len(target) // SUBJECTS_PER_COMPONENT)

    def added_beyond(design: Floats) -> Floats:
        parts = (_clip(_residuals_where_present(block, design), known) for block in added)
        return np.hstack([_principal_components(part, n_components) for part in parts])

    if np.count_nonzero(base.any(axis=0)) <= len(target) // _SUBJECTS_PER_BASE_COLUMN:
        design = np.hstack([known, base])
    else:
        # Double selection (Belloni, Chernozhukov and Hansen, 2014): a column that is left out can
        # mislead only if it bears on both the added blocks and the target.
        count = max(1, round(len(target) / _SUBJECTS_PER_CHOSEN_COLUMN))
        design = np.hstack([known, _principal_components(base, count)])
        design = _select_forward(design, base, added_beyond(design), count)
        design = _select_forward(design, base, target[:, None], count)
    return nested_f_test(target, design, added_beyond(design))


def _residuals_where_present(values: Floats, design: Floats) -> Floats:
    """Return what ``design`` leaves of each column, in units of the column's size.

    A missing value is taken to be just what the design predicts, so it tells nothing.
    """
    present = ~np.isnan(values)
    left = np.zeros(values.shape)
    patterns, pattern_of_column = np.unique(present, axis=1, return_inverse=True)
    for number, rows in enumerate(patterns.T):
        cells = np.ix_(rows, pattern_of_column.ravel() == number)
        if rows.any():
            sizes = np.linalg.norm(values[cells], axis=0)
            left[cells] = residuals(values[cells], design[rows]) / np.where(sizes, sizes, 1)
    return left * (np.linalg.norm(left, axis=0) > 1e-9)


def _clip(values: Floats, known: Floats) -> Floats:
    """Clip each column at some robust SDs, so that heavy tails cost little power."""
    centre = np.median(values, axis=0) if known.shape[1] else 0.0
    limit = _CLIP_SD * 1.4826 * np.median(np.abs(values - centre), axis=0)
    limit = np.where(limit > 1e-9, limit, np.inf)
    return np.clip(values, centre - limit, centre + limit)


def _principal_components(values: Floats, count: int) -> Floats:
    """Return the scores of the leading components, which are found without the classes."""
    sizes = np.linalg.norm(values, axis=0)
    scores, roots, _ = np.linalg.svd(values[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)
    return scores[:, roots**2 > _MIN_EIGENVALUE][:, :count]


def _select_forward(design: Floats, candidates: Floats, targets: Floats, count: int) -> Floats:
    """Add to the design, ``count`` times, the candidate that best explains any of the targets."""
    for _ in range(count if targets.shape[1] else 0):
        left, unexplained = residuals(candidates, design), residuals(targets, design)
        unexplained /= np.maximum(np.linalg.norm(unexplained, axis=0), 1e-9)
        fits = np.abs(left.T @ unexplained).max(axis=1)
        best = np.argmax(fits / np.maximum(np.linalg.norm(left, axis=0), 1e-6))
        design = np.column_stack([design, candidates[:, best]])
    return design
