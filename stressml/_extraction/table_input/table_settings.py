"""The settings of a feature table: it was measured already, so options cannot change them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from stressml._compat.old_tables import first_release_settings
from stressml._core.errors import InputError, warn
from stressml._core.messages.option_names import option
from stressml._extraction.table_input.sheet_columns import read_made_with
from stressml._io.tables.feature_sheet import Sheet
from stressml._io.tables.made_with import MEASURING
from stressml._settings.declaration import FIELDS, REFERENCE_SETTINGS, Settings


class TableSettings(NamedTuple):
    """The user's settings, combined with those that a table was made with."""

    settings: Settings
    measured: bool
    """Whether they would measure the same features in a recording."""


def resolve_table_settings(sheets: Sequence[Sheet], requested: Settings) -> TableSettings:
    """Combine the user's settings with the tables', unless the tables differ among themselves."""
    refuse_edits(requested)
    per_sheet = [_sheet_settings(sheet, requested) for sheet in sheets]
    if all(other == per_sheet[0] for other in per_sheet):
        return per_sheet[0]
    warn(
        "the tables were not all made with the same settings, and that difference can be mistaken "
        "for a real effect"
    )
    return TableSettings(requested, False)


def refuse_edits(settings: Settings) -> None:
    """Raise an error if there are edits, which a feature table has no beats for."""
    if settings.edits:
        raise InputError(
            f"{option('edits')} applies to recordings, not to a feature table. Leave it out."
        )


def _sheet_settings(sheet: Sheet, requested: Settings) -> TableSettings:
    made_with = read_made_with(sheet)
    if made_with and not made_with.settings:
        warn(
            f"{sheet.place}: its rows differ in their settings, and that difference can be "
            "mistaken for a real effect"
        )
    if made_with:
        return TableSettings(
            _merge_stored(sheet, requested, made_with.settings), made_with.measured
        )
    if not sheet.is_ours:
        return TableSettings(_merge_stored(sheet, requested, {}), False)
    return TableSettings(
        _merge_stored(sheet, requested, first_release_settings(sheet, requested)), True
    )


def _merge_stored(sheet: Sheet, requested: Settings, stored: Mapping[str, Any]) -> Settings:
    """Lay a table's stored settings over the user's, which must not contradict them."""
    # A table that was made without a reference can be given any later.
    stored = {k: v for k, v in stored.items() if v or k not in REFERENCE_SETTINGS}
    for name in [*MEASURING, *(name for name in REFERENCE_SETTINGS if name in stored)]:
        value = getattr(requested, name)
        implied = name == "step_s" and value == requested.window_s
        if value not in (FIELDS[name].default, stored.get(name)) and not implied:
            detail = "" if stored.get(name) is None else f", with {option(name, stored[name])}"
            raise InputError(
                f"{sheet.place}: {option(name)} applies to recordings, and this is a feature table "
                f"that was made already{detail}. Leave the option out, or give the recordings."
            )
    merged = replace(requested, **stored)
    references = [option(name) for name in REFERENCE_SETTINGS[::-1] if getattr(merged, name)]
    if len(references) > 1:
        raise InputError(
            f"{sheet.place}: {' and '.join(references)} cannot be combined, and the table was made "
            "with one of them. Leave the option out, or give the recordings."
        )
    return merged
