"""The command ``compare``."""

from dataclasses import replace
from itertools import combinations, product
from typing import Any

import pandas as pd

from stressml._cohort import studies
from stressml._cohort.studies import PathLike, StudyLike
from stressml._cohort.windows import Notes
from stressml._commands.train import describe
from stressml._features.catalogue import expand
from stressml._learning import metrics
from stressml._learning.recipe import Recipe, out_of_fold
from stressml._learning.tuning import Classifier
from stressml._store import publish
from stressml._store.result import Result, with_interval
from stressml._types.errors import InputError
from stressml._types.settings import Settings, resolve
from stressml._validation import validate
from stressml._validation.dataset import build_dataset


def compare(
    study: StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> Result:
    """Validate each of ``sets`` with each of ``models``, on the same windows and folds.

    The result's tables are ``compare``, and ``differences`` with a row per pair.
    """
    settings = resolve("compare", settings, options)
    candidates = list(product(dict.fromkeys(settings.sets), dict.fromkeys(settings.models)))
    if len(candidates) < 2:
        raise InputError(
            "there is nothing to compare. Give two --sets, such as time,spectral, or two --models."
        )
    loaded, names, notes = studies.load_study(study, settings), expand(settings.sets), Notes()
    publish.reserve(out, settings, studies.input_files(loaded))
    data = build_dataset(loaded, settings, names, notes)

    draws = metrics.resample_subjects(len(data.subject_names), settings.seed)
    classifiers = {
        model: (model.partition("-")[0], model.partition("-")[2] or "linear")
        for model in settings.models
    }
    rows, resampled = [], {}
    for name, model in candidates:
        x = validate.checked_matrix(data, expand([name]))
        recipe = replace(Recipe.of(settings), classifier=Classifier(*classifiers[model]))
        validate.note_approximations(data, recipe, notes)
        probabilities = out_of_fold(
            validate.fit_folds(data, x, recipe, settings, f"{name}, {model}"), x, data.folds
        )
        found = metrics.weighted_metrics(data.y, probabilities, data.subjects, draws)
        resampled[f"{name}, {model}"] = found["balanced_accuracy"]
        rows.append(
            {"set": name, "model": model, "n_features": x.shape[1], **metrics.summary(found)}
        )
    ranked = sorted(resampled, key=lambda key: -resampled[key][0])
    gaps = {
        (a, b): metrics.interval(resampled[a] - resampled[b]) for a, b in combinations(ranked, 2)
    }
    pairs = [{"first": a, "second": b, **gap} for (a, b), gap in gaps.items()]

    best, lead = ranked[0], gaps[ranked[0], ranked[1]]
    finding = (
        f"In {len(data.subject_names)} {'simulated ' * data.windows.simulated}held-out subjects, "
        f"the highest balanced accuracy was {with_interval(metrics.interval(resampled[best]))}, "
        f"by {best}. Its lead over {ranked[1]} is {with_interval(lead, '+')}, so the data "
        f"{'favour it' if lead['low'] > 0 else 'do not tell the two apart'}."
    )
    tables = {
        "compare": pd.DataFrame(rows),
        "differences": pd.DataFrame(pairs).rename(columns={"value": "difference"}),
    }
    drawn = {
        "quality": data.windows.quality_text(),
        "methods": describe(data, settings, names, list(classifiers.values())),
    }
    simulated, fingerprint = data.windows.simulated, data.windows.fingerprint
    result = Result(
        "compare",
        settings,
        loaded.paths,
        finding,
        data.counts(),
        tables,
        None,
        tuple(notes),
        simulated,
        fingerprint,
        _drawn=drawn,
    )
    return publish.publish(result, out)
