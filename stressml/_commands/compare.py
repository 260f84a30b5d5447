"""The command ``compare``."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from stressml._core.errors import InputError
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import features_chosen_by, option
from stressml._core.user_inputs import PathLike
from stressml._extraction.covariate_columns import table_covariates
from stressml._extraction.inputs import open_input
from stressml._extraction.optional_features import as_recorded, members_of
from stressml._features.catalogue import default_sets
from stressml._reports.compare import compare_report
from stressml._settings.argument_types import StudyLike
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import CompareOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.result import Result
from stressml._store.write_result import check_output_folder, write_and_track
from stressml._validation.comparison import named_classifiers, validate_candidates
from stressml._validation.dataset import build_dataset


@settings_of("compare")
def compare(
    study: StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[CompareOptions],
) -> Result:
    """Validate each of ``sets`` with each of ``models``, on the same windows and folds.

    With ``strategies``, the sets are also fused as blocks in each of those ways.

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
        Its ``tables`` are ``compare``, with a row per candidate, and ``differences``, with a row
        per pair of them.

    Examples
    --------
    >>> import stressml
    >>> study = stressml.simulate_study("simulated", n_subjects=6, signal="rr")
    >>> from sklearn.naive_bayes import GaussianNB
    >>> result = stressml.compare(study, models=["lssvm", GaussianNB()], window_s=60)
    >>> result.tables["compare"]["model"].tolist()
    ['lssvm', 'GaussianNB']
    """
    settings = replace(resolve("compare", settings, options), strategy=None)
    notes = Notes()
    settings = _with_one_set(settings, notes)
    classifiers = named_classifiers(settings)
    if len(set(settings.sets)) * len(classifiers) < 2:
        raise InputError(
            f"there is nothing to compare. Give two {option('sets')}, such as time,spectral, or "
            f"two {option('models')}."
        )
    named = settings.sets != Settings.sets
    with features_chosen_by("sets"):
        inputs = open_input(study, settings, settings.sets, named=named).with_classes()
        settings = inputs.settings
        check_output_folder(out, settings, inputs.files)

        table = inputs.labelled_table(notes)
        settings = as_recorded(settings, table)
        covariates = table_covariates(table, settings, notes)
        data = build_dataset(
            table, covariates, settings, notes, target=inputs.target, holdout=inputs.holdout
        )
        sets = members_of(inputs.sets, settings.sets, table)
        comparison = validate_candidates(data, sets, classifiers, settings, notes)
    settings = replace(settings, permutations=comparison.shuffled.plan.requested)

    result = Result(
        command="compare",
        settings=settings,
        inputs=inputs.paths,
        copies={} if inputs.paths else {"input": inputs.copy(data.table)},
        protected=inputs.files,
        metrics=comparison.metrics(),
        tables=comparison.tables,
        report=compare_report(comparison, settings, notes),
        notes=tuple(notes),
        simulated=table.origin.simulated,
        fingerprint=table.origin.fingerprint,
    )
    write_and_track(result, out)
    return result


def _with_one_set(settings: Settings, notes: Notes) -> Settings:
    """Take ``feature_set`` as the one set on which classifiers are compared, if no ``sets`` are."""
    # Experiment files have both settings, so the two together cannot be refused.
    if not settings.feature_set or settings.feature_set in (Settings.sets, default_sets(settings)):
        return settings
    joined = ("+".join(settings.feature_set),)
    if settings.sets == Settings.sets:
        return replace(settings, sets=joined)
    if settings.sets not in (joined, settings.feature_set):
        notes.add(
            f"{option('feature_set')} is not used, since the features are those of "
            f"{option('sets', ','.join(settings.sets))}. Leave it out"
        )
    return settings
