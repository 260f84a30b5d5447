"""Features of a hormone's curve over time (Pruessner et al., Psychoneuroendocrinology 28, 2003)."""

import numpy as np

from stressml._core.array_types import Floats, Mask

CURVE_FEATURES = ("auc_g", "auc_i", "auc_i_post", "max_increase", "max_increase_pct", "slope")
FUSED_FEATURES = ("auc_g", "auc_i", "max_increase", "slope")
"""The curve features that enter a fusion.

The other two nearly repeat these, and a percentage of a logarithm means nothing.
"""


def curve_features(minutes: Floats, values: Floats, under_stress: Mask) -> dict[str, float]:
    """Compute the features of a curve whose first sample is the last resting one.

    ``auc_g`` is the area above zero and ``auc_i`` the area above the first sample, in value ×
    minutes; ``auc_i_post`` is the latter from the second sample on. ``max_increase`` is the
    largest later sample minus the first. ``slope`` runs from the first sample to the last one
    under stress, per minute. A missing sample inside the curve is bridged; without the first or
    last there is no area, since it would cover another span.
    """
    known = np.isfinite(values)
    features = dict.fromkeys(CURVE_FEATURES, np.nan)
    if not known[:1].any() or known.sum() < 2:
        return features
    features["max_increase"] = float(values[known][1:].max() - values[0])
    features["max_increase_pct"] = (
        100 * features["max_increase"] / abs(values[0]) if values[0] else np.nan
    )
    if known[-1]:
        features["auc_g"] = float(np.trapezoid(values[known], minutes[known]))
        features["auc_i"] = float(np.trapezoid(values[known] - values[0], minutes[known]))
        features["auc_i_post"] = float(
            np.trapezoid(values[known][1:] - values[1], minutes[known][1:])
        )
    if under_stress[1:].any():
        last = np.flatnonzero(under_stress)[-1]
        features["slope"] = float((values[last] - values[0]) / (minutes[last] - minutes[0]))
    return features
