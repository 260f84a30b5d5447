"""Dates and times that SPSS and Stata store as a count since their epoch."""

import numpy as np
import pandas as pd

from stressml._core.clock_times import DAY_S
from stressml._io.tables.cells import duration_text


def as_times(seconds: pd.Series, epoch: str | None) -> pd.Series:
    """Turn seconds since an epoch into dates and times, or without one into text like 14:05:00.

    Times that all lie on the epoch's first day have no date either.
    """
    known = seconds.dropna()
    if epoch is None or known.between(0, DAY_S).all():
        return seconds.map(duration_text, na_action="ignore").astype(object)
    milliseconds = np.round(seconds.to_numpy(float) * 1000)
    return pd.Series(np.datetime64(epoch) + milliseconds.astype("m8[ms]"), seconds.index)


def as_dates(seconds: pd.Series, epoch: str) -> pd.Series:
    """Turn seconds since an epoch into dates, as text like 2026-03-01."""
    days = np.floor(seconds.to_numpy(float) / DAY_S).astype("m8[D]")
    return pd.Series((np.datetime64(epoch) + days).astype(str), seconds.index).where(
        seconds.notna()
    )
