"""The command ``predict``."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from stressml._core.errors import InputError, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option
from stressml._core.study import STRESS, UNSAVED_STUDY, Stretch
from stressml._core.usable_signals import signal_lines, usable_by_signal
from stressml._core.user_inputs import DataSource, InMemory, PathLike, as_data_source, on_disk
from stressml._extraction import study_loading
from stressml._extraction.prediction_input import (
    SCORED_STRETCH,
    holds_inputs,
    refuse_other_features,
    table_to_score,
    with_baseline_row,
)
from stressml._io.files import naming
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.workbook import check_sheet
from stressml._models.episodes import Clock, episode_class, episode_table, read_clocks
from stressml._models.labelled_windows import Answered, answer_windows
from stressml._models.model import Model
from stressml._models.model_measuring import measure_for_model, with_model_settings
from stressml._models.predict_biomarkers import predict_markers
from stressml._models.predict_stretches import stretch_table
from stressml._models.predict_windows import note_simulated
from stressml._reports.figures.timeline import plot_kind, write_timeline
from stressml._reports.predict import cohort_finding, cohort_report
from stressml._settings.argument_types import RecordingLike, StudyLike
from stressml._settings.declaration import FIELDS, Settings
from stressml._settings.keyword_types import PredictOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.csv_json import write_table
from stressml._store.model_lookup import load_model, shipped_models
from stressml._store.result import Result
from stressml._store.write_result import check_output_folder, write_and_track
from stressml._utils import atomic_write


@settings_of("predict")
def predict(
    model: Model | PathLike,
    source: RecordingLike | StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[PredictOptions],
) -> pd.DataFrame:
    """Apply a model to a recording, a study or a feature table; or a fused one to biomarkers.

    The model brings its own windows and feature settings. One trained with a personal baseline
    needs ``baseline=`` for a lone recording, and uses each subject's first rest in a study. A
    relative one needs a whole visit.

    Parameters
    ----------
    model
        A model, or whatever ``load_model`` takes: a result folder, a model file, an MLflow URI or a
        shipped model's name.
    source
        A recording, a study or a feature table, as a path or in memory. For a model from
        ``compare_fusion``, a table of biomarkers.
    settings
        Settings to start from. Keyword arguments take their place.
    out
        A file to write the table to: CSV, or Parquet if it ends in ``.parquet``.

    Returns
    -------
    DataFrame
        A row per window, or per subject for biomarkers, with ``predicted`` and ``probability``. If
        the windows are labelled with the model's classes, ``attrs["metrics"]`` has their score,
        its test and the controls, as in a result, and ``attrs["finding"]`` has them in words.
        ``report=`` then names a folder for a whole report. With ``by="stretch"`` or
        ``by="episode"``, the rows are those instead, and the score stays that of the windows.
        For windows, ``attrs`` has ``notes`` and ``usable_by_signal``, as from ``extract_features``.

    Examples
    --------
    >>> import stressml
    >>> calm, tense = [880, 900, 920, 900] * 50, [690, 700, 710, 700] * 65
    >>> visit = stressml.Recording.from_intervals(calm + tense)
    >>> stressml.predict("relative-stress", visit)["predicted"].iloc[[0, -1]].tolist()
    ['rest', 'stress']
    """
    loaded = model if isinstance(model, Model) else load_model(model)
    requested = resolve("predict", settings, options)
    _check_options(requested, loaded)
    settings = with_model_settings(requested, loaded)
    outputs = on_disk(out, settings.plot)
    input_files = on_disk(model, source, settings.columns, settings.study, settings.edits)
    for path in outputs:
        atomic_write.check_file(path, input_files)
    check_output_folder(settings.report, settings, input_files)
    if settings.plot:
        plot_kind(settings.plot)

    notes = Notes()
    note_simulated(loaded, notes)
    data_source = as_data_source(source, UNSAVED_STUDY)
    sheet = SheetChoice(settings.sheet)
    answered = None
    stretches: dict[int, Stretch] = {}
    if holds_inputs(
        data_source, _table_columns(loaded), sheet, only_tables=not loaded.measurement.features
    ):
        windows = _windows_from_table(loaded, data_source, settings, notes)
        answered = answer_windows(loaded, windows, settings, notes)
    elif loaded.measurement.marker_units is not None:
        table, score = predict_markers(loaded, data_source, outputs, settings, notes)
        rows = table
    elif loaded.measurement.features:
        refuse_other_features(data_source, _table_columns(loaded), settings)
        windows, stretches = _windows_from_recordings(loaded, source, outputs, settings, notes)
        answered = answer_windows(loaded, windows, settings, notes)
    else:
        with naming(data_source):
            check_sheet(data_source, sheet)
        raise InputError(
            f"this model learned from a table, and cannot measure its inputs in a recording. Give "
            f"a feature table with the columns {listing(_table_columns(loaded))}."
        )
    if answered:
        table, score = answered.predictions, answered.score
        rows = _summarise_and_plot(answered, loaded, stretches, settings, notes)
        shares = usable_by_signal(answered.table)
        rows.attrs["notes"] = list(notes)
        rows.attrs["usable_by_signal"] = shares
        # A score's finding says which signals it rests on.
        rows.attrs["remarks"] = [*([] if score else signal_lines(shares)), *notes.summary_lines()]
    if score:
        rows.attrs["metrics"] = score.metrics() | {
            "usable_by_signal": usable_by_signal(score.data.table)
        }
        rows.attrs["finding"] = cohort_finding(score)
    elif needs_labels := [
        option(name) for name in ("report", "covariates") if getattr(settings, name)
    ]:
        mapping = f" map other names with {option('rest')} and {option('stress')},"
        raise InputError(
            f"{data_source}: {needs_labels[0]} needs a labelled cohort, with the columns subject "
            f"and {loaded.target}, and a prediction for each of {listing(loaded.classes)}. Add the "
            f"labels,{mapping if loaded.target == 'condition' else ''} or leave it out."
        )
    if score and settings.report:
        result = Result(
            command="predict",
            settings=replace(requested, track=False),
            metrics=rows.attrs["metrics"],
            tables={"predictions": table, **score.tables},
            report=cohort_report(score, loaded, settings, notes),
            notes=tuple(notes),
            simulated=score.data.table.origin.simulated,
            fingerprint=score.data.table.origin.fingerprint,
            **_repeatable_inputs(model, source, settings),
        )
        write_and_track(result, settings.report)
        rows.attrs["report"] = str(settings.report / "report.html")
    if out:
        write_table(rows, Path(out))
    return rows


def _repeatable_inputs(model: object, source: object, settings: Settings) -> dict[str, Any]:
    """Return a result's ``inputs`` and ``copies``. What is in no file cannot be repeated."""
    paths = on_disk(model, source)
    is_repeatable = len(paths) == 2 and (paths[0].exists() or str(model) in shipped_models())
    in_memory = [name for name in FIELDS if isinstance(getattr(settings, name), InMemory)]
    return {
        "inputs": tuple(path.absolute() for path in paths) if is_repeatable else (),
        "copies": dict.fromkeys(in_memory if is_repeatable else ["input", *in_memory]),
    }


