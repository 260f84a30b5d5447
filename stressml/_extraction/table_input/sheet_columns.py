"""Turning a sheet into a feature table: which columns are features, and what each row is."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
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
from stressml._core.messages.option_names import option
from stressml._core.messages.reasons import Reason
from stressml._core.quality import QUALITY_NUMBERS, UNUSABLE
from stressml._features.catalogue import FEATURES, HEART_RATE_FEATURE, angles
from stressml._io import files
from stressml._io.tables import made_with
from stressml._io.tables.cells import column_key
from stressml._io.tables.feature_sheet import Sheet
from stressml._io.tables.made_with import MadeWith
from stressml._io.tables.study_table import READ_COLUMNS, condition_names
from stressml._reference.registry import reference_of
from stressml._settings.declaration import (
    BASELINE_PREFIX,
    REFERENCE_PREFIX,
    RUNNING_PREFIX,
    Settings,
)

_NEVER_FEATURES = {*KEY_COLUMNS, *QUALITY_COLUMNS, "session", "study", "simulated"}
_TIME_COLUMNS = ("start", "end")
_NUMERIC_COLUMNS = {"start_s", "end_s", *QUALITY_NUMBERS}
# As Kubios, NeuroKit2 and people name the mean interval or rate.
_HEART_RATE_NAME = re.compile(
    r"(s\d+)?(hrv|ecg|ppg)?(mean|avg)?(rri?|nni?|ibi|hr|heartrate|rate)(mean|avg)?(ms|bpm|1min)?"
)
_REFERENCE_PREFIXES = (BASELINE_PREFIX, REFERENCE_PREFIX, RUNNING_PREFIX)
_QUANTITY = re.compile(r"[-+<>]?\d+([.,]\d+)? ?[^\d\s.,:_-][^\s.]{0,7}")
_MIN_RATING_LABELS = 4
"""A column with this many value labels may be a rating, and so be meant as a feature."""


def read_made_with(sheet: Sheet) -> MadeWith | None:
    """Read how a table was made, if it says so. If its rows differ, the settings are empty."""
    column = sheet.find(MADE_WITH)
    with files.naming(sheet.place):
        records = (
            [made_with.parse(cell) for cell in set(sheet.text(column)) if cell] if column else []
        )
    if not records:
        return None
    carried = tuple(sorted({name for record in records for name in record.carried}))
    if all(record.settings == records[0].settings for record in records):
        return replace(records[0], carried=carried)
    return MadeWith(False, {}, carried)


def candidate_columns(sheet: Sheet, excluded: Collection[str]) -> list[str]:
    """List the columns that may be named as features: all but keys, quality and ``excluded``."""
    barred = _NEVER_FEATURES | {column_key(name) for name in excluded}
    return [name for name in sheet.columns if column_key(name) not in barred]


def numeric_features(sheet: Sheet, label_columns: Collection[str], prefix: str) -> list[str]:
    """List the mostly numeric columns, which are a table's features if none are named.

    Columns of a personal reference, which start with ``prefix``, are left out.
    """
    record = read_made_with(sheet)
    not_features = {
        *(record.carried if record else ()),
        *filter(None, map(sheet.find, _TIME_COLUMNS)),
    }
    if prefix:
        not_features |= {prefix + name for name in sheet.columns}
    return [
        name
        for name in candidate_columns(sheet, label_columns)
        if name not in not_features and sheet.numeric_share(name) >= 0.5
    ]


def no_features_error(sheet: Sheet) -> InputError:
    """Return the error for a table that is neither a study table nor a feature table."""
    return InputError(
        f"{sheet.place}: the table has no column 'file', which a study table needs, and no column "
        f"of numbers, which a feature table needs; its columns are {listing(sheet.columns)}. Add "
        "or rename one."
    )


def as_feature_table(
    sheet: Sheet, features: Sequence[str], settings: Settings, notes: Notes
) -> FeatureTable:
    """Convert a sheet to a feature table with these features.

    Key and quality columns get their usual spelling. Other columns keep theirs, and are carried
    along as text.
    """
    notes.add(*sheet.notes)
    standard = {
        name: column for name in (*KEY_COLUMNS, *QUALITY_COLUMNS) if (column := sheet.find(name))
    }
    standard.pop(MADE_WITH, None)
    for name in _TIME_COLUMNS:
        if (
            (column := sheet.find(name))
            and column not in features
            and sheet.numeric_share(column) == 1
        ):
            standard.setdefault(f"{name}_s", column)
    heart_rate = _find_heart_rate_column(sheet)
    numeric = list(dict.fromkeys(filter(None, [*features, heart_rate])))
    if prefix := reference_of(settings).prefix:
        numeric += [column for name in numeric if (column := prefix + name) in sheet.cells]

    columns = {
        name: _read_standard_column(sheet, name, column, settings)
        for name, column in standard.items()
    }
    if "subject" not in columns and reference_of(settings).uses_unlabelled_rows:
        columns = {"subject": np.full(len(sheet.cells), "", object), **columns}  # One visit.
    columns |= _finite_columns(sheet, numeric, notes)
    carried = {}
    taken = {*standard.values(), *numeric, MADE_WITH}
    for name in sheet.columns:
        is_feature = any(name.removeprefix(start) in FEATURES for start in _REFERENCE_PREFIXES)
        if name not in taken and not is_feature:
            column = f"study_{name}" if name in RESERVED_COLUMNS else name
            carried[column_key(name) if column_key(name) not in carried else name] = column
            columns[column] = _unify_case(sheet.text(name), {})
    frame = pd.DataFrame(columns)
    for name in carried.values():
        if name in sheet.cells and sheet.labels_of(name):  # As plain text, they lose their codes.
            frame[name] = pd.Series(columns[name], dtype=object)
    return FeatureTable(
        frame=frame,
        features=tuple(features),
        log_floors=_log_floors(frame, numeric, notes),
        angles=angles(features),
        carried=carried,
        stretch=_number_stretches(frame),
        reasons=_unusable_reasons(frame, features, sheet.is_ours),
        heart_rate=heart_rate,
        origin=Origin(
            name=str(sheet.place),
            subjects=tuple(dict.fromkeys(frame.get("subject", ()))),
            simulated="simulated" in carried,
            fingerprint=_fingerprint(frame),
            from_table=True,
        ),
    )


def _find_heart_rate_column(sheet: Sheet) -> str | None:
    """Find a fully numeric column whose name says that it is the mean interval or heart rate."""
    matching = [
        name
        for name in (HEART_RATE_FEATURE, *sheet.columns)
        if name in sheet.cells and _HEART_RATE_NAME.fullmatch(re.sub(r"[\W_]", "", name.lower()))
    ]
    numeric = (name for name in matching if sheet.numeric_share(name) == 1)
    return next((name for name in numeric if column_key(name) not in READ_COLUMNS), None)


def _read_standard_column(sheet: Sheet, name: str, column: str, settings: Settings) -> Labels:
    if name in _NUMERIC_COLUMNS:
        return sheet.numbers(column)
    if name == "condition":
        return _unify_case(sheet.text(column), condition_names(settings.rest, settings.stress))
    return sheet.text(column)


def _unify_case(cells: Labels, spelling: dict[str, str]) -> Labels:
    """Spell cells that differ only in case alike: as ``spelling`` says, or as the first is."""
    return np.array([spelling.setdefault(cell.casefold(), cell) for cell in cells], object)


def _finite_columns(sheet: Sheet, names: Iterable[str], notes: Notes) -> dict[str, Floats]:
    """Read columns of numbers, taking infinite values as empty."""
    columns = {name: sheet.numbers(name) for name in names}
    if counts := {name: n for name, values in columns.items() if (n := np.isinf(values).sum())}:
        first, *others = counts
        likewise = ". So have " + ", ".join(f"{name!r} ({counts[name]})" for name in others)
        notes.add(
            f"the column {first!r} has {counted(counts[first], 'infinite value')}, taken as empty"
            f"{likewise if others else ''}"
        )
    return {name: np.where(np.isinf(values), np.nan, values) for name, values in columns.items()}


def _log_floors(frame: pd.DataFrame, names: Sequence[str], notes: Notes) -> dict[str, float]:
    """Return the floors for the logarithms of the columns that are named like our features.

    A column that was rescaled gets none.
    """
    floors = {}
    rescaled = []
    for name in names:
        if name in FEATURES and (floor := FEATURES[name].log_floor):
            values = frame[name]
            if values.min() < 0 or values.quantile(0.75) < floor:
                rescaled.append(name)
            else:
                floors[name] = floor
    if rescaled:
        notes.add(
            _about_columns(rescaled, "is not on its usual scale, so its logarithm is not taken")
        )
    return floors


def _number_stretches(frame: pd.DataFrame) -> Ints:
    """Number each row's stretch. A stretch ends where a key changes, or where time runs back."""
    keys = frame[[name for name in ("subject", "condition", "file") if name in frame]]
    begins = (keys != keys.shift()).any(axis=1)
    if "start_s" in frame:
        begins |= frame["start_s"].diff() <= 0
    return begins.cumsum().to_numpy()


