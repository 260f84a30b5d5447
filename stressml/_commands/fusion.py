"""The command ``fusion``."""

import hashlib
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from stressml._cohort import studies
from stressml._cohort.marker_table import input_names
from stressml._cohort.studies import PathLike
from stressml._cohort.windows import Notes, Windows, measure_study, note_empty_features
from stressml._cohort.workers import spread
from stressml._features.catalogue import expand
from stressml._learning import fusion, metrics, splits
from stressml._learning.fusion import SELECTED, Cohort, Fuser, Row, Validated
from stressml._learning.preprocess import known_moments
from stressml._learning.recipe import Recipe
from stressml._models.model import Model, probability_columns
from stressml._readers import files
from stressml._readers.tables.markers import read_markers
from stressml._readers.tables.table import column_key
from stressml._reports import fusion_text, methods_text
from stressml._store import publish
from stressml._store.result import Result
from stressml._store.tables import plain
from stressml._types.arrays import Floats, Ints
from stressml._types.markers import Markers
from stressml._types.settings import Settings, resolve
from stressml._validation import validate
from stressml._validation.fusion_data import Fused, fusion_data


def compare_fusion(
    markers: PathLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> Result:
    """Ask which biomarkers, fused in which way, tell groups of subjects apart.

    ``options`` are settings by name, such as ``study="study.csv"`` or ``permutations=999``. The
    result's ``fusion`` table has a row per combination. Its ``metrics`` are the nested estimate
    for picking the best row, and its ``model`` is that row fitted to every subject.
    """
    settings, path, notes = resolve("fusion", settings, options), files.as_path(markers), Notes()
    study = studies.load_study(settings.study, settings) if settings.study else None
    publish.reserve(out, settings, chain([path], studies.input_files(study) if study else []))
    in_study = study is not None and column_key(settings.target or "") in study.extra_columns
    read = read_markers(path, settings, settings.target, optional=in_study)
    notes.add(*(f"{path.name}: {note}" for note in read.notes))
    windows = None
    if study:
        windows = measure_study(
            study, settings, expand(settings.feature_set or ()), notes, to_learn=True
        )
        note_empty_features(windows, notes)
    data = fusion_data(read, windows, settings, notes)

    cohort, y = _cohort(data, settings), data.y
    found = spread(
        partial(fusion.cross_validate, cohort, y, settings.repeats),
        [settings.seed],
        settings,
        "Folds",
    )[0]
    best = found.best(y)
    nested = _nested(cohort, y, found, settings)
    seeds = [(settings.seed << 32) + 1 + k for k in range(settings.permutations or 0)]
    null = np.array(
        spread(
            partial(fusion.null_scores, cohort, y, settings.repeats),
            seeds,
            settings,
            "Permutations",
        )
    )
    draws = metrics.resample_subjects(len(y), settings.seed)
    table = _table(cohort.rows, found, y, null, draws)

    scores = {
        name: metrics.interval(values) for name, values in _resampled(nested, y, draws).items()
    }
    summary = scores | _summary(data, windows, table.iloc[best], settings)
    model = _model(cohort, data, cohort.rows[best], read, windows, summary, settings)
    tables = {"fusion": table, **_subject_tables(data, nested)}
    if any(found.convergence):
        hrv = cohort.blocks[SELECTED]
        chosen = [np.searchsorted(hrv, columns) for columns in found.selected]
        tables["selection"] = validate.selection_table([data.measures[k] for k in hrv], chosen)
    drawn = {
        "convergence": found.convergence,
        "quality": fusion_text.quality(data, windows),
        "methods": fusion_text.methods(data, windows, any(found.convergence), settings),
    }
    fingerprint = hashlib.sha256(
        (files.digest([path]) + (windows.fingerprint if windows else "")).encode()
    ).hexdigest()
    finding = fusion_text.finding(summary, len(table), data.simulated)
    result = Result(
        "fusion",
        settings,
        (path,),
        finding,
        summary,
        tables,
        model,
        tuple(notes),
        data.simulated,
        fingerprint,
        _drawn=drawn,
    )
    return publish.publish(result, out)


def _cohort(data: Fused, settings: Settings) -> Cohort:
    owners = np.array([data.table.biomarkers[measure] for measure in data.measures])
    blocks = {str(name): np.flatnonzero(owners == name) for name in dict.fromkeys(owners)}
    x, unscaled = data.inputs.to_numpy(float), np.isin(data.measures, data.table.own_units)
    return Cohort(
        x,
        blocks,
        unscaled,
        fusion.plan_rows(list(blocks)),
        Recipe.of(settings),
        settings.folds or 5,
    )


def _nested(cohort: Cohort, y: Ints, found: Validated, settings: Settings) -> Floats:
    """Held-out probabilities of the row that each fold's training subjects would have picked."""
    outer = [
        (repeat, folds == fold)
        for repeat, folds in enumerate(found.folds)
        for fold in range(folds.max() + 1)
    ]
    work = partial(fusion.inner_winner, cohort, y, settings.seed)
    winners = spread(work, [np.flatnonzero(~test) for _, test in outer], settings, "Nested choice")
    nested = np.empty(found.probabilities.shape[1:])
    for (repeat, test), winner in zip(outer, winners, strict=True):
        nested[repeat, test] = found.probabilities[winner, repeat, test]
    return nested


def _resampled(probabilities: Floats, y: Ints, draws: Floats) -> dict[str, Floats]:
    """Metrics for each resample of subjects, averaged over the repeats."""
    each = [metrics.weighted_metrics(y, own, np.arange(len(y)), draws) for own in probabilities]
    return {name: np.mean([found[name] for found in each], axis=0) for name in metrics.NAMES}


def _table(rows: list[Row], found: Validated, y: Ints, null: Floats, draws: Floats) -> pd.DataFrame:
    resampled = {
        row: _resampled(own, y, draws) for row, own in zip(rows, found.probabilities, strict=True)
    }
    accuracy, records = {row: own["balanced_accuracy"] for row, own in resampled.items()}, []
    for index, row in enumerate(rows):
        record: dict[str, Any] = {"biomarkers": "+".join(row.biomarkers), "strategy": row.strategy}
        record |= {k: v for k, v in metrics.summary(resampled[row]).items() if k != "f1"}
        for name, rival in (
            (("p_value", null[:, index]), ("p_corrected", null.max(axis=1))) if len(null) else ()
        ):
            record[name] = splits.permutation_p(accuracy[row][0], rival)
        if row.strategy != "single":
            single = max(
                (Row((name,), "single") for name in row.biomarkers), key=lambda r: accuracy[r][0]
            )
            gain = metrics.interval(accuracy[row] - accuracy[single])
            record |= {
                "best_single": single.biomarkers[0],
                "gain": gain["value"],
                "gain_low": gain["low"],
                "gain_high": gain["high"],
            }
        records.append(record)
    added = ["p_value", "p_corrected", "best_single", "gain", "gain_low", "gain_high"]
    table = pd.DataFrame(records)
    return table.reindex(columns=[*(name for name in table if name not in added), *added])


def _summary(
    data: Fused, windows: Windows | None, best: pd.Series, settings: Settings
) -> dict[str, Any]:
    accounts = windows.accounts() if windows else {"excluded": []}
    excluded = [*accounts["excluded"], *data.excluded]
    return {
        "estimate": "nested",
        "p_value": best["p_corrected"],
        "winner": best[
            ["biomarkers", "strategy", "balanced_accuracy", "p_value", "p_corrected"]
        ].to_dict(),
        "n_subjects": len(data.y),
        "n_permutations": settings.permutations,
        **(accounts | {"n_excluded": len(excluded), "excluded": excluded}),
        "target": settings.target,
        "classes": list(data.classes),
    }


def _subject_tables(data: Fused, nested: Floats) -> dict[str, pd.DataFrame]:
    keys = pd.DataFrame({"subject": data.inputs.index, "group": np.array(data.classes)[data.y]})
    tables = {
        "predictions": keys.assign(**probability_columns(data.classes, nested.mean(axis=0))),
        "features": pd.concat([keys, data.inputs.reset_index(drop=True)], axis=1),
    }
    return tables | ({"cortisol_curves": data.table.curves} if len(data.table.curves) else {})


def _model(
    cohort: Cohort,
    data: Fused,
    row: Row,
    read: Markers,
    windows: Windows | None,
    summary: dict[str, Any],
    settings: Settings,
) -> Model:
    fuser = Fuser(cohort, data.y, np.arange(len(data.y)))
    used = np.isin(
        np.arange(len(data.measures)),
        np.concatenate([fuser.blocks[name] for name in row.biomarkers]),
    )
    needed = {measure for measure, kept in zip(data.measures, used, strict=True) if kept}
    features = tuple(
        name for name in (windows.names if windows else ()) if f"{SELECTED}.{name}" in needed
    )
    about = {
        "classifier": methods_text.classifier_name(settings.model, settings.kernel),
        "biomarkers": list(row.biomarkers),
        "strategy": row.strategy,
        "simulated": data.simulated,
        "own_sd_measures": data.table.own_units,
        **{key: summary[key] for key in ("n_subjects", "balanced_accuracy", "p_value")},
    }
    stored = settings.measurement() | {
        name: getattr(settings, name) for name in ("rest_sd", "curve", "log_cortisol")
    }
    return Model(
        settings.target or "group",
        data.classes,
        tuple(input_names(data.measures)),
        plain(about),
        tuple(data.measures),
        used,
        (fuser.change,),
        fuser.chain(row),
        np.array(known_moments(fuser.change(cohort.x))),
        plain(stored),
        features,
        dict(read.units),
    )
