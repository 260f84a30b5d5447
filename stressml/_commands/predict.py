"""The command ``predict``."""

import os
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stressml._cohort import studies
from stressml._cohort.marker_table import tabulate
from stressml._cohort.studies import PathLike, StudyLike
from stressml._cohort.windows import KEY_COLUMNS, Notes, measure_study, subjects_text
from stressml._commands.models import load_model
from stressml._features.quality import UNUSABLE
from stressml._models.model import FAR_SDS, Model
from stressml._readers.tables.markers import read_markers
from stressml._reports import canvas, figures
from stressml._store import atomic
from stressml._store.tables import write_csv
from stressml._types.errors import InputError, listing, unknown
from stressml._types.settings import Settings, resolve, validated
from stressml._types.study import REST, Stretch, Study
from stressml._validation.dataset import with_baselines

_PLOT_KINDS = ("png", "svg", "pdf")
_MOST_PLOTTED = 24
_FAR_SHARE = 0.1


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
    given, notes = resolve("predict", settings, options), Notes()
    loaded = model if isinstance(model, Model) else load_model(model)
    stored = validated(loaded._settings)
    settings = replace(given, **{name: getattr(stored, name) for name in loaded._settings})
    if settings.plot and settings.plot.suffix[1:].lower() not in _PLOT_KINDS:
        raise unknown("kind of plot file", settings.plot.suffix[1:], _PLOT_KINDS)
    fused = loaded._marker_units is not None
    if fused:
        study = studies.load_study(settings.study, settings) if settings.study else None
    else:
        study = _with_baseline_row(studies.load_either(source, settings), settings)
    named = [Path(x) for x in (model, source, settings.columns) if isinstance(x, str | os.PathLike)]
    for path in filter(None, (out, settings.plot)):
        atomic.check_file(Path(path), chain(named, studies.input_files(study) if study else []))
    if loaded.about.get("simulated"):
        notes.add("this model was trained on simulated data, and says nothing about real people")
    if study and not fused:
        table = _on_windows(loaded, study, settings, notes)
    else:
        table = _on_markers(loaded, source, study, settings, notes)
    if out:
        write_csv(table, Path(out))
    if settings.plot:
        _plot(table, loaded, settings.plot, notes)
    return table


def _on_windows(model: Model, study: Study, settings: Settings, notes: Notes) -> pd.DataFrame:
    if settings.study or settings.columns:
        raise InputError(
            "--study and --columns are for a fused model, and this one is not. Leave them out."
        )
    windows = measure_study(study, settings, model._features, notes)
    table = windows.table
    if settings.baseline:
        if windows.excluded:
            raise InputError(str(windows.excluded[0]))
        table = table[table.index == 1]
    if table.empty:
        raise InputError(
            f"{study.name}: no window of the model fits outside the baseline. Record for longer."
        )
    if settings.calibrate_s:
        table = with_baselines(table, windows.baselines, model._features)
    trained_on, found = set(model.about.get("respiration", [])), set(table["resp_source"]) - {""}
    if trained_on and found - trained_on:
        notes.add(
            f"the model learned respiration from {listing(trained_on)}, and here it comes from "
            f"{listing(found)}"
        )
    reasons = np.where(table["quality"] == UNUSABLE, table["reason"], "")
    scored = table[KEY_COLUMNS].assign(**_score(model, table, reasons, notes, "window"))
    return pd.concat([scored, table[windows.carried]], axis=1).reset_index(drop=True)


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
    markers, windows = read_markers(Path(source), settings, None), None
    notes.add(*markers.notes)
    for measure, unit in (model._marker_units or {}).items():
        if unit and markers.units.get(measure, unit) not in (unit, ""):
            raise InputError(
                f"{source}: {measure} is in {markers.units[measure]}, and the model learned "
                f"{unit}. Convert it."
            )
    if model._features:
        if not study:
            raise InputError(
                "this model needs HRV from recordings. Give their study table with --study."
            )
        windows = measure_study(study, settings, model._features, notes)
    table = tabulate(
        markers, windows, settings, notes, model.about.get("own_sd_measures", [])
    ).values
    scored = pd.DataFrame(
        _score(model, table, np.full(len(table), "", object), notes, "subject"), table.index
    )
    if doubtful := list(scored.index[scored["note"] != ""]):
        notes.add(f"{subjects_text(doubtful)} have missing or unusual values; see the column note")
    return scored.reset_index()


def _score(
    model: Model, table: pd.DataFrame, reasons: np.ndarray, notes: Notes, unit: str
) -> dict[str, Any]:
    """The prediction columns, with a note on each row that the model is unsure ground for."""
    empty, far = model._doubts(table)
    reasons = np.where(
        (reasons == "") & empty.all(axis=1), "none of the model's inputs could be measured", reasons
    )
    usable, names = reasons == "", np.array(model._measures)[model._used]
    remarks = [list[str]() for _ in range(len(table))]
    for found, words in (
        (far, f"over {FAR_SDS:g} SD from the training data"),
        (empty, "empty, so taken as the training mean"),
    ):
        rows = np.flatnonzero(found.any(axis=1) & usable)
        for row in rows:
            remarks[row].append(f"{listing(names[found[row]], 3)}: {words}")
        if len(rows) > _FAR_SHARE * usable.sum():
            which = listing(names[found[rows].any(axis=0)], 5)
            notes.add(
                f"in {len(rows)} of {usable.sum()} {unit}(s), an input is {words} ({which}); "
                "trust those predictions less"
            )
    if not usable.all():
        notes.add(
            f"{np.sum(~usable)} of {len(usable)} {unit}(s) are unusable; see the column reason"
        )
    return model._answers(table) | {
        "reason": reasons,
        "note": ["; ".join(r) for r in remarks],
    }


def _plot(table: pd.DataFrame, model: Model, path: Path, notes: Notes) -> None:
    order = table.groupby(["subject", "file"], sort=False).ngroup()
    if order.max() >= _MOST_PLOTTED:
        notes.add(f"the plot shows the first {_MOST_PLOTTED} of {order.max() + 1} recordings")
    draw = partial(
        figures.timeline,
        table[order < _MOST_PLOTTED],
        model.classes,
        bool(model.about.get("simulated")),
    )
    with atomic.new_file(path) as partial_file:
        canvas.save(draw, partial_file, path.suffix[1:].lower())
