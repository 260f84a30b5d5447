"""Each subject's cortisol curve, from the last resting sample on."""

import math

import pandas as pd

from stressml._biomarkers.curve_features import CURVE_FEATURES, curve_features
from stressml._core.study import REST, STRESS

_FEWEST_SAMPLES = 3
"""Two samples have a change, and no shape."""


def curve_table(cortisol: pd.DataFrame) -> pd.DataFrame:
    """A row of curve features for each subject who has a timed resting sample."""
    usual_span = spans_min(cortisol).median()
    rows = []
    for subject, own in _from_onset(cortisol).groupby("subject"):
        samples = own.groupby("minutes").agg({"value": "mean", "condition": "first"})
        minutes = samples.index.to_numpy(float)
        found = curve_features(
            minutes, samples["value"].to_numpy(float), (samples["condition"] == STRESS).to_numpy()
        )
        if minutes[-1] - minutes[0] < 0.9 * usual_span:  # Its last sample has no row at all.
            found |= {name: math.nan for name in found if name.startswith("auc")}
        rows.append({"subject": subject, **found})
    return pd.DataFrame(rows, columns=["subject", *CURVE_FEATURES])


def spans_min(cortisol: pd.DataFrame) -> pd.Series:
    """By subject, how long the curve is."""
    minutes = _from_onset(cortisol).groupby("subject")["minutes"]
    return minutes.max() - minutes.min()


def mostly_curves(cortisol: pd.DataFrame, curves: pd.DataFrame) -> bool:
    """Whether most subjects with cortisol have an area under a curve of one measure."""
    samples = _from_onset(cortisol).dropna(subset="value")
    if samples["measure"].nunique() != 1 or cortisol["measure"].isin(CURVE_FEATURES).any():
        return False
    counts = samples.groupby("subject")["minutes"].nunique()
    with_area = curves.loc[curves["auc_g"].notna(), "subject"]
    whole = (counts[with_area] >= _FEWEST_SAMPLES).sum()
    return bool(whole > cortisol.dropna(subset="value")["subject"].nunique() / 2)


def _from_onset(cortisol: pd.DataFrame) -> pd.DataFrame:
    resting = cortisol["minutes"].where(cortisol["condition"] == REST)
    return cortisol[cortisol["minutes"] >= resting.groupby(cortisol["subject"]).transform("max")]