def _unusable_reasons(frame: pd.DataFrame, features: Sequence[str], is_ours: bool) -> Labels:
    """Find why each row of a table is unusable: it is marked so, or it has no values."""
    reasons = np.full(len(frame), None, object)
    if not is_ours:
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
    names_by_cause: dict[str, list[str]] = defaultdict(list)
    for name in candidate_columns(sheet, table.features):
        if cause := _why_no_feature(sheet, name, folder):
            names_by_cause[cause].append(name)
    for cause, names in names_by_cause.items():
        notes.add(_about_columns(names, cause))


def _why_no_feature(sheet: Sheet, name: str, folder: Path) -> str:
    if len(sheet.labels_of(name)) >= _MIN_RATING_LABELS:
        return (
            "has value labels, so it is no feature; to use its codes, name it with "
            f"{option('feature_set')}"
        )
    if share := sheet.numeric_share(name):
        return "holds more text than numbers, so it is no feature" if share < 0.5 else ""
    if _holds_quantities(sheet.text(name)):
        return "has units in its cells, so it is no feature"
    if names_a_file(folder, sheet.text(name)[0]):
        return (
            "names files, which are not read, since this is taken for a feature table. If it is a "
            "study, call that column file"
        )
    return ""


def _about_columns(names: Sequence[str], statement: str) -> str:
    """Make a statement about the first of some columns, and list the others that it holds for."""
    first, *others = map(repr, names)
    likewise = f". The same holds for {listing(others, len(others))}" if others else ""
    return f"the column {first} {statement}{likewise}"


def _holds_quantities(cells: Labels) -> bool:
    """Check whether a column varies, and its cells are like ``812 ms`` or ``3 %``."""
    distinct = set(cells) - {""}
    return len(distinct) > 2 and all(_QUANTITY.fullmatch(cell) for cell in distinct)


def names_a_file(folder: Path, cell: str) -> bool:
    try:
        return bool(cell) and files.locate(folder, cell).exists()
    except InputError:
        return False
