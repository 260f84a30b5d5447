"""How often simulated studies give a finding, and how often their intervals cover the truth.

A part that is named for a design runs a whole ``stressml.train`` with 39 shuffles each time. The
truth is chance where there is no effect, and else the fitted model's balanced accuracy on 300 new
people. The other parts run the command that their question belongs to.
"""

from common import run_parts  # isort: skip

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import question_designs as designs
from joblib import Parallel, delayed
from null_designs import DESIGNS, MORE_RUNNING, Design, simulate
from sklearn.metrics import balanced_accuracy_score
from sklearn.neighbors import KNeighborsClassifier

import stressml

SIZES = (12, 30)
EFFECT = 1.0
NULL_RUNS = 250
EFFECT_RUNS = 60
"""Both per size."""
SHUFFLES = 39
_NEIGHBOURS = {"model": KNeighborsClassifier(), "folds": 3}
OWN = {
    f"{kind}, own k-NN": replace(design, options=design.options | _NEIGHBOURS)
    for kind in ("baseline", "relative")
    for design in [DESIGNS[f"{kind}, linear"]]
}
SLOW = {*OWN, *MORE_RUNNING, "relative, RBF"}
"""These get a fifth of the runs, as does any running reference with an effect."""


def with_noise(design: Design, kind: str) -> Design:
    return replace(design, noise=lambda rng, shape: designs.noise(rng, kind, *shape))


def run(design: Design, subjects: int, effect: float, seed: int) -> dict[str, float | str]:
    """A running reference is not symmetric, so its studies take turns with each kind of noise."""
    kind = designs.NOISES[seed % len(designs.NOISES) if "running" in design.options else 0]
    design = with_noise(design, kind)
    table = simulate(design, subjects, effect, seed)
    result = stressml.train(table, permutations=SHUFFLES, seed=seed, **design.options)
    truth = 0.5
    if effect:
        new = stressml.predict(result.model, simulate(design, 300, effect, 10**6 + seed))
        new = new.dropna(subset="probability")
        truth = balanced_accuracy_score(new["condition"], new["predicted"])
    score = result.metrics["balanced_accuracy"]
    return {
        "subjects": subjects,
        "noise": kind,
        "found": result.metrics["above_chance"] is True,
        "score": score["value"],
        "width": score["high"] - score["low"],
        "covered": score["low"] <= truth <= score["high"],
    }


def runs(design: Design, effect: float, count: int) -> pd.DataFrame:
    work = (
        delayed(run)(design, subjects, effect, 1000 * subjects + k)
        for subjects in SIZES
        for k in range(count)
    )
    return pd.DataFrame(Parallel(-1)(work))


