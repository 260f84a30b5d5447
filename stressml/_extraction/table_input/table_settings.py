"""The settings of a feature table: it was measured already, so options cannot change them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from stressml._compat.old_tables import first_release_settings
from stressml._core.errors import InputError, warn
from stressml._core.messages.option_names import option
from stressml._extraction.table_input.sheet_columns import making_of
from stressml._io.tables.feature_sheet import Sheet
from stressml._io.tables.made_with import MEASURING
from stressml._settings.declaration import (
    FIELDS,
    REFERENCE_SETTINGS,
    Settings,
)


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
    return TableSettings(_merged(sheet, given, first_release_settings(sheet, given)), True)


def _merged(sheet: Sheet, given: Settings, stored: Mapping[str, Any]) -> Settings:
    """Lay a table's stored settings over the user's, which must not contradict them."""
    # A table that was made without a reference can be given any later.
    stored = {k: v for k, v in stored.items() if v or k not in REFERENCE_SETTINGS}
    for name in [*MEASURING, *(name for name in REFERENCE_SETTINGS if name in stored)]:
        value = getattr(given, name)
        implied = name == "step_s" and value == given.window_s
        if value not in (FIELDS[name].default, stored.get(name)) and not implied:
            made = "" if stored.get(name) is None else f", with {option(name, stored[name])}"
            raise InputError(
                f"{sheet.place}: {option(name)} applies to recordings, and this is a feature table "
                f"that was made already{made}. Leave the option out."
            )
    merged = replace(given, **stored)
    references = [option(name) for name in REFERENCE_SETTINGS[::-1] if getattr(merged, name)]
    if len(references) > 1:
        raise InputError(
            f"{sheet.place}: {' and '.join(references)} cannot be combined, and the table was made "
            "with one of them. Leave the option out, or give the recordings."
        )
    return merged
