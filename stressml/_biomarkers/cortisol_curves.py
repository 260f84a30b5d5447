"""Each subject's cortisol curve, from the last resting sample on."""

import math

import pandas as pd

from stressml._biomarkers.curve_features import CURVE_FEATURES, curve_features
from stressml._core.study import REST, STRESS

_FEWEST_SAMPLES = 3
"""The fewest samples that count as a curve: two give a change, but no shape."""
_LEAST_SPAN_SHARE = 0.9
"""A curve that is shorter than this share of the median lacks its last sample, and has no area."""


def curve_table(cortisol: pd.DataFrame) -> pd.DataFrame:
    """Return a row of curve features for each subject who has a timed resting sample."""
    usual_span_min = spans_min(cortisol).median()
    rows = []
    for subject, readings in _from_last_rest(cortisol).groupby("subject"):
        samples = readings.groupby("minutes").agg({"value": "mean", "condition": "first"})
        minutes = samples.index.to_numpy(float)
        features = curve_features(
            minutes, samples["value"].to_numpy(float), (samples["condition"] == STRESS).to_numpy()
        )
        if minutes[-1] - minutes[0] < _LEAST_SPAN_SHARE * usual_span_min:
            features |= {name: math.nan for name in features if name.startswith("auc")}
        rows.append({"subject": subject, **features})
    return pd.DataFrame(rows, columns=["subject", *CURVE_FEATURES])


def spans_min(cortisol: pd.DataFrame) -> pd.Series:
    """Return the length of each subject's curve in minutes."""
    minutes = _from_last_rest(cortisol).groupby("subject")["minutes"]
    return minutes.max() - minutes.min()


def most_have_curves(cortisol: pd.DataFrame, curves: pd.DataFrame) -> bool:
    """Return whether most subjects with cortisol have an area under a curve of one measure."""
    samples = _from_last_rest(cortisol).dropna(subset="value")
    if samples["measure"].nunique() != 1 or cortisol["measure"].isin(CURVE_FEATURES).any():
        return False
    counts = samples.groupby("subject")["minutes"].nunique()
    with_area = curves.loc[curves["auc_g"].notna(), "subject"]
    n_complete = (counts[with_area] >= _FEWEST_SAMPLES).sum()
    return bool(n_complete > cortisol.dropna(subset="value")["subject"].nunique() / 2)


def _from_last_rest(cortisol: pd.DataFrame) -> pd.DataFrame:
    """Return each subject's timed readings from the last resting sample on."""
    resting = cortisol["minutes"].where(cortisol["condition"] == REST)
    return cortisol[cortisol["minutes"] >= resting.groupby(cortisol["subject"]).transform("max")]
