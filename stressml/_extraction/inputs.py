"""Opening the input of an analysis, which is either studies or feature tables."""

from collections.abc import Sequence

from stressml._core.errors import InputError
from stressml._core.messages.option_names import command
from stressml._core.study import Study
from stressml._core.user_inputs import DataSource
from stressml._extraction import study_loading
from stressml._extraction.study_input import StudyInput, open_study
from stressml._extraction.table_input.feature_tables import TableInput, open_tables
from stressml._io import files
from stressml._io.tables.feature_sheet import is_feature_table
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.study_table import REQUIRED
from stressml._io.tables.table_reader import peek_header
from stressml._settings.declaration import Settings

Input = StudyInput | TableInput


def open_input(
    inputs: object,
    settings: Settings,
    wanted: Sequence[str] | None,
    *,
    named: bool = True,
    sheet: SheetChoice | None = None,
) -> Input:
    """Open one or several studies, or one or several feature tables.

    ``wanted`` names feature sets and features; None leaves the choice to the input. ``named`` says
    whether the user chose them. If not, a feature table uses its columns instead. ``sheet``
    takes the place of the setting, for a table that is not the command's main input.
    """
    sheet = sheet or SheetChoice(settings.sheet)
    items = study_loading.as_table_list(inputs)
    tables = [
        item for item in items if not isinstance(item, Study) and _holds_features(item, sheet)
    ]
    if not tables:
        return open_study(study_loading.load_study(items, settings, sheet), settings, wanted)
    if len(tables) < len(items):
        raise InputError(
            f"{tables[0]} is a feature table, and cannot be joined to a study. Run "
            f"{command('features')} on the study first."
        )
    return open_tables(tables, settings, wanted if named else None, sheet)


def _holds_features(file: DataSource, sheet: SheetChoice) -> bool:
    with files.naming(file):
        header = peek_header(file, REQUIRED, sheet)
    return bool(header) and is_feature_table(header)
