"""The settings of a feature table: it was measured already, so options cannot change them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stressml._core.errors import InputError, warn
from stressml._extraction.table_input.sheet_columns import making_of
from stressml._features.catalogue import FEATURES
from stressml._io.tables.feature_sheet import Sheet
from stressml._io.tables.made_with import MEASURING
from stressml._settings.declaration import BASELINE_PREFIX, FIELDS, FIRST_RELEASE, Settings, flag


class TableSettings(NamedTuple):
    settings: Settings
    measured: bool
    """Whether they would measure the same features in a recording."""


def settings_of(sheets: Sequence[Sheet], given: Settings) -> TableSettings:
    refuse_edits(given)
    found = [_of_sheet(sheet, given) for sheet in sheets]
    if all(own == found[0] for own in found):
        return found[0]
    warn(
        "the tables were not all made with the same settings, and that difference can be mistaken "
        "for a real effect"
    )
    return TableSettings(given, False)


def refuse_edits(settings: Settings) -> None:
    if settings.edits:
        raise InputError("--edits applies to recordings, not to a feature table. Leave it out.")


def _of_sheet(sheet: Sheet, given: Settings) -> TableSettings:
    making = making_of(sheet)
    if making and not making.settings:
        warn(
            f"{sheet.place}: its rows differ in their settings, and that difference can be "
            "mistaken for a real effect"
        )
    if making:
        return TableSettings(_merged(sheet, given, making.settings), making.measured)
    if not sheet.is_ours:
        return TableSettings(_merged(sheet, given, {}), False)
    # Release b057448 wrote no settings into tables. The windows can be read off its
    # rows, and the user gives the other settings.
    if not given.calibrate_s and any(BASELINE_PREFIX + name in sheet.cells for name in FEATURES):
        raise InputError(
            f"{sheet.place}: it has the columns of personal baselines. Give their length with "
            "--calibrate, or remove them."
        )
    first = {name: value for name, value in FIRST_RELEASE.items() if name in MEASURING}
    told = {name: getattr(given, name) for name in MEASURING}
    return TableSettings(_merged(sheet, given, told | first | _windows(sheet)), True)


def _windows(sheet: Sheet) -> dict[str, float | None]:
    start_s, end_s = (sheet.numbers(sheet.find(n) or "start_s") for n in ("start_s", "end_s"))
    lengths_s = np.unique(np.round(end_s - start_s, 3))
    steps_s = np.round(np.diff(start_s), 3)
    if len(lengths_s) > 1 or not np.any(steps_s > 0):
        return {}
    return {"window_s": float(lengths_s[0]), "step_s": float(steps_s[steps_s > 0].min())}


def _merged(sheet: Sheet, given: Settings, own: Mapping[str, Any]) -> Settings:
    own = {name: value for name, value in own.items() if value is not None}
    if not own.get("relative"):  # Any table can be made relative later.
        own.pop("relative", None)
    checked = [*MEASURING, "calibrate_s"] if "calibrate_s" in own else MEASURING
    for name in checked:
        value = getattr(given, name)
        implied = name == "step_s" and value == given.window_s
        if value not in (FIELDS[name].default, own.get(name)) and not implied:
            made = f", with {flag(name)} {own[name]}" if name in own else ""
            raise InputError(
                f"{sheet.place}: {flag(name)} applies to recordings, and this is a feature table "
                f"that was made already{made}. Leave the option out."
            )
    merged = replace(given, **own)
    if merged.relative and merged.calibrate_s:
        raise InputError(
            f"{sheet.place}: --relative and --calibrate cannot be combined, and the table was made "
            "with one of them. Leave the option out, or give the recordings."
        )
    return merged
