"""What the references share that are made of a visit's own windows, whatever their labels."""

import pandas as pd

from stressml._core.array_types import Mask
from stressml._core.errors import InputError
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.messages.option_names import option
from stressml._core.quality import MOVEMENT_COLUMN, UNUSABLE
from stressml._core.study import SESSION
from stressml._reference.visit_averaging import is_active

REQUEST_COLUMNS = ("subject", SESSION, "file", "start_s", "end_s", "quality", MOVEMENT_COLUMN)
_MAX_ACTIVE_SHARE = 0.1
"""A model that saw much movement in a larger share of its windows has learned to judge them."""


def request_visits(rows: pd.DataFrame, per: str) -> pd.MultiIndex:
    """Return the visit of each row that is sent to a model."""
    columns = ["subject", SESSION] if per == "visit" else ["subject"]
    return pd.MultiIndex.from_frame(rows.reindex(columns=columns).astype(str).fillna(""))


def usable_in_request(rows: pd.DataFrame) -> Mask:
    """Return whether each row that is sent to a model may count towards a reference."""
    return (rows.get("quality", pd.Series("", rows.index)) != UNUSABLE).to_numpy(bool)


def activity_requirement(table: FeatureTable) -> dict[str, bool]:
    """Return the ``about`` entry that says whether a model leaves active windows unclassified."""
    return {"marks_activity": bool(is_active(table.frame)[table.usable].mean() < _MAX_ACTIVE_SHARE)}


def require_varied_visits(
    table: FeatureTable, target: str, per: str, chosen_by: str, notes: Notes
) -> None:
    """Require visits with several classes, for the reference of the option ``chosen_by``."""
    visits = table.visit_keys(table.frame, per)
    varied = pd.Series(table.labels(target), visits).groupby(level=[0, 1]).nunique() > 1
    if not varied.any():
        remedy = "Leave it out"
        if SESSION in table.carried and per == "visit":
            per_subject = option("baseline_per", "subject")
            remedy += f", or add {per_subject} to take a person's sessions together"
        raise InputError(
            f"{table.origin.name}: {chosen_by} needs visits with several classes of {target}, "
            f"since it removes what a visit's windows share, and there is none. {remedy}."
        )
    if unvaried := list(varied.index[~varied].get_level_values(0).unique()):
        notes.add(
            f"{data_of_subjects(unvaried)} have a visit of one class, which {chosen_by} cannot "
            "tell apart"
        )
