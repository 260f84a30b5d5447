"""The command ``train``."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stressml._cohort import studies
from stressml._cohort.studies import PathLike, StudyLike
from stressml._cohort.windows import KEY_COLUMNS, Notes
from stressml._features.catalogue import expand
from stressml._learning import metrics
from stressml._learning.preprocess import known_moments
from stressml._learning.recipe import Fitted, Recipe, out_of_fold
from stressml._learning.tuning import Classifier
from stressml._models.model import Model, probability_columns
from stressml._reports import methods_text
from stressml._store import publish
from stressml._store.result import Result, with_interval
from stressml._store.tables import plain
from stressml._types.arrays import Floats
from stressml._types.settings import Settings, resolve
from stressml._validation import validate
from stressml._validation.dataset import Dataset, build_dataset, front_steps, input_columns

_HEART_RATE = ("mean_rr_ms",)


def train(
    study: StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> Result:
    """Validate a classifier on held-out subjects, then fit it to all of them.

    ``options`` are settings by name, such as ``window_s=60``. With ``out``, the result is written
    to that folder and tracked in MLflow. It has ``metrics``, ``tables`` and ``model``.
    """
    settings = resolve("train", settings, options)
    loaded, names, notes = (
        studies.load_study(study, settings),
        expand(settings.feature_set or ()),
        Notes(),
    )
    publish.reserve(out, settings, studies.input_files(loaded))
    data = build_dataset(loaded, settings, expand((*names, *_HEART_RATE)), notes)

    x, recipe = validate.checked_matrix(data, names), Recipe.of(settings)
    validate.note_approximations(data, recipe, notes)
    *fits, final = validate.fit_folds(data, x, recipe, settings, "Folds", final=True)
    probabilities = out_of_fold(fits, x, data.folds)
    heart_rate = _heart_rate_alone(data, recipe, settings)
    scores = _scores(data, probabilities, heart_rate, settings)
    if settings.permutations:
        observed = scores["balanced_accuracy"]["value"]
        scores["p_value"] = validate.permutation_test(data, x, recipe, observed, settings)

    tables = {
        "predictions": _predictions(data, probabilities),
        "subjects": validate.subject_table(data, probabilities),
        "folds": validate.fold_table(data, fits, probabilities),
        "importance": validate.importance_table(data, x, fits, names, settings),
        "features": data.windows.table.reset_index(drop=True),
    }
    if recipe.search:
        tables["selection"] = validate.selection_table(names, [fitted.columns for fitted in fits])
    drawn = {
        "y": data.y,
        "probabilities": probabilities,
        "heart_rate": heart_rate,
        "convergence": [fitted.convergence for fitted in fits],
        "quality": data.windows.quality_text(),
        "methods": describe(data, settings, names, [(settings.model, settings.kernel)]),
    }
    model = _model(data, names, x, final, scores, settings)
    finding = _finding(scores, data)
    simulated, fingerprint = data.windows.simulated, data.windows.fingerprint
    result = Result(
        "train",
        settings,
        loaded.paths,
        finding,
        scores,
        tables,
        model,
        tuple(notes),
        simulated,
        fingerprint,
        _drawn=drawn,
    )
    return publish.publish(result, out)


def _heart_rate_alone(data: Dataset, recipe: Recipe, settings: Settings) -> Floats:
    x, plain_recipe = (
        data.matrix(_HEART_RATE),
        replace(recipe, classifier=Classifier(), search=None),
    )
    return out_of_fold(
        validate.fit_folds(data, x, plain_recipe, settings, "Heart rate alone"), x, data.folds
    )


def _scores(
    data: Dataset, probabilities: Floats, heart_rate: Floats, settings: Settings
) -> dict[str, Any]:
    draws = metrics.resample_subjects(len(data.subject_names), settings.seed)
    own, other = (
        metrics.weighted_metrics(data.y, p, data.subjects, draws)
        for p in (probabilities, heart_rate)
    )
    return {
        **{name: metrics.interval(values) for name, values in own.items()},
        **data.counts(),
        "target": settings.target,
        "chance": metrics.chance(data.y),
        "heart_rate_only": {name: metrics.interval(values) for name, values in other.items()},
        "gain_over_heart_rate": metrics.interval(
            own["balanced_accuracy"] - other["balanced_accuracy"]
        ),
    }


def _finding(scores: dict[str, Any], data: Dataset) -> str:
    accuracy, chance = scores["balanced_accuracy"], scores["chance"]["balanced_accuracy"]
    above = accuracy["low"] > chance and scores.get("p_value", 0) <= 0.05
    p_value = f", permutation p = {scores['p_value']:.3f}" if "p_value" in scores else ""
    return (
        f"In {scores['n_subjects']} {'simulated ' * data.windows.simulated}subjects that it had "
        f"not seen, {'with' if data.calibrated else 'without'} a personal baseline, the model "
        f"reached a balanced accuracy of {accuracy['value']:.2f} (95 % interval "
        f"{accuracy['low']:.2f} to {accuracy['high']:.2f}{p_value}), which "
        f"{'is above' if above else 'is not clearly above'} chance ({chance:.2f}); heart rate "
        f"alone reached {with_interval(scores['heart_rate_only']['balanced_accuracy'])}."
    )


def _predictions(data: Dataset, probabilities: Floats) -> pd.DataFrame:
    table = data.windows.table
    every = np.full((len(table), len(data.classes)), np.nan)
    every[data.usable] = probabilities
    folds = pd.array(np.zeros(len(table), int), "Int64")
    folds[data.usable], folds[~data.usable] = data.folds, None
    own = table[KEY_COLUMNS].assign(
        **probability_columns(data.classes, every), reason=table["reason"], fold=folds
    )
    return pd.concat([own, table[data.windows.carried]], axis=1).reset_index(drop=True)


def describe(
    data: Dataset, settings: Settings, names: tuple[str, ...], classifiers: list[tuple[str, str]]
) -> str:
    shuffles = (
        f" The p-value is from {settings.permutations} shuffles of the labels, between subjects if "
        "each has one class and else between a subject's stretches, with everything refitted."
    )
    return (
        f"{data.windows.methods_text(settings, names)} "
        f"{methods_text.preparation(settings, names)} Validation was {data.validation} "
        f"({len(data.subject_names)} subjects, {len(data.y)} windows; seed {settings.seed}). "
        f"{methods_text.learning(settings, len(data.y), classifiers)} Metrics pool all held-out "
        f"windows. {methods_text.INTERVALS}{shuffles * bool(settings.permutations)}"
    )


def _model(
    data: Dataset,
    names: tuple[str, ...],
    x: Floats,
    final: Fitted,
    scores: dict[str, Any],
    settings: Settings,
) -> Model:
    about = {
        "classifier": methods_text.classifier_name(settings.model, settings.kernel),
        "parameters": final.parameters,
        "simulated": data.windows.simulated,
        "respiration": sorted(set(data.windows.table["resp_source"]) - {""}),
        **{
            key: scores[key]
            for key in ("n_subjects", "n_windows", "validation", "balanced_accuracy")
        },
    }
    return Model(
        settings.target or "condition",
        data.classes,
        tuple(input_columns(names, data.calibrated)),
        about,
        names,
        np.isin(np.arange(len(names)), final.columns),
        front_steps(names, data.calibrated),
        final.chain,
        np.array(known_moments(x)),
        plain(settings.measurement() | {"calibrate_s": settings.calibrate_s, "feature_set": names}),
        names,
    )
