"""The design of Aimie-Salleh et al. (2019) on simulated cohorts of 23 subjects.

`design` runs hrv83, genetic selection and a linear SVM on the four combinations, with selection
inside the folds and, wrongly, outside them. `null` checks the winner's estimate and p-value when
the groups do not differ.
"""

from common import run_parts  # isort: skip

import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import kstest

import stressml

SUBJECTS = 23
COHORTS = 10
NULL_COHORTS = 60


class _Cohort(NamedTuple):
    markers: Path
    study: Path


def _cohort(folder: str, seed: int, group_effect: float, duration_s: int) -> _Cohort:
    os.environ["STRESSML_CACHE_DIR"] = f"{folder}/cache"
    made = stressml.simulate_study(
        f"{folder}/data",
        n_subjects=SUBJECTS,
        duration_s=duration_s,
        group_effect=group_effect,
        signal="rr",
        seed=seed,
    )
    return _Cohort(made.markers, made.study)


def _selected_on_everyone(features: pd.DataFrame, seed: int) -> list[str]:
    rest = [name for name in features if name.startswith("hrv.") and name.endswith(".rest")]
    stress = [name.removesuffix("rest") + "stress" for name in rest]
    reactivity = stressml.ReactivityNormalizer(rest, stress).fit_transform(features[rest + stress])
    chosen = stressml.GeneticSelector(random_state=seed).fit(reactivity, features["group"]).support_
    measures = [name.removeprefix("hrv.").removesuffix(".rest") for name in rest]
    return [name for name, kept in zip(measures, chosen, strict=True) if kept]


def _both_ways(seed: int, group_effect: float) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        markers, study = _cohort(folder, seed, group_effect, 600)
        shared = {"study": study, "model": "svm", "permutations": 0, "seed": seed}
        honest = stressml.compare_fusion(markers, feature_set="hrv83", **shared)
        chosen = _selected_on_everyone(honest.tables["features"], seed)
        leaky = stressml.compare_fusion(markers, feature_set=chosen, select="none", **shared)
    tables = [
        r.tables["fusion"].assign(selection=n) for n, r in (("inside", honest), ("outside", leaky))
    ]
    return pd.concat(tables).assign(group_effect=group_effect)


def design() -> None:
    work = (delayed(_both_ways)(seed, effect) for effect in (0.0, 1.0) for seed in range(COHORTS))
    rows = pd.concat(Parallel(-1)(work)).query("strategy in ('single', 'serial', 'euclidean')")
    print(f"Mean balanced accuracy over {COHORTS} simulated cohorts")
    print(
        rows.pivot_table(
            "balanced_accuracy",
            ["biomarkers", "strategy"],
            ["group_effect", "selection"],
            sort=False,
        ).round(2)
    )


def _null(seed: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        markers, study = _cohort(folder, seed, 0.0, 120)
        found = stressml.compare_fusion(
            markers, study=study, permutations=39, repeats=2, seed=seed
        ).metrics
    return {
        "best row": found["winner"]["balanced_accuracy"],
        "nested": found["balanced_accuracy"]["value"],
        "p": found["p_value"],
    }


def null() -> None:
    found = pd.DataFrame(Parallel(-1)(delayed(_null)(seed) for seed in range(NULL_COHORTS)))
    print(
        f"{NULL_COHORTS} simulated cohorts with no group "
        f"effect\n{found.agg(['mean', 'sem']).round(3)}"
    )
    print(
        f"p ≤ 0.05 in {(found['p'] <= 0.05).sum()}; uniformity (Kolmogorov-Smirnov) p = "
        f"{kstest(found['p'], 'uniform').pvalue:.2f}"
    )


if __name__ == "__main__":
    run_parts({"design": design, "null": null})
