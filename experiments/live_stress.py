"""The design of the model live-stress, and the figures of its card.

Every figure is from a model that was trained without the study that it is measured on. A calm visit
is a visit's rest rows alone.
"""

from common import ALL_STUDIES, DATA, run_parts  # isort: skip

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import stressml
from stressml._features.catalogue import SETS
from stressml._reference import running_averaging

HEART = ["mean_rr_ms", "sdnn_ms", "rmssd_ms", "welch_lf_ms2", "welch_hf_ms2"]
BREATHING = [name for name in SETS["default"] if name.startswith("resp_")]
HEALTHY_DAY = DATA / "devices" / "nsr001.ecg"
MAX_CALM_SHARE = 0.15
PRIOR = 0.4


class Variant(NamedTuple):
    calm_share: float = running_averaging.CALM_SHARE
    half_life_s: float = running_averaging.HALF_LIFE_S
    options: Mapping[str, Any] = {}
    without: tuple[str, ...] = ()


VARIANTS = {
    "shipped": Variant(),
    "prior 0.5": Variant(options={"prior": 0.5}),
    "prior 0.45": Variant(options={"prior": 0.45}),
    "prior 0.33": Variant(options={"prior": 1 / 3}),
    "mean of all": Variant(calm_share=1),
    "calmest third": Variant(calm_share=1 / 3),
    "calmer two thirds": Variant(calm_share=2 / 3),
    "half-life 30 min": Variant(half_life_s=1800),
    "half-life 8 h": Variant(half_life_s=8 * 3600),
    "not clipped": Variant(options={"clip_reference": False}),
    "no amplitude": Variant(without=("pulse_amplitude",)),
    "no breathing": Variant(without=tuple(BREATHING)),
    "heartbeats only": Variant(options={"feature_set": HEART}),
}


@cache
def windows() -> pd.DataFrame:
    tables = []
    for study in ALL_STUDIES:
        table = stressml.extract_features(DATA / study / "study.csv", window_s=60, step_s=30)
        subjects = f"{study}/" + table["subject"]
        tables.append(table.drop(columns="phase").assign(study=study, subject=subjects))
    return pd.concat(tables, ignore_index=True)


def trained_without(study: str, variant: Variant) -> stressml.Model:
    """Only the final fit is used, so the validation is cut short."""
    table = windows().query("study != @study")
    names = [
        name
        for name in stressml.load_model("live-stress").computation.measures
        if name not in variant.without
    ]
    options = {"feature_set": names, "prior": PRIOR, "permutations": 0, "folds": 2}
    return stressml.train(table, running=True, **options | dict(variant.options)).model


def scored(model: stressml.Model, table: pd.DataFrame) -> pd.DataFrame:
    """The windows that get a class. Without their labels, ``predict`` runs no test."""
    answers = stressml.predict(model, table.drop(columns="condition"))
    answers["condition"] = table["condition"].to_numpy()
    return answers


def stress_share(answers: pd.DataFrame) -> float:
    return float((answers.dropna(subset="probability")["predicted"] == "stress").mean())


def figures(model: stressml.Model, table: pd.DataFrame) -> dict[str, float]:
    answers = scored(model, table)
    known = answers.dropna(subset="probability")
    return {
        "accuracy": balanced_accuracy_score(known["condition"], known["predicted"]),
        "auc": roc_auc_score(known["condition"], known["probability"]),
        "calm": stress_share(scored(model, table.query("condition == 'rest'"))),
        "warm-up": answers["reason"].str.startswith("warming up").sum(),
        "windows": len(answers),
    }


def from_heartbeats(model: stressml.Model, table: pd.DataFrame) -> pd.DataFrame:
    """What a chest strap gives: no breathing, pulse shape, skin or movement."""
    others = [name for name in model.computation.measures if name not in HEART]
    table = table.assign(**dict.fromkeys(others, np.nan))
    return table.drop(columns="movement_g")


def design() -> None:
    """Each variant, and the one that the other four studies would choose for each study."""
    rows = {}
    for name, variant in VARIANTS.items():
        with patch.multiple(
            running_averaging, CALM_SHARE=variant.calm_share, HALF_LIFE_S=variant.half_life_s
        ):
            for study, table in windows().groupby("study", sort=False):
                rows[name, study] = figures(trained_without(study, variant), table)
            if variant.half_life_s != Variant().half_life_s:
                day = stress_share(stressml.predict("live-stress", HEALTHY_DAY))
                print(f"{name}: with the shipped weights, {100 * day:.0f} % of a healthy day")
        means = pd.DataFrame(rows).T.loc[name].mean()
        print(f"{name}: {means['accuracy']:.3f}, calm {100 * means['calm']:.1f} %", flush=True)
    found = pd.DataFrame(rows).T[["accuracy", "calm"]]
    print(found.unstack(sort=False).round(3).to_string())
    chosen = []
    for study in ALL_STUDIES:
        others = found.drop(index=study, level=1).groupby(level=0).mean()
        calm_enough = others[others["calm"] <= max(MAX_CALM_SHARE, others["calm"].min())]
        chosen.append((calm_enough["accuracy"].idxmax(), study))
    print(found.loc[chosen].round(3), found.loc[chosen].mean().round(3), sep="\n")


def card() -> None:
    rows = {}
    for study, table in windows().groupby("study", sort=False):
        model = trained_without(study, Variant())
        rows["all signals", study] = figures(model, table)
        rows["heartbeats", study] = figures(model, from_heartbeats(model, table))
    found = pd.DataFrame(rows).T.sort_index(level=0, sort_remaining=False)
    print(found.round(3).to_string(), found.groupby(level=0).mean().round(3), sep="\n\n")
    for name in ("live-stress", "relative-stress"):
        share = stress_share(stressml.predict(name, HEALTHY_DAY))
        print(f"{name} calls {100 * share:.0f} % of a healthy day stress")


def gain() -> None:
    """The amplitude's worth on the wrist, and how often its guard sees another gain."""
    for study in ("hongn", "stress_predict"):
        table = windows().query("study == @study")
        for options in ({}, {"calibrate_s": 60}, {"relative": True}, {"running": True}):
            scores = [
                stressml.train(rows, feature_set="default", permutations=0, **options).metrics
                for rows in (table.drop(columns="pulse_amplitude"), table)
            ]
            print(study, options, [round(s["balanced_accuracy"]["value"], 3) for s in scores])
    model = stressml.train(
        windows().query("study == 'hongn'"), feature_set="default", permutations=0
    ).model
    table = windows().query("study == 'stress_predict' and pulse_amplitude > 0")
    for factor in (1, 1 / 3, 3, 0.1, 10, 0.01, 100):
        answers = scored(model, table.assign(pulse_amplitude=factor * table["pulse_amplitude"]))
        caught = answers["note"].str.contains("another scale").mean()
        known = answers.dropna(subset="probability")
        accuracy = balanced_accuracy_score(known["condition"], known["predicted"])
        print(f"gain {factor:.2g}: {100 * caught:.0f} % not used, accuracy {accuracy:.3f}")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (design, card, gain)})
