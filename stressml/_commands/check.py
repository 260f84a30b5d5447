"""The command ``check``."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Unpack

from stressml._core.errors import InputError
from stressml._core.messages.option_names import option
from stressml._core.study import UNSAVED_STUDY, Study
from stressml._core.user_inputs import DataSource, InMemory, PathLike, as_data_source, on_disk
from stressml._extraction import study_loading
from stressml._extraction.input_kind import InputKind, input_kind
from stressml._extraction.study_inspection import inspect_recordings
from stressml._extraction.table_inspection import inspect_table
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.study_table import inspect_study, map_conditions
from stressml._reports.check import (
    check_report,
    checked_table_signals,
    inspected_signals,
    table_report,
)
from stressml._settings.argument_types import RecordingLike, TableLike
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import CheckOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.result import Result
from stressml._store.write_result import check_output_folder, write_and_track
from stressml._validation.dataset import build_dataset

_FILE_OPTIONS = tuple(Settings().subset("file"))
_TABLE_OPTIONS = ("feature_set", "calibrate_s")
_KINDS: dict[InputKind, tuple[str, tuple[str, ...]]] = {
    "study": ("a study", _TABLE_OPTIONS),
    "table": ("a feature table", _FILE_OPTIONS),
    "recording": ("a recording", (*_TABLE_OPTIONS, "target", "cut", "covariates")),
}
"""What each kind of input is called, and the settings that do not apply to it."""


@settings_of("check")
def check_study(
    study: Study | TableLike | RecordingLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[CheckOptions],
) -> Result:
    """Find every problem of a study, a recording or a feature table at once.

    Parameters
    ----------
    study
        A study or a feature table, as a path or a DataFrame, or what ``read_study`` returns. Or one
        recording, as a path, a Recording, Beats, an array or a DataFrame of channels.
    settings
        Settings to start from. Keyword arguments take their place.
    out
        A new folder for the tables, and a page that shows each recording's beats and corrections.

    Returns
    -------
    Result
        Its ``tables`` are ``problems`` and ``quality``; for a feature table, ``problems``,
        ``classes``, ``subjects`` and ``columns``. ``metrics["n_errors"]`` counts what must be
        mended.

    Examples
    --------
    >>> import stressml
    >>> study = stressml.simulate_study("simulated", n_subjects=6, signal="rr")
    >>> stressml.check_study(study).finding
    '0 errors and 0 warnings. Rows by signal quality: 12 good.'
    """
    settings = replace(resolve("check", settings, options), track=False)
    kind = input_kind(study, settings)
    settings = _applicable(settings, kind, options)
    if kind == "table":
        result = _check_table(as_data_source(study, UNSAVED_STUDY), settings, out)
    elif kind == "recording":
        result = _check_recordings(study_loading.lone_study(study, settings), settings, out)
    else:
        result = _check_recordings(_with_faulty_rows(study, settings), settings, out)
    write_and_track(result, out)
    return result


def _applicable(settings: Settings, kind: InputKind, given: Collection[str]) -> Settings:
    """Reset the settings that do not apply to the input, and refuse those among the ``given``.

    The others came in a Settings object, which may have been made for another command.
    """
    title, unused = _KINDS[kind]
    if kind == "study":
        file_options = {name: getattr(settings, name) for name in _FILE_OPTIONS if name in given}
        study_loading.refuse_file_options(Settings(**file_options))
        unused += _FILE_OPTIONS
    defaults = {name: getattr(Settings(), name) for name in unused}
    for name in unused:
        if name in given and getattr(settings, name) != defaults[name]:
            raise InputError(f"{option(name)} does not apply to checking {title}. Leave it out.")
    return replace(settings, **defaults)


def _with_faulty_rows(study: object, settings: Settings) -> Study:
    """Load a study, with a problem for each faulty row in place of an error."""
    if not isinstance(study, Study):
        source = as_data_source(study, UNSAVED_STUDY)
        study = inspect_study(source, sheet=SheetChoice(settings.sheet))
    return map_conditions(study, settings.rest, settings.stress)


def _check_recordings(study: Study, settings: Settings, out: PathLike | None) -> Result:
    settings = replace(settings, agreement=True, sheet=settings.sheet or study.sheet)
    check_output_folder(out, settings, study_loading.input_files(study))
    inspection = inspect_recordings(study, settings)
    is_lone = study_loading.is_lone(study)
    has_copy = study_loading.is_on_disk(study) and not is_lone
    copies = {} if study.paths else {"input": study_loading.as_frame(study) if has_copy else None}
    in_memory = [name for name in _FILE_OPTIONS if isinstance(getattr(settings, name), InMemory)]
    return Result(
        command="check",
        settings=settings,
        inputs=tuple(path.absolute() for path in study.paths),
        copies=copies | dict.fromkeys(in_memory),
        protected=study_loading.named_files(study),
        metrics=inspection.metrics() | {"usable_by_signal": inspected_signals(inspection)},
        tables=inspection.tables(),
        report=check_report(inspection, is_lone=is_lone),
        simulated=study.simulated,
    )


def _check_table(source: DataSource, settings: Settings, out: PathLike | None) -> Result:
    paths = tuple(path.absolute() for path in on_disk(source))
    check_output_folder(out, settings, paths)
    inspection = inspect_table(source, settings, build_dataset)
    return Result(
        command="check",
        settings=settings,
        inputs=paths,
        copies={} if paths else {"input": inspection.cells},
        protected=paths,
        metrics=inspection.metrics() | {"usable_by_signal": checked_table_signals(inspection)},
        tables=inspection.tables(),
        report=table_report(inspection),
        simulated=inspection.simulated,
    )
