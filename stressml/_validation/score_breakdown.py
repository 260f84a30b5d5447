"""A model's score by person, by stretch, by study and by subgroup, and its calibration."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Labels, Mask
from stressml._core.covariates import UNKNOWN, numbers_in
from stressml._core.results.scores import Estimate
from stressml._learning.splits import balanced_weights
from stressml._learning.stats import metrics, probability_metrics
from stressml._validation.checks.protocol_checks import stretch_numbers
from stressml._validation.covariates import participant_table
from stressml._validation.cross_validation import HeldOut
from stressml._validation.dataset import STUDY, Dataset


@dataclass(frozen=True, eq=False, kw_only=True)
class Breakdown:
    """What stands beside the score by window."""

    by_subject: Estimate
    """The balanced accuracy with each person weighted equally."""
    by_stretch: Estimate
    """The balanced accuracy with one decision per stretch, from its mean probabilities."""
    brier: float
    calibration_slope: float
    between_studies_sd: float | None
    """The SD of pooled studies' true scores; None unless two studies have a score."""
    tables: dict[str, pd.DataFrame]
    """``studies`` if several are pooled; ``participants`` and ``subgroups`` with covariates."""

    def metrics(self) -> dict[str, Any]:
        """Return the entries of metrics.json."""
        content = {
            "by_subject": self.by_subject.as_dict(),
            "by_stretch": self.by_stretch.as_dict(),
            "brier": self.brier,
            "calibration_slope": self.calibration_slope,
        }
        if self.between_studies_sd is not None:
            content["between_studies_sd"] = self.between_studies_sd
        return content


def break_down(data: Dataset, model: HeldOut, seed: int) -> Breakdown:
    """Score a model's predictions in every way but by window."""
    draws = metrics.resample_subjects(len(data.subject_names), seed)
    predicted = model.probabilities.argmax(axis=1)

    def estimate(resampled: Floats) -> Estimate:
        noisy = resampled + model.threshold_noise
        return metrics.score_interval(
            noisy, model.n_subjects, data.chance_level, model.variance_factor
        )

    weights = balanced_weights(data.y, data.subjects)
    by_subject = metrics.resampled_balanced_accuracy(
        data.y, predicted, data.subjects, draws, weights
    )
    stretch = stretch_numbers(data.table, data.target)[data.table.usable]
    _, first_rows = np.unique(stretch, return_index=True)
    decisions = pd.DataFrame(model.probabilities).groupby(stretch).mean().to_numpy().argmax(axis=1)
    by_stretch = metrics.resampled_balanced_accuracy(
        data.y[first_rows], decisions, data.subjects[first_rows], draws
    )

    tables = {}
    spread = None
    if STUDY in data.table.carried and data.target != STUDY:
        studies = data.table.labels(STUDY)[data.table.usable]
        if len(set(studies)) > 1:
            table = _scores_by_level(data, model, studies, seed)
            spread = _between_sd(table["balanced_accuracy"].to_numpy(), table.pop("se").to_numpy())
            tables["studies"] = table.rename(columns={"level": STUDY})
    if data.covariates.names:
        tables |= _covariate_tables(data, model, seed)
    return Breakdown(
        by_subject=estimate(by_subject),
        by_stretch=estimate(by_stretch),
        brier=probability_metrics.brier_score(data.y, model.probabilities),
        calibration_slope=probability_metrics.calibration_slope(data.y, model.probabilities),
        between_studies_sd=spread,
        tables=tables,
    )


def _covariate_tables(data: Dataset, model: HeldOut, seed: int) -> dict[str, pd.DataFrame]:
    covariates = data.covariates.declared
    subgroups = []
    for name in covariates:
        values = covariates[name]
        levels = _halves(values) if name in numbers_in(covariates) else values.to_numpy(object)
        table = _scores_by_level(data, model, levels[data.subjects], seed).drop(columns="se")
        table.insert(0, "covariate", name)
        subgroups.append(table)
    subjects = np.array(data.subject_names, object)[data.subjects]
    labels = np.array(data.classes, object)[data.y]
    return {
        "participants": participant_table(covariates, subjects, labels, data.classes),
        "subgroups": pd.concat(subgroups, ignore_index=True),
    }


def _halves(values: pd.Series) -> Labels:
    """Name the side of the median on which each value lies."""
    median = values.median()
    sides = np.where(values > median, f"over {median:g}", f"{median:g} or less")
    return np.where(values.isna(), UNKNOWN, sides).astype(object)


def _scores_by_level(data: Dataset, model: HeldOut, levels: Labels, seed: int) -> pd.DataFrame:
    """Score the rows of each level. One that lacks a class has no balanced accuracy."""
    return pd.DataFrame(
        {"level": level, **_score_rows(data, model, levels == level, seed)}
        for level in sorted(set(levels))
    )


def _score_rows(data: Dataset, model: HeldOut, rows: Mask, seed: int) -> dict[str, float]:
    y: Ints = data.y[rows]
    subjects, names = pd.factorize(data.subjects[rows])
    sizes = {"n_subjects": len(names), "n_windows": len(y)}
    if len(np.unique(y)) < len(data.classes):
        return sizes | dict.fromkeys(["balanced_accuracy", "low", "high", "se"], np.nan)
    resampled = metrics.resampled_balanced_accuracy(
        y,
        model.probabilities[rows].argmax(axis=1),
        subjects,
        metrics.resample_subjects(len(names), seed),
    )
    score = metrics.score_interval(
        resampled + model.threshold_noise, len(names), data.chance_level, model.variance_factor
    )
    return sizes | {
        "balanced_accuracy": score.value,
        "low": score.low,
        "high": score.high,
        "se": float(np.nanstd(resampled[1:])),
    }


def _between_sd(scores: Floats, errors: Floats) -> float | None:
    """Return the SD of the scores beyond their standard errors (Cochran's moment estimate)."""
    known = ~np.isnan(scores)
    if known.sum() < 2:
        return None
    return float(np.sqrt(max(scores[known].var(ddof=1) - np.mean(errors[known] ** 2), 0.0)))
