"""What a model is applied to: a feature table, or a recording with its baseline."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from stressml._core.errors import InputError, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option
from stressml._core.study import REST, Stretch, Study
from stressml._core.user_inputs import DataSource, InMemory, on_disk
from stressml._extraction import study_loading
from stressml._extraction.measure_study import add_made_with_column
from stressml._extraction.table_input import sheet_columns
from stressml._extraction.table_input.foreign_tables import holds_summaries
from stressml._extraction.table_input.table_settings import refuse_edits
from stressml._features.catalogue import OPTIONAL_KINDS, signals_of
from stressml._io.tables.cells import column_key
from stressml._io.tables.feature_sheet import Sheet, is_feature_table, is_ours, read_sheet
from stressml._io.tables.made_with import MEASURING
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.study_table import REQUIRED
from stressml._io.tables.table_reader import peek_header
from stressml._reference.registry import reference_of
from stressml._settings.declaration import Settings

SCORED_STRETCH = 1
"""With a baseline, the study is that baseline and then the recording to be scored."""


def with_baseline_row(study: Study, settings: Settings) -> Study:
    """Put the baseline before a lone recording, as the rest row of a study of two.

    It is an error if the model needs a baseline and has none, or has one and needs none.
    """
    reference = reference_of(settings)
    needed = bool(reference.baseline_s) and study_loading.is_lone(study)
    if needed and not settings.baseline:
        raise InputError(
            "this model was trained with a personal baseline. Give at least "
            f"{reference.baseline_s:g} s of the person at rest with {option('baseline')}; it may "
            "be the same file."
        )
    if settings.baseline and not needed:
        raise reference.unwanted_baseline_error()
    if not settings.baseline:
        return study
    scored = study.stretches[0]
    source = scored.source
    if not _is_same_data(settings.baseline, source.file):
        source = source.with_only_file(settings.baseline)
    return replace(study, stretches=(Stretch("", REST, str(settings.baseline), source), scored))


def _is_same_data(first: DataSource, second: DataSource) -> bool:
    """Check whether two inputs are one object, one file, or read from one file."""
    if isinstance(first, InMemory) and isinstance(second, InMemory) and first.data is second.data:
        return True
    files = [
        getattr(source.data, "name", None) if isinstance(source, InMemory) else source
        for source in (first, second)
    ]
    paths = [path for path in on_disk(*files) if path.is_file()]
    return len(paths) == 2 and paths[0].samefile(paths[1])


def holds_inputs(
    file: DataSource, inputs: Collection[str], sheet: SheetChoice, only_tables: bool
) -> bool:
    """Check whether a file is a feature table, and not a recording, study or biomarker table.

    ``inputs`` are the model's columns. ``only_tables`` says that it cannot measure recordings.
    """
    wanted = {column_key(name) for name in inputs}
    try:
        header = peek_header(file, [*REQUIRED, *wanted], sheet)
    except InputError:
        return False
    if is_ours(header) or (only_tables and wanted <= set(header)):
        return True
    return is_feature_table(header) and not wanted.isdisjoint(header)


def table_to_score(
    file: DataSource, features: Sequence[str], settings: Settings, notes: Notes
) -> FeatureTable:
    """Read a model's features from a feature table. ``settings`` are the model's."""
    refuse_edits(settings)
    expected = ["subject", *map(column_key, features)]
    sheet = read_sheet(file, expected, SheetChoice(settings.sheet), keep_blank=True)
    if sheet.is_ours:  # A signal that none of its recordings had counts as empty features.
        optional = [f for f in features if signals_of((f,)) & OPTIONAL_KINDS and not sheet.find(f)]
        sheet = replace(sheet, cells=sheet.cells.assign(**dict.fromkeys(optional, math.nan)))
    spellings = {name: sheet.find(name) for name in features}
    if absent := [name for name, column in spellings.items() if not column]:
        raise _absent_features_error(sheet, absent)
    sheet = replace(sheet, cells=sheet.cells.rename(columns={v: k for k, v in spellings.items()}))
    _note_other_settings(sheet, settings, notes)
    table = add_made_with_column(
        sheet_columns.as_feature_table(sheet, features, settings, notes), settings
    )
    return reference_of(settings).choose_stored_windows(table)


def refuse_other_features(file: DataSource, features: Sequence[str], settings: Settings) -> None:
    """Refuse a feature table that has none of a model's features, lest it be read as a recording.

    The user overrules this by saying how to read the recording.
    """
    if settings.signal or settings.channel:
        return
    choice = SheetChoice(settings.sheet)
    try:
        header = peek_header(file, REQUIRED, choice)
    except InputError:
        return
    if holds_summaries(file, header, settings):
        raise _absent_features_error(read_sheet(file, REQUIRED, choice), features)


def _absent_features_error(sheet: Sheet, absent: Sequence[str]) -> InputError:
    return InputError(
        f"{sheet.place}: the table lacks the model's {listing(absent, 30)}; its columns are "
        f"{listing(sheet.columns)}. Rename or add them; one that was not measured may be empty. Or "
        "give the recordings: one file, or a study table with a column file."
    )


def _note_other_settings(sheet: Sheet, settings: Settings, notes: Notes) -> None:
    """Warn if the table was measured otherwise than the training data, apart from the step."""
    made_with = sheet_columns.read_made_with(sheet)
    if not made_with or not made_with.measured:
        return
    differing = [
        option(name)
        for name in MEASURING
        if name != "step_s" and made_with.settings[name] != getattr(settings, name)
    ]
    if differing:
        notes.add(
            f"the table was made with another {listing(differing)} than the model's training "
            "data; trust its predictions less"
        )
