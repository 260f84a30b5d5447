"""What a command that learns was given: studies, or feature tables."""

from collections.abc import Sequence

from stressml._cohort import studies
from stressml._cohort.study_input import StudyInput, open_study
from stressml._cohort.table_input import TableInput, open_tables
from stressml._readers import files
from stressml._readers.tables.sheet import is_feature_table
from stressml._readers.tables.study import REQUIRED
from stressml._readers.tables.table import peek_header
from stressml._types.errors import InputError
from stressml._types.given import Place
from stressml._types.settings import Settings
from stressml._types.study import Study

Input = StudyInput | TableInput


def open_input(
    given: object, settings: Settings, wanted: Sequence[str] | None, *, named: bool = True
) -> Input:
    """``wanted`` names feature sets and features; None leaves the choice to the input.

    If they were not ``named`` by the user, a feature table's own columns take their place.
    """
    listed = studies.listed(given)
    tables = [item for item in listed if not isinstance(item, Study) and _holds_features(item)]
    if not tables:
        return open_study(studies.load_study(listed, settings), settings, wanted)
    if len(tables) < len(listed):
        raise InputError(
            f"{tables[0]} is a feature table, and cannot be joined to a study. Run `stressml "
            "features` on the study first."
        )
    return open_tables(tables, settings, wanted if named else None)


def _holds_features(place: Place) -> bool:
    with files.naming(place):
        header = peek_header(place, REQUIRED)
    return bool(header) and is_feature_table(header)
