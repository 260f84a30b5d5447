"""The command ``check``."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from stressml._cohort import studies
from stressml._cohort.inspection import inspect_recordings
from stressml._readers.tables.study import inspect_study, map_conditions
from stressml._reports.check import check_report
from stressml._store import publish
from stressml._store.result import Result
from stressml._types.accepted import TableLike
from stressml._types.given import PathLike, as_place
from stressml._types.keywords import settings_of
from stressml._types.options import CheckOptions
from stressml._types.resolving import resolve
from stressml._types.settings import Settings
from stressml._types.study import UNSAVED_STUDY, Study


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
    loaded = study if isinstance(study, Study) else inspect_study(as_place(study, UNSAVED_STUDY))
    loaded = map_conditions(loaded, settings.rest, settings.stress)
    publish.reserve(out, settings, studies.input_files(loaded))
    found = inspect_recordings(loaded, settings)
    copy = studies.as_frame(loaded) if studies.is_on_disk(loaded) else None
    result = Result(
        command="check",
        settings=settings,
        inputs=tuple(path.absolute() for path in loaded.paths),
        copies={} if loaded.paths else {"input": copy},
        protected=studies.named_files(loaded),
        metrics=found.metrics(),
        tables=found.tables(),
        report=check_report(found),
        simulated=loaded.simulated,
    )
    publish.publish(result, out)
    return result
