"""The command ``train``."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from stressml._core.messages.notes import Notes
from stressml._core.user_inputs import PathLike
from stressml._extraction.covariate_columns import table_covariates
from stressml._extraction.inputs import open_input
from stressml._extraction.optional_features import as_recorded, members_of
from stressml._models.from_training import note_if_code, trained_model
from stressml._reports.train import train_report
from stressml._settings.argument_types import StudyLike
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import TrainOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.result import Result
from stressml._store.write_result import check_output_folder, write_and_track
from stressml._validation.dataset import build_dataset
from stressml._validation.training import validate_training


@settings_of("train")
def train(
    study: StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[TrainOptions],
) -> Result:
    """Validate a classifier on held-out subjects, then fit it to all of them.

    With ``sets`` and ``strategy``, it fuses the sets as blocks.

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
        It has the ``finding`` in words, ``metrics``, ``tables`` and the fitted ``model``.

    Examples
    --------
    >>> import stressml
    >>> study = stressml.simulate_study("simulated", n_subjects=6, signal="rr")
    >>> result = stressml.train(study, window_s=60)
    >>> result.metrics["n_windows"], result.model.classes
    (60, ('rest', 'stress'))
    """
    settings = resolve("train", settings, options)
    inputs = open_input(study, settings, settings.feature_set).with_classes()
    settings = inputs.settings
    check_output_folder(out, settings, inputs.files)

    notes = Notes()
    table = inputs.labelled_table(notes)
    settings = as_recorded(settings, table)
    covariates = table_covariates(table, settings, notes)
    data = build_dataset(
        table, covariates, settings, notes, target=inputs.target, holdout=inputs.holdout
    )
    blocks = members_of(inputs.sets, settings.sets, table) if settings.strategy else {}
    training = validate_training(data, blocks, settings, notes)
    settings = replace(settings, permutations=training.shuffled.plan.requested)
    model = trained_model(training, settings)
    note_if_code(model, notes)

    result = Result(
        command="train",
        settings=settings,
        inputs=inputs.paths,
        copies={} if inputs.paths else {"input": inputs.copy(data.table)},
        protected=inputs.files,
        metrics=training.metrics(settings.target),
        tables=training.tables,
        report=train_report(training, settings, notes),
        model=model,
        notes=tuple(notes),
        simulated=table.origin.simulated,
        fingerprint=table.origin.fingerprint,
    )
    write_and_track(result, out)
    return result
