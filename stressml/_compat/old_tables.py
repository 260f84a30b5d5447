"""Working out how a feature table of the first release was measured, from its rows."""

from typing import Any

import numpy as np

from stressml._compat import first_release
from stressml._core.errors import InputError
from stressml._core.messages.option_names import option
from stressml._features.catalogue import FEATURES
from stressml._io.tables.feature_sheet import Sheet
from stressml._io.tables.made_with import MEASURING
from stressml._settings.declaration import BASELINE_PREFIX, FIELDS, Settings
from stressml._settings.schema import upgrade


def first_release_settings(sheet: Sheet, given: Settings) -> dict[str, Any]:
    """Work out how a table of release b057448 was measured, which wrote no ``made_with``.

    Its windows can be read off its rows. The user gives any other setting that it was made with.
    """
    if not given.calibrate_s and any(BASELINE_PREFIX + name in sheet.cells for name in FEATURES):
        raise InputError(
            f"{sheet.place}: it has the columns of personal baselines. Give their length with "
            f"{option('calibrate_s')}, or remove them."
        )
    stated = {n: getattr(given, n) for n in MEASURING if getattr(given, n) != FIELDS[n].default}
    return upgrade(stated | _windows(sheet), first_release.SCHEMA, MEASURING)


def _windows(sheet: Sheet) -> dict[str, float | None]:
    """Find the length and step of a table's windows, if they all have one length."""
    start_s, end_s = (sheet.numbers(sheet.find(n) or "start_s") for n in ("start_s", "end_s"))
    lengths_s = np.unique(np.round(end_s - start_s, 3))
    steps_s = np.round(np.diff(start_s), 3)
    if len(lengths_s) > 1 or not np.any(steps_s > 0):
        return {}
    return {"window_s": float(lengths_s[0]), "step_s": float(steps_s[steps_s > 0].min())}
