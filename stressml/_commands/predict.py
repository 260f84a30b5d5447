"""The command ``predict``."""

import os
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stressml._cohort import studies
from stressml._cohort.marker_table import tabulate
from stressml._cohort.studies import StudyLike
from stressml._cohort.windows import measure_study
from stressml._models.doubts import answers_with_doubts
from stressml._models.model import Model
from stressml._readers.tables.markers import read_markers
from stressml._reports.timeline import plot_kind, write_timeline
from stressml._store.shelf import load_model
from stressml._store.tables import write_csv
from stressml._types import writing
from stressml._types.errors import InputError, listing
from stressml._types.given import PathLike
from stressml._types.notes import Notes, data_of
from stressml._types.settings import Settings, resolve, validated
from stressml._types.study import REST, Stretch, Study
from stressml._validation.references import with_baselines

_SCORED_STRETCH = 1
"""With a baseline file, the study is that file and then the recording to be scored."""


def predict(
    model: Model | PathLike,
    source: StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Apply a model to a recording or a study, a row per window; or a fused one to markers.

    The model brings its own windows and feature settings. One trained with a personal baseline
    needs ``baseline=`` for a lone recording, and uses each subject's first rest in a study.
    """
    given = resolve("predict", settings, options)
    notes = Notes()
    loaded = model if isinstance(model, Model) else load_model(model)
    stored = validated(loaded.measurement.settings)
    settings = replace(
        given, **{name: getattr(stored, name) for name in loaded.measurement.settings}
    )
    if settings.plot:
        plot_kind(settings.plot)
    fused = loaded.measurement.marker_units is not None
    if fused:
        study = studies.load_study(settings.study, settings) if settings.study else None
    else:
        study = _with_baseline_row(studies.load_either(source, settings), settings)
    named = [Path(x) for x in (model, source, settings.columns) if isinstance(x, str | os.PathLike)]
    for path in filter(None, (out, settings.plot)):
        writing.check_file(Path(path), chain(named, studies.input_files(study) if study else []))
    if loaded.about.get("simulated"):
        notes.add("this model was trained on simulated data, and says nothing about real people")
    if study and not fused:
        table = _on_windows(loaded, study, settings, notes)
    else:
        table = _on_markers(loaded, source, study, settings, notes)
    if out:
        write_csv(table, Path(out))
    if settings.plot:
        write_timeline(table, loaded, settings.plot, notes)
    return table


def _on_windows(model: Model, study: Study, settings: Settings, notes: Notes) -> pd.DataFrame:
    if settings.study or settings.columns:
        raise InputError(
            "--study and --columns are for a fused model, and this one is not. Leave them out."
        )
    table = measure_study(study, settings, model.measurement.features, notes)
    if settings.baseline:
        if table.origin.excluded:
            raise InputError(str(table.origin.excluded[0]))
        table = table.rows(table.stretch == _SCORED_STRETCH)
    if table.frame.empty:
        raise InputError(
            f"{study.name}: no window of the model fits outside the baseline. Record for longer."
        )
    if settings.calibrate_s:
        table = with_baselines(table)
    trained_on = set(model.about.get("respiration", []))
    if trained_on and table.resp_sources - trained_on:
        notes.add(
            f"the model learned respiration from {listing(trained_on)}, and here it comes from "
            f"{listing(table.resp_sources)}"
        )
    answers = answers_with_doubts(model, table.frame, table.reasons, notes, "window")
    return pd.concat([table.keys.assign(**answers), table.others], axis=1)


def _with_baseline_row(study: Study, settings: Settings) -> Study:
    """A lone recording's baseline file becomes the first rest row of a study of two."""
    needed = bool(settings.calibrate_s) and studies.is_lone(study)
    if needed and not settings.baseline:
        raise InputError(
            "this model was trained with a personal baseline. Give at least "
            f"{settings.calibrate_s:g} s of the person at rest with --baseline FILE; it may be "
            "the same file."
        )
    if settings.baseline and not needed:
        why = (
            "in a study, each subject's first rest row is the baseline"
            if settings.calibrate_s
            else "this model was trained without one"
        )
        raise InputError(f"--baseline does not apply: {why}. Leave it out.")
    if not settings.baseline:
        return study
    own = study.stretches[0]
    same = (
        settings.baseline.exists()
        and own.source.file.exists()
        and settings.baseline.samefile(own.source.file)
    )
    source = own.source if same else replace(own.source, file=settings.baseline, resp_file=None)
    rest = Stretch("", REST, str(settings.baseline), source)
    return replace(study, stretches=(rest, own))


def _on_markers(
    model: Model, source: StudyLike, study: Study | None, settings: Settings, notes: Notes
) -> pd.DataFrame:
    if not isinstance(source, str | os.PathLike) or settings.plot or settings.baseline:
        raise InputError("a fused model takes a marker table, and neither --plot nor --baseline.")
    markers = read_markers(Path(source), settings, None)
    windows = None
    notes.add(*markers.notes)
    for measure, unit in (model.measurement.marker_units or {}).items():
        if unit and markers.units.get(measure, unit) not in (unit, ""):
            raise InputError(
                f"{source}: {measure} is in {markers.units[measure]}, and the model learned "
                f"{unit}. Convert it."
            )
    if model.measurement.features:
        if not study:
            raise InputError(
                "this model needs HRV from recordings. Give their study table with --study."
            )
        windows = measure_study(study, settings, model.measurement.features, notes)
    table = tabulate(
        markers, windows, settings, notes, model.about.get("own_sd_measures", [])
    ).values
    scored = pd.DataFrame(
        answers_with_doubts(model, table, np.full(len(table), "", object), notes, "subject"),
        table.index,
    )
    if doubtful := list(scored.index[scored["note"] != ""]):
        notes.add(f"{data_of(doubtful)} have missing or unusual values; see the column note")
    return scored.reset_index()
