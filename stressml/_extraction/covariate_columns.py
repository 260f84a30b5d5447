"""Reading covariates from the columns of a study, feature or biomarker table."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from stressml._core.class_labels import NO_CLASS
from stressml._core.covariates import UNKNOWN, Covariates
from stressml._core.errors import InputError, listing, unknown_name_error
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.messages.option_names import option
from stressml._features.catalogue import FEATURES
from stressml._io import files
from stressml._io.channels.channel_names import words_of
from stressml._io.tables.cells import column_key, decimal_marks, is_number, parse_number
from stressml._io.tables.dataframes import cell_text
from stressml._settings.declaration import Settings

_MAX_CODES = 5
"""A column with at most this many different numbers holds codes, such as 1 and 2 for the sexes."""
_MIN_NUMERIC_SHARE = 0.8
_PERSONAL_NAME = re.compile(
    r"\b(age|alter|sex|gender|geschlecht|female|male|bmi|height|weight|site|smoker|smoking)\b"
)
_NEVER_COVARIATES = ("subject", "simulated")


def looks_personal(name: str) -> bool:
    """Tell whether a column's name says that it describes the person, as ``age`` does."""
    return name not in FEATURES and bool(_PERSONAL_NAME.search(words_of(name)))


def describing_cells(table: FeatureTable, names: Collection[str] = ()) -> pd.DataFrame:
    """Return, as text, the subject and the columns of a feature table that may describe it.

    Those are the columns that it carries along, features with names such as age, and ``names``.
    """
    wanted = set(map(column_key, names))
    columns = {
        column_key(name): name
        for name in table.frame
        if column_key(name) in wanted or (looks_personal(name) and name in table.features)
    }
    columns |= {"subject": "subject", **table.carried}
    return pd.DataFrame({key: _as_text(table.frame[name]) for key, name in columns.items()})


def _as_text(cells: pd.Series) -> pd.Series:
    return cells.map(cell_text) if cells.dtype.kind == "f" else cells.fillna("")


def table_covariates(table: FeatureTable, settings: Settings, notes: Notes) -> Covariates:
    """Read the covariates of a feature table's subjects."""
    cells = describing_cells(table, settings.covariates)
    return read_covariates(cells, table.origin.name, settings, notes)


def read_covariates(
    cells: pd.DataFrame, place: str, settings: Settings, notes: Notes
) -> Covariates:
    """Read covariates from cells of text. A subject's value may stand in any of their rows."""
    target = column_key(settings.target or "condition")
    reserved = (*_NEVER_COVARIATES, target, class_column(target))
    available = [name for name in cells if name not in reserved]
    names = list(dict.fromkeys(map(column_key, settings.covariates)))
    declared = {}
    for name in names:
        if name in reserved or name == "condition":
            raise InputError(
                f"{name} cannot be a covariate. Take it out of {option('covariates')}."
            )
        if name not in available:
            raise unknown_name_error(f"column of {place}", name, available)
        with files.naming(f"{place}, column {name!r}"):
            declared[name] = _value_per_subject(cells["subject"], cells[name])
        if lacking := list(declared[name].index[declared[name].isin([np.nan, UNKNOWN])]):
            notes.add(
                f"{data_of_subjects(lacking)} lack {name}; they count as a level of their own"
            )
    undeclared = {}
    for name in available:
        if name not in names:
            try:
                undeclared[name] = _value_per_subject(cells["subject"], cells[name])
            except InputError:
                continue  # It describes something else than the person, such as a stretch.
    return Covariates(pd.DataFrame(declared), pd.DataFrame(undeclared))


def class_column(target: str) -> str:
    """Name the column that holds the classes of a numeric target, once it is cut."""
    return f"{target}_class"


def _value_per_subject(subjects: pd.Series, cells: pd.Series) -> pd.Series:
    """Return each subject's number, or level, and refuse a subject who has two."""
    rows = pd.DataFrame({"subject": subjects, "cell": cells.fillna("")}).drop_duplicates()
    rows = rows[~rows["cell"].str.lower().isin(NO_CLASS)]
    if rows.empty:
        raise InputError("it is empty. Fill it in, or leave it out.")
    rows = rows.assign(value=_parse(list(rows["cell"]))).drop_duplicates(["subject", "value"])
    if len(repeated := rows[rows["subject"].duplicated(keep=False)]):
        subject = repeated["subject"].iloc[0]
        both = listing(repeated["cell"][repeated["subject"] == subject], 3)
        raise InputError(
            f"{subject} has the values {both}, but a covariate describes the person or their site. "
            "Give each subject one value, such as that of the first visit."
        )
    values = rows.set_index("subject")["value"].reindex(subjects.unique())
    return values if values.dtype.kind == "f" else values.fillna(UNKNOWN)


def _parse(cells: Sequence[str]) -> Sequence[float] | Sequence[str]:
    """Return the cells as numbers if they are a quantity, and else as levels in one spelling."""
    share = np.mean([is_number(cell) for cell in cells])
    if share == 1 or (share >= _MIN_NUMERIC_SHARE and len(set(cells)) > _MAX_CODES):
        marks = decimal_marks(cells)
        numbers = [parse_number(cell, marks) for cell in cells]
        return numbers if len(set(numbers)) > _MAX_CODES else [f"{n:.10g}" for n in numbers]
    spelling: dict[str, str] = {}
    return [spelling.setdefault(cell.casefold(), cell) for cell in cells]
