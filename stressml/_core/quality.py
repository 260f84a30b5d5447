"""The grades of a window's signals, and the columns of a feature table that hold them."""

from stressml._core.signal_kinds import AUXILIARY_KINDS

GOOD, FAIR, UNUSABLE = "good", "fair", "unusable"
SIGNAL_NAMES = {
    "rate": "pulse rate",
    "beat": "beats",
    **{key: kind.title for key, kind in AUXILIARY_KINDS.items() if kind.coverage_pct},
}
"""What messages call each graded signal. Where a window has several, each has the columns
``<key>_quality`` and ``<key>_reason``."""
COVERAGE_COLUMNS = {
    key: f"{key}_coverage_pct"
    for key in ("rate", *(key for key, kind in AUXILIARY_KINDS.items() if kind.stands_alone))
}
"""The columns with the usable share of a window, for the signals other than beats."""
QUALITY_MEASURES = ("coverage_pct", "corrected_pct", "agreement_pct", *COVERAGE_COLUMNS.values())
MOVEMENT_COLUMN = "movement_g"
LEAST_G = 0.001
"""A floor for the logarithm of movement: few sensors resolve less."""
QUALITY_NUMBERS = ("n_intervals", *QUALITY_MEASURES, MOVEMENT_COLUMN)
"""The quality columns that hold numbers, rather than text."""
REASON_COLUMNS = ("reason", *(f"{key}_reason" for key in SIGNAL_NAMES))
