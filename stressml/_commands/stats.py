"""The command ``stats``."""

from typing import Any

from stressml._cohort.inputs import open_input
from stressml._cohort.studies import StudyLike
from stressml._reports.stats import stats_report
from stressml._store import publish
from stressml._store.result import Result
from stressml._types.given import PathLike
from stressml._types.notes import Notes
from stressml._types.settings import Settings, resolve
from stressml._validation.stages import compare_stages, staged_rows


def stage_statistics(
    study: StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> Result:
    """Describe and test each feature between the stages that ``target`` names.

    A subject's windows are averaged first, so that subjects are the unit of every test. The
    tables are ``stages``, ``tests``, ``friedman`` (from three stages), ``subjects``,
    ``time_courses`` and ``significant``.
    """
    settings = resolve("stats", settings, options)
    given = open_input(study, settings, settings.feature_set or ())
    publish.reserve(out, settings, given.files())

    notes = Notes()
    table = given.table(notes)
    kept = staged_rows(table, given.target, notes)
    stages = compare_stages(table, kept, given.target, given.courses(table.rows(kept)), settings)

    result = Result(
        command="stats",
        settings=settings,
        inputs=given.paths,
        metrics=stages.metrics(),
        tables=stages.tables,
        report=stats_report(stages, settings, notes),
        notes=tuple(notes),
        simulated=table.origin.simulated,
        fingerprint=table.origin.fingerprint,
    )
    publish.publish(result, out)
    return result
