"""The command ``check``."""

from dataclasses import replace
from typing import Any

from stressml._cohort import studies
from stressml._cohort.inspection import inspect_recordings
from stressml._readers.files import as_path
from stressml._readers.tables.study import inspect_study
from stressml._reports.check import check_report
from stressml._store import publish
from stressml._store.result import Result
from stressml._types.given import PathLike
from stressml._types.settings import Settings, resolve


def check_study(
    study: PathLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> Result:
    """Find every problem of a study at once, and judge each row's signal.

    The tables are ``problems`` and ``quality``; ``metrics["n_errors"]`` counts what must be
    mended. With ``out``, a page shows each recording's beats and corrections.
    """
    settings = replace(resolve("check", settings, options), agreement=True, track=False)
    loaded = inspect_study(as_path(study), settings.rest, settings.stress)
    publish.reserve(out, settings, studies.input_files(loaded))
    found = inspect_recordings(loaded, settings, drawn=out is not None)
    result = Result(
        command="check",
        settings=settings,
        inputs=loaded.paths,
        metrics=found.metrics(),
        tables=found.tables(),
        report=check_report(found),
        simulated=loaded.simulated,
    )
    publish.publish(result, out)
    return result
