"""The command ``check``."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from stressml._core.study import UNSAVED_STUDY, Study
from stressml._core.user_inputs import PathLike, as_data_source
from stressml._extraction import study_loading
from stressml._extraction.study_inspection import inspect_recordings
from stressml._io.tables.study_table import inspect_study, map_conditions
from stressml._reports.check import check_report
from stressml._settings.argument_types import TableLike
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import CheckOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.result import Result
from stressml._store.write_result import check_output_folder, write_and_track


@settings_of("check")
def check_study(
    study: Study | TableLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[CheckOptions],
) -> Result:
    """Find every problem of a study at once, and judge each row's signal.

    Parameters
    ----------
    study
        A study table, as a path or a DataFrame, or what ``read_study`` returns.
    settings
        Settings to start from. Keyword arguments take their place.
    out
        A new folder for the tables, and a page that shows each recording's beats and corrections.

    Returns
    -------
    Result
        Its ``tables`` are ``problems`` and ``quality``. ``metrics["n_errors"]`` counts what must be
        mended.

    Examples
    --------
    >>> import stressml
    >>> study = stressml.simulate_study("simulated", n_subjects=6, signal="rr")
    >>> stressml.check_study(study).finding
    '0 errors and 0 warnings. Rows by signal quality: 12 good.'
    """
    settings = replace(resolve("check", settings, options), agreement=True, track=False)
    loaded = (
        study if isinstance(study, Study) else inspect_study(as_data_source(study, UNSAVED_STUDY))
    )
    loaded = map_conditions(loaded, settings.rest, settings.stress)
    check_output_folder(out, settings, study_loading.input_files(loaded))
    inspection = inspect_recordings(loaded, settings)
    copy = study_loading.as_frame(loaded) if study_loading.is_on_disk(loaded) else None
    result = Result(
        command="check",
        settings=settings,
        inputs=tuple(path.absolute() for path in loaded.paths),
        copies={} if loaded.paths else {"input": copy},
        protected=study_loading.named_files(loaded),
        metrics=inspection.metrics(),
        tables=inspection.tables(),
        report=check_report(inspection),
        simulated=loaded.simulated,
    )
    write_and_track(result, out)
    return result
