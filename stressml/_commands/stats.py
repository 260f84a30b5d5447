"""The command ``stats``."""

from __future__ import annotations

from typing import Unpack

from stressml._core.messages.notes import Notes
from stressml._core.usable_signals import usable_by_signal
from stressml._core.user_inputs import PathLike
from stressml._extraction.covariate_columns import table_covariates
from stressml._extraction.inputs import open_input
from stressml._extraction.optional_features import as_recorded
from stressml._reports.stats import note_unused_data, stats_report
from stressml._settings.argument_types import StudyLike
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import StatsOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.result import Result
from stressml._store.write_result import check_output_folder, write_and_track
from stressml._validation.stages.stage_statistics import compare_stages, staged_rows


@settings_of("stats")
def stage_statistics(
    study: StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[StatsOptions],
) -> Result:
    """Describe and test each feature between the stages that ``target`` names.

    A subject's windows are averaged first, so that subjects are the unit of every test.

    Parameters
    ----------
    study
        A study or a feature table, as a path or a DataFrame, or a list of them.
    settings
        Settings to start from. Keyword arguments take their place.
    out
        A new folder for the report and tables. Without it, nothing is written or tracked in MLflow.

    Returns
    -------
    Result
        Its ``tables`` are ``stages``, ``tests``, ``subjects``, ``time_courses``, ``significant``
        and ``references``. Three stages or more add ``friedman`` and ``kruskal_wallis``. Groups add
        ``conditions`` and ``condition_tests``, for their levels and their responses.

    Examples
    --------
    >>> import stressml
    >>> study = stressml.simulate_study("simulated", n_subjects=6, signal="rr")
    >>> tests = stressml.stage_statistics(study, feature_set="mean_hr_bpm").tables["tests"]
    >>> tests[["first", "second", "test", "n_subjects"]].values.tolist()
    [['rest', 'stress', 'Wilcoxon', 6]]
    """
    settings = resolve("stats", settings, options)
    inputs = open_input(study, settings, settings.feature_set).with_classes()
    settings = inputs.settings
    check_output_folder(out, settings, inputs.files)

    notes = Notes()
    table = inputs.staged_table(notes)
    settings = as_recorded(settings, table)
    staged = staged_rows(table, inputs.target, notes)
    staged_table = table.rows(staged)
    covariates = table_covariates(table, settings, notes)
    courses = inputs.courses(staged_table)
    stages = compare_stages(table, staged, inputs.target, covariates, courses, settings)
    note_unused_data(stages, notes)

    result = Result(
        command="stats",
        settings=settings,
        inputs=inputs.paths,
        copies={} if inputs.paths else {"input": inputs.copy(table)},
        protected=inputs.files,
        metrics=stages.metrics() | {"usable_by_signal": usable_by_signal(table)},
        tables=stages.tables,
        report=stats_report(stages, inputs.profiles(staged_table), settings, notes),
        notes=tuple(notes),
        simulated=table.origin.simulated,
        fingerprint=table.origin.fingerprint,
    )
    write_and_track(result, out)
    return result
