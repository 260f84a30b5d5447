"""The command ``stats``."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from stressml._cohort import studies
from stressml._cohort.courses import time_courses
from stressml._cohort.studies import PathLike, StudyLike
from stressml._cohort.windows import Notes, measure_study, note_empty_features
from stressml._features.catalogue import expand
from stressml._features.quality import UNUSABLE
from stressml._learning import metrics, statistics
from stressml._reports import methods_text
from stressml._store import publish
from stressml._store.result import Result, cell
from stressml._types.arrays import Floats
from stressml._types.errors import InputError, listing
from stressml._types.settings import Settings, resolve
from stressml._validation.dataset import column_of, note_unequal_lengths, order_classes

_MOST_STAGES = 12
_CORRECTIONS = {"holm": "Holm's method", "fdr": "the false discovery rate"}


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
    loaded, names, notes = (
        studies.load_study(study, settings),
        expand(settings.feature_set or ()),
        Notes(),
    )
    target = column_of(loaded, settings.target or "condition")
    publish.reserve(out, settings, studies.input_files(loaded))
    windows = measure_study(loaded, settings, names, notes, to_learn=True)
    note_empty_features(windows, notes)
    table = windows.table[["subject", "quality", "start_s", "end_s", *names]].assign(
        stage=windows.labels(target)
    )
    if unlabelled := np.count_nonzero(table["stage"] == ""):
        notes.add(f"{unlabelled} window(s) have no {target}, and are not used")
    table = table[(table["quality"] != UNUSABLE) & (table["stage"] != "")]
    stages = order_classes(table["stage"])
    if not 2 <= len(stages) <= _MOST_STAGES:
        raise InputError(
            f"{loaded.name}: 2 to {_MOST_STAGES} stages are needed, and {target} has "
            f"{listing(stages) or 'none'}. Check --target."
        )
    note_unequal_lengths(table, table["stage"].to_numpy(), notes)

    people = table.groupby(["subject", "stage"])[list(names)].mean().reset_index()
    wide = {
        name: people.pivot(index="subject", columns="stage", values=name)[list(stages)].to_numpy(
            float
        )
        for name in names
    }
    tables = {
        "stages": _describe(wide, stages),
        "tests": _test_pairs(wide, stages, settings),
        "subjects": people,
    }
    if len(stages) > 2:
        tables["friedman"] = _friedman(wide, settings)
    measured = replace(loaded, stretches=tuple(loaded.stretches[k] for k in table.index.unique()))
    tables["time_courses"], tables["significant"] = time_courses(measured, target, stages, settings)

    count = people["subject"].nunique()
    summary = {
        "n_subjects": count,
        "n_windows": len(table),
        **windows.accounts(),
        "target": target,
        "stages": list(stages),
    }
    finding = _finding(tables["tests"], count, windows.simulated)
    drawn = {
        "quality": windows.quality_text(),
        "methods": f"{windows.methods_text(settings, names)} {_methods(settings)}",
    }
    result = Result(
        "stats",
        settings,
        loaded.paths,
        finding,
        summary,
        tables,
        None,
        tuple(notes),
        windows.simulated,
        windows.fingerprint,
        _drawn=drawn,
    )
    return publish.publish(result, out)


def _describe(wide: dict[str, Floats], stages: Sequence[str]) -> pd.DataFrame:
    rows = [
        (name, stage, np.isfinite(column).sum(), *statistics.median_and_mad(column))
        for name, values in wide.items()
        for stage, column in zip(stages, values.T, strict=True)
    ]
    return pd.DataFrame(rows, columns=["feature", "stage", "n_subjects", "median", "mad"])


def _test_pairs(wide: dict[str, Floats], stages: Sequence[str], settings: Settings) -> pd.DataFrame:
    count, rows = len(next(iter(wide.values()))), []
    draws = metrics.resample_subjects(count, settings.seed)
    for name, values in wide.items():
        for a, b in combinations(range(len(stages)), 2):
            differences, known = values[:, b] - values[:, a], np.isfinite(values[:, [a, b]])
            paired, (subjects, side) = bool(known.all(axis=1).any()), np.nonzero(known)
            area = metrics.interval(
                metrics.auc(side == 1, values[:, [a, b]][known], subjects, draws)
            )
            rows.append(
                {
                    "feature": name,
                    "first": stages[a],
                    "second": stages[b],
                    "test": "Wilcoxon"
                    if paired
                    else "Mann-Whitney"
                    if known.any(axis=0).all()
                    else "",
                    "n_subjects": int(known.all(axis=1).sum() if paired else known.sum()),
                    "median_difference": statistics.median_and_mad(differences)[0],
                    "auc": area["value"],
                    "auc_low": area["low"],
                    "auc_high": area["high"],
                    "p_value": statistics.wilcoxon_p(differences)
                    if paired
                    else statistics.mann_whitney_p(values[:, a], values[:, b]),
                }
            )
    return _with_correction(pd.DataFrame(rows), settings)


def _friedman(wide: dict[str, Floats], settings: Settings) -> pd.DataFrame:
    rows = [(name, *statistics.friedman(values)) for name, values in wide.items()]
    return _with_correction(
        pd.DataFrame(rows, columns=["feature", "n_subjects", "statistic", "p_value"]), settings
    )


def _with_correction(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    return table.assign(
        p_corrected=statistics.corrected(table["p_value"].to_numpy(float), settings.correction)
    )


def _finding(tests: pd.DataFrame, count: int, simulated: bool) -> str:
    done = tests.dropna(subset="p_value")
    if done.empty:
        return f"With {count} subject(s), too few have two stages for any test."
    top = done.loc[(done["auc"] - 0.5).abs().idxmax()]
    return (
        f"In {count} {'simulated ' * simulated}subjects, {np.sum(done['p_corrected'] < 0.05)} of "
        f"{len(done)} tests are significant after correction. The feature that separates best is "
        f"{top['feature']}, which is {'higher' if top['auc'] > 0.5 else 'lower'} in "
        f"{top['second']} than in {top['first']}: AUC {top['auc']:.2f} ({top['auc_low']:.2f} to "
        f"{top['auc_high']:.2f}), corrected p = {cell(float(top['p_corrected']))}."
    )


def _methods(settings: Settings) -> str:
    return (
        "Each subject's usable windows were averaged per stage. Stages were compared by "
        "Wilcoxon's signed-rank test (Mann-Whitney's where no subject has both), and three or "
        f"more by Friedman's; each table was corrected by {_CORRECTIONS[settings.correction]}. "
        f"{methods_text.INTERVALS} Time courses cover up to 300 s from each stretch's onset, "
        "until its first gap, and were averaged per subject and stage. They were tested every 2 "
        "s, with the false discovery rate held at 5 % over the instants of each measure and pair "
        "of stages, but not across measures."
    )
