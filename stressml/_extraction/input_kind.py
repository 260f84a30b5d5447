"""Telling apart a study table, a feature table and a recording, where a command takes all three."""

import re
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Literal

from stressml._core.errors import InputError
from stressml._core.messages.option_names import command
from stressml._core.signal_kinds import HEART_SIGNALS
from stressml._core.study import UNSAVED_STUDY, Study
from stressml._core.user_inputs import as_data_source
from stressml._extraction import study_loading
from stressml._extraction.covariate_columns import looks_personal
from stressml._extraction.table_input.foreign_tables import holds_summaries
from stressml._extraction.table_input.sheet_columns import names_a_file, numeric_features
from stressml._io.channels.channel_names import kind_of
from stressml._io.recording_reader import read_source
from stressml._io.tables.cells import column_key
from stressml._io.tables.feature_sheet import Sheet, is_feature_table, is_ours, read_sheet
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.study_table import READ_COLUMNS, REQUIRED, SCHEDULE_COLUMNS, is_study
from stressml._io.tables.table_reader import peek_header
from stressml._settings.declaration import Settings

InputKind = Literal["study", "table", "recording"]
_KEY_NAME = re.compile(r"^(subject|participant|person|id|condition|file|path|recording)")
"""How the keys of a study or a feature table may be called, rightly or not."""
_FILE_NAME = re.compile(r".+\.[a-z]\w{1,4}|.*[a-z].*[/\\].+", re.IGNORECASE)
_FEWEST_FEATURES = 3
"""A table that names files is a study, unless it has this many columns of measurements."""


def input_kind(data: object, settings: Settings) -> InputKind:
    """Say what some data are meant to be, so that a faulty table gets the error of its kind."""
    if isinstance(data, Study):
        return "study"
    if isinstance(data, list | tuple):
        return "recording" if data and isinstance(data[0], Real) else "study"
    source = as_data_source(data, UNSAVED_STUDY)
    choice = SheetChoice(settings.sheet)
    try:
        header = peek_header(source, REQUIRED, choice)
    except InputError:
        return "recording"
    if is_ours(header):
        return "table"
    if {"biomarker", "value"} <= set(header):
        raise InputError(
            f"{source}: this is a marker table. Give it to {command('fusion')}, which checks it."
        )
    if is_study(source, choice) and not is_feature_table(header):
        return "study"
    has_summaries = holds_summaries(source, header, settings)
    if len(header) < 2 or not (has_summaries or any(map(_KEY_NAME.match, header))):
        return "recording"
    if (settings.signal or settings.channel) and _is_readable(data, settings):
        return "recording"
    try:
        kind = _kind_by_cells(read_sheet(source, REQUIRED, choice), header, has_summaries)
    except InputError:
        kind = "study" if is_study(source, choice) else None
    if kind or _has_signal(header) or _is_readable(data, settings):
        return kind or "recording"
    if not is_feature_table(header):
        return "study"
    return "table" if "condition" in header else "recording"


def _has_signal(header: list[str]) -> bool:
    return any(kind_of(name) in HEART_SIGNALS for name in header)


def _is_readable(recording: object, settings: Settings) -> bool:
    try:
        read_source(study_loading.source_of(recording, settings))
    except InputError:
        return False
    return True


def _kind_by_cells(sheet: Sheet, header: list[str], has_summaries: bool) -> InputKind | None:
    """Judge a table whose header leaves a doubt. None means that it may be a recording."""
    has_signal = _has_signal(header)
    measures = [
        name
        for name in numeric_features(sheet, [], "")
        if column_key(name) not in (*READ_COLUMNS, *SCHEDULE_COLUMNS) and not looks_personal(name)
    ]
    has_keys = {"subject", "condition"} <= set(header)
    may_be_study = len(measures) < _FEWEST_FEATURES and not has_signal
    if may_be_study and _names_files(sheet, must_exist=has_keys and bool(measures)):
        return "study"
    if has_summaries or (has_keys and not has_signal):
        return "table" if measures and is_feature_table(header) else "study"
    return None


def _names_files(sheet: Sheet, must_exist: bool) -> bool:
    """Tell whether most cells of some column are the names of files, or else look like them."""
    folder = sheet.place.parent if isinstance(sheet.place, Path) else Path()
    is_file = partial(names_a_file, folder) if must_exist else _FILE_NAME.fullmatch
    return any(
        2 * sum(bool(is_file(cell)) for cell in cells) > len(cells)
        for cells in (sheet.text(name)[:50] for name in sheet.columns)
    )
