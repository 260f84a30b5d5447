"""A feature table from a sheet: which columns are features, and what each row is."""

import hashlib
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Labels
from stressml._core.errors import InputError, counted, listing
from stressml._core.feature_table import (
    KEY_COLUMNS,
    MADE_WITH,
    NO_VALUES,
    QUALITY_COLUMNS,
    RESERVED_COLUMNS,
    FeatureTable,
    Origin,
)
from stressml._core.messages.notes import Notes
from stressml._core.messages.reasons import Reason
from stressml._core.quality import QUALITY_NUMBERS, UNUSABLE
from stressml._features.catalogue import FEATURES, HEART_RATE, angles
from stressml._io import files
from stressml._io.tables import made_with
from stressml._io.tables.cells import column_key
from stressml._io.tables.feature_sheet import Sheet
from stressml._io.tables.made_with import MadeWith
from stressml._io.tables.study_table import READ_COLUMNS, condition_names
from stressml._reference.registry import reference_of
from stressml._settings.declaration import BASELINE_PREFIX, REFERENCE_PREFIX, Settings

_NEVER_FEATURES = {*KEY_COLUMNS, *QUALITY_COLUMNS, "session", "study", "simulated"}
_TIMES = ("start", "end")
_NUMERIC = {"start_s", "end_s", *QUALITY_NUMBERS}
# As Kubios, NeuroKit2 and people name the mean interval or rate.
_HEART_RATE = re.compile(
    r"(s\d+)?(hrv|ecg|ppg)?(mean|avg)?(rri?|nni?|ibi|hr|heartrate|rate)(mean|avg)?(ms|bpm|1min)?"
)
_QUANTITY = re.compile(r"[-+<>]?\d+([.,]\d+)? ?[^\d\s.:_-][^\s.]{0,7}")


def making_of(sheet: Sheet) -> MadeWith | None:
    """How a table was made, if it says so. If its rows differ, it has no one set of settings."""
    column = sheet.find(MADE_WITH)
    with files.naming(sheet.place):
        found = (
            [made_with.parse(cell) for cell in set(sheet.text(column)) if cell] if column else []
        )
    if not found:
        return None
    carried = tuple(sorted({name for one in found for name in one.carried}))
    if all(one.settings == found[0].settings for one in found):
        return replace(found[0], carried=carried)
    return MadeWith(False, {}, carried)


def candidates(sheet: Sheet, labels: Collection[str]) -> list[str]:
    """The columns that may be named as features. ``labels`` are the target and the like."""
    barred = _NEVER_FEATURES | {column_key(name) for name in labels}
    return [name for name in sheet.columns if column_key(name) not in barred]


def numeric_features(sheet: Sheet, labels: Collection[str], prefix: str) -> list[str]:
    """The features of a table for which none are named. ``prefix`` marks its references."""
    making = making_of(sheet)
    aside = {*(making.carried if making else ()), *filter(None, map(sheet.find, _TIMES))}
    if prefix:
        aside |= {prefix + name for name in sheet.columns}
    return [
        name
        for name in candidates(sheet, labels)
        if name not in aside and sheet.numeric_share(name) >= 0.5
    ]


def no_features(sheet: Sheet) -> InputError:
    return InputError(
        f"{sheet.place}: the table has no column 'file', which a study table needs, and no column "
        f"of numbers, which a feature table needs; its columns are {listing(sheet.columns)}. Add "
        "or rename one."
    )


def as_feature_table(
    sheet: Sheet, features: Sequence[str], settings: Settings, notes: Notes
) -> FeatureTable:
    """Keys get their usual spelling. Other columns keep theirs, and are carried along as text."""
    notes.add(*sheet.notes)
    standard = {name: own for name in (*KEY_COLUMNS, *QUALITY_COLUMNS) if (own := sheet.find(name))}
    standard.pop(MADE_WITH, None)
    for name in _TIMES:
        if (own := sheet.find(name)) and own not in features and sheet.numeric_share(own) == 1:
            standard.setdefault(f"{name}_s", own)
    heart_rate = _heart_rate(sheet)
    numeric = list(dict.fromkeys(filter(None, [*features, heart_rate])))
    if prefix := reference_of(settings).prefix:
        numeric += [own for name in numeric if (own := prefix + name) in sheet.cells]

    columns = {name: _standard_column(sheet, name, own, settings) for name, own in standard.items()}
    columns |= {name: _finite(sheet, name, notes) for name in numeric}
    carried = {}
    for name in sheet.columns:
        is_feature = name.removeprefix(BASELINE_PREFIX).removeprefix(REFERENCE_PREFIX) in FEATURES
        if name not in (*standard.values(), *numeric, MADE_WITH) and not is_feature:
            own = f"study_{name}" if name in RESERVED_COLUMNS else name
            carried[column_key(name) if column_key(name) not in carried else name] = own
            columns[own] = _one_spelling(sheet.text(name), {})
    frame = pd.DataFrame(columns)
    return FeatureTable(
        frame=frame,
        features=tuple(features),
        log_floors=_log_floors(frame, numeric, notes),
        angles=angles(features),
        carried=carried,
        stretch=_stretches(frame),
        reasons=_reasons(frame, features, sheet.is_ours),
        heart_rate=heart_rate,
        origin=Origin(
            name=str(sheet.place),
            subjects=tuple(dict.fromkeys(frame.get("subject", ()))),
            simulated="simulated" in carried,
            fingerprint=_fingerprint(frame),
            read=True,
        ),
    )


