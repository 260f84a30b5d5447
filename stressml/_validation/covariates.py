"""Allowing for covariates in a test, and finding the ones that differ between the classes."""

import numpy as np
import pandas as pd
from scipy import special

from stressml._core.array_types import Floats, Ints, Labels
from stressml._core.covariates import levels_in, numbers_in
from stressml._core.results.verdict import SIGNIFICANCE_LEVEL
from stressml._learning.stats.linear_models import mean_ranks, residuals

MATCHED_SUBJECTS = 4
"""How many subjects of like age, or other numeric covariates, may exchange their classes."""
_MIN_SUBJECTS_FOR_SQUARES = 20


def covariate_design(covariates: pd.DataFrame) -> Floats:
    """Return a row of numbers per subject: an indicator per level, and each number and its square.

    A missing number becomes the mean, and gets an indicator of its own.
    """
    levels = [pd.get_dummies(covariates[name]).to_numpy(float) for name in levels_in(covariates)]
    numbers = covariates[numbers_in(covariates)]
    z = ((numbers - numbers.mean()) / numbers.std()).fillna(0).to_numpy(float)
    missing = numbers.isna().to_numpy(float)
    squares = [z**2] if len(z) >= _MIN_SUBJECTS_FOR_SQUARES else []
    return np.hstack([*levels, z, *squares, missing[:, missing.any(axis=0)]])


def matched_strata(covariates: pd.DataFrame, sites: Ints, classes: Ints) -> Ints:
    """Group the subjects who are alike, so that permuting within groups keeps every confound.

    They share their site and each level. With numeric covariates they are also neighbours in the
    propensity score, which is the class that all the covariates predict. Each argument has an entry
    per subject, and ``classes`` is -1 for a subject with several.
    """
    keys = covariates[levels_in(covariates)].reset_index(drop=True)
    strata = keys.groupby([sites, *(keys[name] for name in keys)], sort=False).ngroup().to_numpy()
    single = np.flatnonzero(classes >= 0)
    if not numbers_in(covariates) or not len(single):
        return strata
    known = np.eye(strata.max() + 1)[strata[single]]
    indicators = np.eye(classes.max() + 1)[classes[single]]
    design = np.hstack([known, covariate_design(covariates)[single]])
    predicted = residuals(indicators, known) - residuals(indicators, design)
    propensity = np.linalg.svd(predicted, full_matrices=False)[0][:, 0]
    within = pd.Series(propensity.round(12)).groupby(strata[single])
    sizes = within.transform("size").to_numpy()
    n_groups = np.maximum(sizes // MATCHED_SUBJECTS, 1)
    neighbours = np.zeros(len(strata), int)
    neighbours[single] = (within.rank(method="first").to_numpy() - 1) * n_groups // sizes
    return pd.factorize(strata * len(strata) + neighbours)[0]


def participant_table(
    covariates: pd.DataFrame, subjects: Labels, labels: Labels, classes: tuple[str, ...]
) -> pd.DataFrame:
    """Describe the people of each class, from each row's subject and class.

    A level has its count and share, and a number its mean, SD and range.
    """
    rows: list[dict[str, object]] = []
    for name in covariates:
        for label in classes:
            values = covariates[name][pd.unique(subjects[labels == label])]
            row: dict[str, object] = {"covariate": name, "class": label}
            if name in numbers_in(covariates):
                described = values.agg(["mean", "std", "min", "max"]).rename({"std": "sd"})
                rows.append(row | {"level": "", "n_subjects": values.count(), **described})
                continue
            for level in sorted(covariates[name].unique()):
                count = int((values == level).sum())
                rows.append(
                    row | {"level": level, "n_subjects": count, "share": count / len(values)}
                )
    columns = ["covariate", "level", "class", "n_subjects", "share", "mean", "sd", "min", "max"]
    return pd.DataFrame(rows).reindex(columns=columns)


def differing_columns(columns: pd.DataFrame, subjects: Labels, labels: Labels) -> list[str]:
    """Name the columns that differ between the subjects who have only one class, clearest first."""
    of_subject = pd.Series(labels).groupby(subjects)
    classes = of_subject.first()[of_subject.nunique() == 1]
    p_values = {
        name: _association_p(columns[name].reindex(classes.index), classes) for name in columns
    }
    differing = [name for name, p_value in p_values.items() if p_value <= SIGNIFICANCE_LEVEL]
    return sorted(differing, key=p_values.__getitem__)


def _association_p(values: pd.Series, classes: pd.Series) -> float:
    """Return the p-value of Kruskal and Wallis's test for numbers, or of Pearson's for levels."""
    classes, values = classes[values.notna()], values.dropna()
    n_classes = classes.nunique()
    if values.nunique() < 2 or n_classes < 2:
        return np.nan
    if values.dtype.kind == "f":
        ranks = pd.Series(mean_ranks(values.to_numpy()), values.index)
        between = ranks.groupby(classes).transform("mean").var() / ranks.var()
        return float(special.chdtrc(n_classes - 1, (len(ranks) - 1) * between))
    if values.nunique() > len(values) / 2:  # Such a column names the subjects.
        return np.nan
    counts = pd.crosstab(values, classes).to_numpy()
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(values)
    statistic = np.sum((counts - expected) ** 2 / expected) * (1 - 1 / len(values))
    return float(special.chdtrc((len(counts) - 1) * (n_classes - 1), statistic))
