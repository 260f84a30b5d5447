"""Controls: simple models of heart rate or of a confound, scored on the folds of the real model.

They show whether a result could be something other than stress. A new control is a function and a
line in CONTROLS.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.quality import COVERAGE_COLUMNS, LEAST_G, MOVEMENT_COLUMN, QUALITY_MEASURES
from stressml._core.signal_kinds import AUXILIARY_KINDS
from stressml._learning.preprocessing import fit_scale, varying_columns
from stressml._learning.recipe import Recipe
from stressml._learning.tuning import BuiltInClassifier
from stressml._settings.declaration import Settings
from stressml._validation import cross_validation
from stressml._validation.checks import protocol_checks
from stressml._validation.covariates import covariate_design
from stressml._validation.cross_validation import HeldOut
from stressml._validation.dataset import Dataset

HEART_RATE = "heart_rate"
_NEAR_SHARE = 0.75
"""A control comes near the model when it has this share of the model's lead over chance."""
_MIN_LEAD = 0.1
"""A control's smaller lead over chance counts only if its confidence interval excludes chance."""


def _heart_rate(data: Dataset) -> Floats | None:
    return data.matrix([data.table.heart_rate]) if data.table.heart_rate else None


def _signal_quality(data: Dataset) -> Floats | None:
    """Return the quality measures of the usable rows.

    The number of intervals is left out, since it would give the heart rate away.
    """
    names = [name for name in QUALITY_MEASURES if name in data.table.frame]
    for key in COVERAGE_COLUMNS.keys() & AUXILIARY_KINDS.keys():
        if not any(feature.startswith(f"{key}_") for feature in data.table.features):
            names = [name for name in names if name != COVERAGE_COLUMNS[key]]
    if not names:
        return None
    rows = data.table.frame.loc[data.table.usable, names]
    # A signal that was recorded in one class only would tell the classes apart too.
    return rows.fillna(dict.fromkeys(COVERAGE_COLUMNS.values(), 0.0)).to_numpy(float)


def _movement(data: Dataset) -> Floats | None:
    if MOVEMENT_COLUMN not in data.table.frame:
        return None
    intensity_g = data.table.frame.loc[data.table.usable, [MOVEMENT_COLUMN]].to_numpy(float)
    return np.log(np.maximum(intensity_g, LEAST_G))


def _elapsed_time(data: Dataset) -> Floats | None:
    time_s = protocol_checks.elapsed_s(data.table, data.target)
    return None if time_s is None else time_s[data.table.usable, None]


def _missing_values(data: Dataset) -> Floats | None:
    is_missing = np.isnan(data.matrix(data.table.features))
    varies = is_missing.any(axis=0) & ~is_missing.all(axis=0)
    return is_missing[:, varies].astype(float) if varies.any() else None


def _covariates(data: Dataset) -> Floats | None:
    covariates = data.covariates.declared
    return covariate_design(covariates)[data.subjects] if data.covariates.names else None


class Control(NamedTuple):
    """The definition of a control."""

    columns: Callable[[Dataset], Floats | None]
    """Returns the matrix that it learns from, or None if the table lacks the columns."""
    is_confound: bool
    """Whether its success would speak against stress as the cause."""
    is_measured: bool = True
    """Whether it is measured in each window, and so can have a personal reference."""


CONTROLS = {
    HEART_RATE: Control(_heart_rate, is_confound=False),
    "signal_quality": Control(_signal_quality, is_confound=True),
    "movement": Control(_movement, is_confound=True),
    "elapsed_time": Control(_elapsed_time, is_confound=True),
    "missing_values": Control(_missing_values, is_confound=True, is_measured=False),
    "covariates": Control(_covariates, is_confound=True, is_measured=False),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Controls:
    """The controls' scores, and the flaws of the study's design."""

    scored: dict[str, HeldOut]
    """The result of each control that the table has the columns for."""
    near: list[str]
    """The confounds that come near the model."""
    flaws: protocol_checks.Flaws

    def metrics(self) -> dict[str, Any]:
        """Return the entries of metrics.json on controls and flaws."""
        return {
            "controls": {name: control.scores.as_dict() for name, control in self.scored.items()},
            "controls_near": self.near,
            **self.flaws.metrics(),
        }


def run_controls(
    data: Dataset, model: HeldOut, settings: Settings, *, learn: bool = True
) -> Controls:
    """Cross-validate every control with the default classifier, and compare it with ``model``.

    Without ``learn``, for a cohort that is too small for that, only the design is checked.
    """
    recipe = Recipe(BuiltInClassifier(), seed=settings.seed)
    results = {}
    for name, control in CONTROLS.items():
        if learn and (x := control.columns(data)) is not None:
            if control.is_confound and control.is_measured:
                x = data.reference.prepare_confound(x, data.table)
            label = f"{name.replace('_', ' ').capitalize()} alone"
            if varying_columns(fit_scale(x)).any():
                results[name] = cross_validation.cross_validate(data, x, recipe, settings, label)
            else:  # With nothing to learn, leaving subjects out would give a score of 0.
                guesses = np.full((len(x), len(data.classes)), data.chance_level)
                results[name] = cross_validation.score_probabilities(data, guesses, settings.seed)
    confounds = [name for name in results if CONTROLS[name].is_confound]
    return Controls(
        scored=results,
        near=[name for name in confounds if _comes_near(results[name], model, data.chance_level)],
        flaws=protocol_checks.find_design_flaws(
            data.table, data.target, data.covariates, data.reference.is_warm_up(data.table)
        ),
    )


def _comes_near(control: HeldOut, model: HeldOut, chance: float) -> bool:
    accuracy = control.scores.balanced_accuracy
    lead = accuracy.value - chance
    is_clear = lead >= _MIN_LEAD or accuracy.low > chance
    return is_clear and lead >= _NEAR_SHARE * (model.scores.balanced_accuracy.value - chance)