def _check_options(settings: Settings, model: Model) -> None:
    """Refuse the options that do not apply to this model, before any work is done."""
    if model.measurement.marker_units is None and (settings.study or settings.columns):
        raise InputError(
            f"{option('study')} and {option('columns')} are for a fused model, and this one is "
            "not. Leave them out."
        )
    if model.measurement.marker_units is not None and settings.by != "window":
        raise InputError(
            f"a fused model gives a row per subject, so {option('by', settings.by)} does not "
            "apply. Leave it out."
        )
    if settings.by == "episode":
        episode_class(model.classes)


def _summarise_and_plot(
    answered: Answered,
    model: Model,
    stretches: dict[int, Stretch],
    settings: Settings,
    notes: Notes,
) -> pd.DataFrame:
    """Return a row per window, stretch or episode, and draw the timeline if one is wanted."""
    clocks: dict[str, Clock] = {}
    if stretches and (settings.plot or settings.by == "episode"):
        clocks = read_clocks(stretches[position] for position in set(answered.table.stretch))
    rows = answered.predictions
    if settings.by == "stretch":
        rows = stretch_table(answered, model, stretches)
    elif settings.by == "episode":
        rows = episode_table(answered, model.classes, clocks)
    if settings.plot:
        # Other classes, such as groups of people, need not come and go.
        shaded = settings.by == "episode" or STRESS in map(str.casefold, model.classes)
        write_timeline(answered, model, clocks, settings.plot, notes, shade_episodes=shaded)
    return rows


def _windows_from_table(
    model: Model, source: DataSource, settings: Settings, notes: Notes
) -> FeatureTable:
    study_loading.refuse_file_options(settings, "This is a feature table, so leave it out.")
    if settings.baseline:
        raise InputError(
            f"{option('baseline')} does not apply: in a table, each subject's first rest is the "
            "baseline. Leave it out."
        )
    return table_to_score(source, _table_columns(model), settings, notes)


def _table_columns(model: Model) -> list[str]:
    """Name the columns that a table must have. Those of a personal reference can be computed."""
    if model.measurement.marker_units is not None:
        return model.needed_inputs
    return np.array(model.computation.measures)[model.computation.used].tolist()


def _windows_from_recordings(
    model: Model, source: object, outputs: list[Path], settings: Settings, notes: Notes
) -> tuple[FeatureTable, dict[int, Stretch]]:
    """Measure the windows to be scored. Also return their stretches, by position in the study."""
    study = with_baseline_row(study_loading.load_either(source, settings), settings)
    for path in outputs:
        atomic_write.check_file(path, study_loading.input_files(study))
    check_output_folder(settings.report, settings, study_loading.input_files(study))
    table = measure_for_model(model, study, settings, notes)
    if not settings.baseline:
        return table, dict(enumerate(study.stretches))
    if table.origin.excluded:
        raise InputError(str(table.origin.excluded[0]))
    scored = {SCORED_STRETCH: study.stretches[SCORED_STRETCH]}
    return table.rows(table.stretch == SCORED_STRETCH), scored
