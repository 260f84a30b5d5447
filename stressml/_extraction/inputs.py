"""What a command that learns was given: studies, or feature tables."""

from collections.abc import Sequence

from stressml._core.errors import InputError
from stressml._core.study import Study
from stressml._core.user_inputs import DataSource
from stressml._extraction import study_loading
from stressml._extraction.study_input import StudyInput, open_study
from stressml._extraction.table_input.feature_tables import TableInput, open_tables
from stressml._io import files
from stressml._io.tables.feature_sheet import is_feature_table
from stressml._io.tables.study_table import REQUIRED
from stressml._io.tables.table_reader import peek_header
from stressml._settings.declaration import Settings

Input = StudyInput | TableInput


def open_input(
    given: object, settings: Settings, wanted: Sequence[str] | None, *, named: bool = True
) -> Input:
    """``wanted`` names feature sets and features; None leaves the choice to the input.

    If they were not ``named`` by the user, a feature table's own columns take their place.
    """
    listed = study_loading.listed(given)
    tables = [item for item in listed if not isinstance(item, Study) and _holds_features(item)]
    if not tables:
        return open_study(study_loading.load_study(listed, settings), settings, wanted)
    if len(tables) < len(listed):
        raise InputError(
            f"{tables[0]} is a feature table, and cannot be joined to a study. Run `stressml "
            "features` on the study first."
        )
    return open_tables(tables, settings, wanted if named else None)


def _holds_features(place: DataSource) -> bool:
    with files.naming(place):
        header = peek_header(place, REQUIRED)
    return bool(header) and is_feature_table(header)