def _heart_rate(sheet: Sheet) -> str | None:
    named = [
        name
        for name in (HEART_RATE, *sheet.columns)
        if name in sheet.cells and _HEART_RATE.fullmatch(re.sub(r"[\W_]", "", name.lower()))
    ]
    whole = (name for name in named if sheet.numeric_share(name) == 1)
    return next((name for name in whole if column_key(name) not in READ_COLUMNS), None)


def _standard_column(sheet: Sheet, name: str, own: str, settings: Settings) -> Labels:
    if name in _NUMERIC:
        return sheet.numbers(own)
    if name == "condition":
        return _one_spelling(sheet.text(own), condition_names(settings.rest, settings.stress))
    return sheet.text(own)


def _one_spelling(cells: Labels, spelling: dict[str, str]) -> Labels:
    return np.array([spelling.setdefault(cell.casefold(), cell) for cell in cells], object)


def _finite(sheet: Sheet, name: str, notes: Notes) -> Floats:
    values = sheet.numbers(name)
    if infinite := int(np.isinf(values).sum()):
        notes.add(f"the column {name!r} has {counted(infinite, 'infinite value')}, taken as empty")
    return np.where(np.isinf(values), np.nan, values)


def _log_floors(frame: pd.DataFrame, names: Sequence[str], notes: Notes) -> dict[str, float]:
    """A column with a catalogue's name is treated as that feature, unless it was rescaled."""
    floors = {}
    for name in names:
        if name in FEATURES and (floor := FEATURES[name].log_floor):
            values = frame[name]
            if values.min() < 0 or values.quantile(0.75) < floor:
                notes.add(f"{name} is not on its usual scale, so its logarithm is not taken")
            else:
                floors[name] = floor
    return floors


def _stretches(frame: pd.DataFrame) -> Ints:
    """A stretch ends where a key changes, or where time runs back."""
    keys = frame[[name for name in ("subject", "condition", "file") if name in frame]]
    begins = (keys != keys.shift()).any(axis=1)
    if "start_s" in frame:
        begins |= frame["start_s"].diff() <= 0
    return begins.cumsum().to_numpy()


def _reasons(frame: pd.DataFrame, features: Sequence[str], ours: bool) -> Labels:
    """Find why each row of a table is unusable: it is marked so, or it has no values."""
    reasons = np.full(len(frame), None, object)
    if not ours:
        reasons[frame[list(features)].isna().all(axis=1)] = NO_VALUES
    if "quality" in frame:
        marked = (frame["quality"].str.lower() == UNUSABLE).to_numpy()
        cells = frame.get("reason", pd.Series("", frame.index))
        reasons[marked] = [_reason_in_cell(cell) for cell in cells[marked]]
    return reasons


def _reason_in_cell(text: str) -> Reason:
    """Take any text as a reason. Those that differ only in their numbers are counted together."""
    kind = re.sub(r"\d+(\.\d+)?", "N", text) or "the table marks it unusable"
    return Reason(kind, "{}", (text,)) if text and kind != text else Reason(kind)


def _fingerprint(frame: pd.DataFrame) -> str:
    rows = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    return hashlib.sha256(repr(list(frame.columns)).encode() + rows.tobytes()).hexdigest()


def note_text_columns(sheet: Sheet, table: FeatureTable, notes: Notes) -> None:
    """Say why a column is no feature, where the user may have meant it otherwise."""
    folder = sheet.place.parent if isinstance(sheet.place, Path) else Path()
    for name in candidates(sheet, table.features):
        if 0 < sheet.numeric_share(name) < 0.5:
            notes.add(f"the column {name!r} holds more text than numbers, so it is no feature")
        elif not sheet.numeric_share(name) and _holds_quantities(sheet.text(name)):
            notes.add(f"the column {name!r} has units in its cells, so it is no feature")
        elif not sheet.numeric_share(name) and _names_a_file(folder, sheet.text(name)[0]):
            notes.add(
                f"the column {name!r} names files, which are not read, since this is taken for a "
                "feature table. If it is a study, call that column file"
            )


def _holds_quantities(cells: Labels) -> bool:
    """Whether it varies, and its cells are like ``812 ms`` or ``3 %``."""
    distinct = set(cells) - {""}
    return len(distinct) > 2 and all(_QUANTITY.fullmatch(cell) for cell in distinct)


def _names_a_file(folder: Path, cell: str) -> bool:
    try:
        return files.locate(folder, cell).is_file()
    except InputError:
        return False