def train(names: list[str]) -> None:
    for name in names:
        design = (DESIGNS | MORE_RUNNING | OWN)[name]
        for effect, count in ((0.0, NULL_RUNS), (EFFECT, EFFECT_RUNS)):
            is_slow = name in SLOW or (effect and "running" in design.options)
            found = runs(design, effect, count // 5 if is_slow else count)
            noises = found.pop("noise")
            means = found.groupby("subjects").mean()
            means.loc["both"] = found.drop(columns="subjects").mean()
            if noises.nunique() > 1:
                means = pd.concat([means, found.drop(columns="subjects").groupby(noises).mean()])
            print(f"\n{name}, effect {effect:g}, {len(found)} runs", flush=True)
            print(means.round(3).to_string(), flush=True)


def report(question: str, answer: Callable[[str, int], bool], count: int) -> None:
    """Print how often a question is answered with yes, with a third of the runs for each noise."""

    def quietly(kind: str, seed: int) -> bool:
        with warnings.catch_warnings(action="ignore", category=stressml.StressmlWarning):
            return answer(kind, seed)

    kinds = np.resize(designs.NOISES, count)
    answers = pd.Series(Parallel(-1)(map(delayed(quietly), kinds, range(count))))
    by_noise = ", ".join(f"{k} {100 * v:.1f}" for k, v in answers.groupby(kinds).mean().items())
    print(f"{question}: {100 * answers.mean():.1f} % of {count} ({by_noise})", flush=True)


def fusion_helps(design: str, count: int, kind: str, seed: int) -> bool:
    """The test does not depend on the folds or the shuffles, so those are cut short."""
    covariates = [word for word in design.split() if word in ("sex", "age")]
    table = designs.markers(design, count, kind, seed)
    result = stressml.compare_fusion(
        table, covariates=covariates, select="none", folds=2, repeats=1, permutations=0
    )
    return result.metrics["fusion_helps"] is True


def fusion() -> None:
    for design in ("cortisol", "cortisol copy", "wide cortisol", "wide hrv copy", "cortisol sex"):
        count = 150 if design == "wide hrv copy" else 300
        report(f"fusion, {design}, 40", partial(fusion_helps, design, 40), count)
    for count in (40, 80):
        report(f"fusion, three, {count}", partial(fusion_helps, "three", count), 300)


def signals_fuse(second: str, kind: str, seed: int) -> bool:
    table = designs.windows({"a": 0.7, "b": 0.62 if second == "informs" else 0.5}, 24, kind, seed)
    if second == "copy":
        table["b0"] = 0.8 * table["a0"] + 0.6 * table["b0"]
    result = stressml.compare(
        table, sets="a0+a1,b0+b1", strategies="serial", folds=3, permutations=0
    )
    return result.metrics["fusion_helps"] is True


def signals() -> None:
    for second in ("copy", "informs"):
        report(f"compare, second set {second}", partial(signals_fuse, second), 300)


def favours(first: float, second: float, kind: str, seed: int) -> bool:
    """Whether a set is favoured: the better one if there is one, and else either."""
    table = designs.windows({"a": first, "b": second}, 40, kind, 10_000 + seed)
    result = stressml.compare(table, sets="a0+a1,b0+b1", permutations=19, seed=seed)
    favoured = result.metrics["favoured_set"]
    return favoured is not None and (first == second or favoured == "a0+a1")


def compare() -> None:
    for first, second in ((0.72, 0.72), (0.75, 0.70)):
        report(f"compare, {first} and {second}", partial(favours, first, second), 450)


def train_finds(cause: str, effect: float, kind: str, seed: int) -> bool:
    table = designs.groups(cause, effect, 40, kind, seed)
    result = stressml.train(
        table, target="group", covariates=cause, folds=5, permutations=SHUFFLES, seed=seed
    )
    return result.metrics["above_chance"] is True


def any_significant(result: stressml.Result) -> bool:
    tables = [result.tables[name] for name in ("tests", "condition_tests") if name in result.tables]
    return bool(pd.concat(tables)["p_corrected"].min() < 0.05)


def stats_finds(cause: str, effect: float, kind: str, seed: int) -> bool:
    if cause == "conditions":
        table = designs.unequal_conditions(40, kind, seed)
        return any_significant(stressml.stage_statistics(table, target="group"))
    table = designs.groups(cause, effect, 40, kind, seed)
    return any_significant(stressml.stage_statistics(table, target="group", covariates=cause))


def covariates() -> None:
    for name, finds in (("train", train_finds), ("stats", stats_finds)):
        for cause in ("sex", "age"):
            report(f"{name}, {cause}, no effect", partial(finds, cause, 0.0), 450)
            report(f"{name}, {cause}, 1.5 SD", partial(finds, cause, 1.5), 90)
    report("stats, unequal conditions", partial(stats_finds, "conditions", 0.0), 450)


def cohort_passes(model: stressml.Model, accuracy: float, kind: str, seed: int) -> bool:
    predictions = stressml.predict(model, designs.windows({"a": accuracy}, 12, kind, seed))
    return predictions.attrs["metrics"]["above_chance"] is True


def cohort() -> None:
    training = designs.windows({"a": 0.75}, 40, "Gaussian", 10**6)
    model = stressml.train(training, permutations=0).model
    for accuracy in (0.5, 0.63):
        report(f"predict, {accuracy}", partial(cohort_passes, model, accuracy), 600)


def running_cohort() -> None:
    """Second cohorts of 12 with drifting features, for a model with a running reference."""
    design = DESIGNS["running, drift"]
    model = stressml.train(simulate(design, 40, EFFECT, 10**6), permutations=0, running=True).model

    def passes(effect: float, kind: str, seed: int) -> bool:
        table = simulate(with_noise(design, kind), 12, effect, seed)
        return stressml.predict(model, table).attrs["metrics"]["above_chance"] is True

    for effect, count in ((0.0, 300), (EFFECT, 60)):
        report(f"predict, running, effect {effect:g}", partial(passes, effect), count)


if __name__ == "__main__":
    parts = {name: partial(train, [name]) for name in DESIGNS | MORE_RUNNING | OWN}
    questions = (fusion, signals, compare, covariates, cohort, running_cohort)
    run_parts(parts | {part.__name__: part for part in questions})
