"""The verdicts on a window's signal."""

GOOD, FAIR, UNUSABLE = "good", "fair", "unusable"
SIGNAL_NAMES = {
    "rate": "pulse rate",
    "beat": "beats",
    "eda": "skin conductance",
    "acc": "movement",
}
"""Where a window has several signals, each has a ``<key>_quality`` and a ``<key>_reason``."""
QUALITY_MEASURES = (
    *("coverage_pct", "corrected_pct", "agreement_pct"),
    *("rate_coverage_pct", "eda_coverage_pct"),
)
MOVEMENT_COLUMN = "movement_g"
LEAST_G = 0.001
"""A floor for the logarithm of movement: few sensors resolve less."""
QUALITY_NUMBERS = ("n_intervals", *QUALITY_MEASURES, MOVEMENT_COLUMN)
