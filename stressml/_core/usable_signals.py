"""Which signals the usable windows have. A window with several is usable if any one of them is."""

import pandas as pd

from stressml._core.errors import listing
from stressml._core.feature_table import FeatureTable
from stressml._core.quality import FAIR, GOOD, SIGNAL_NAMES, UNUSABLE


def signal_shares(usable: pd.DataFrame) -> dict[str, float]:
    """Return the share of these usable windows in which each signal is usable, by its name.

    It is empty if beats are all there is, since a usable window then has them.
    """
    grades = {key: usable[name] for key in SIGNAL_NAMES if (name := f"{key}_quality") in usable}
    if usable.empty or "beat" not in grades:
        return {}
    is_usable = {key: grade.isin([GOOD, FAIR]) for key, grade in grades.items()}
    # In a study of several devices, some windows have only beats, and those give the rate too.
    is_usable["beat"] = grades["beat"] != UNUSABLE
    if "rate" in grades:
        is_usable["rate"] |= (grades["rate"] != UNUSABLE) & is_usable["beat"]
    return {
        SIGNAL_NAMES[key].replace(" ", "_"): float(mask.mean()) for key, mask in is_usable.items()
    }


def usable_by_signal(table: FeatureTable) -> dict[str, float]:
    """Return the ``signal_shares`` of a table's usable windows."""
    return signal_shares(table.frame.filter(like="_quality")[table.usable])


def signal_lines(shares: dict[str, float], unit: str = "windows") -> list[str]:
    """Return the one sentence that gives the ``signal_shares``, or none if there are none."""
    parts = [f"{name.replace('_', ' ')} in {_percent(share)} %" for name, share in shares.items()]
    return [f"Signals of the usable {unit}: {listing(parts)}."] if parts else []


def signal_grades(window: pd.Series) -> str:
    """Return each signal's grade in brackets, or nothing if beats are all there is."""
    grades = [
        f"{name} {grade}"
        for key, name in SIGNAL_NAMES.items()
        if (grade := window.get(f"{key}_quality")) in (GOOD, FAIR, UNUSABLE)
    ]
    return f" ({listing(grades)})" if grades else ""


def _percent(share: float) -> int:
    """Round a share, but to 0 or 100 % only if it is exactly that."""
    return round(100 * share) if share in (0, 1) else min(max(round(100 * share), 1), 99)
