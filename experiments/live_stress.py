"""The design of the model live-stress, the figures of its card, and the pulse amplitude's worth.

The design and the card leave out each study in turn. A calm visit is a visit's rest rows alone.
"""

from common import ALL_STUDIES, DATA, run_parts  # isort: skip

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import stressml
from stressml._features.catalogue import log_floors
from stressml._learning import recipe
from stressml._learning.steps import Log, apply_chain
from stressml._learning.tuning import BuiltInClassifier
from stressml._models.model_parts import reference_of_model
from stressml._reference import running_averaging
from stressml._reference.visit_averaging import is_active
from stressml._validation.class_prior import with_prior

HEART = ["mean_rr_ms", "sdnn_ms", "rmssd_ms", "welch_lf_ms2", "welch_hf_ms2"]
SHIPPED = stressml.load_model("live-stress")
FEATURES = SHIPPED.computation.measures
HEALTHY_DAY = DATA / "devices" / "nsr001.ecg"
MAX_CALM_SHARE = 0.15
PRIOR = 0.4


class Variant(NamedTuple):
    calm_share: float = running_averaging.CALM_SHARE
    half_life_s: float = running_averaging.HALF_LIFE_S
    clips: bool = True
    prior: float = PRIOR
    features: Sequence[str] = FEATURES


VARIANTS = {
    "shipped": Variant(),
    "prior 0.5": Variant(prior=0.5),
    "prior 0.45": Variant(prior=0.45),
    "prior 0.33": Variant(prior=1 / 3),
    "mean of all": Variant(calm_share=1),
    "calmer two thirds": Variant(calm_share=2 / 3),
    "calmest third": Variant(calm_share=1 / 3),
    "half-life 30 min": Variant(half_life_s=1800),
    "half-life 8 h": Variant(half_life_s=8 * 3600),
    "not clipped": Variant(clips=False),
    "no amplitude": Variant(features=[name for name in FEATURES if name != "pulse_amplitude"]),
    "no breathing": Variant(features=[name for name in FEATURES if not name.startswith("resp_")]),
    "heartbeats only": Variant(features=HEART),
}


@cache
def windows() -> pd.DataFrame:
    tables = []
    for study in ALL_STUDIES:
        table = stressml.extract_features(DATA / study / "study.csv", window_s=60, step_s=30)
        subjects = f"{study}/" + table["subject"]
        tables.append(table.drop(columns="phase").assign(study=study, subject=subjects))
    return pd.concat(tables, ignore_index=True)


def trained_without(study: str) -> stressml.Model:
    """Only the final fit is used, so the validation is cut short."""
    table = windows().query("study != @study")
    options = {"feature_set": FEATURES, "prior": PRIOR, "permutations": 0, "folds": 2}
    return stressml.train(table, running=True, **options).model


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


@cache
def changes(calm_share: float, half_life_s: float, clips: bool, only_rest: bool) -> pd.DataFrame:
    """The scored windows, with each feature's change from the running reference."""
    rows = windows().query("condition == 'rest'") if only_rest else windows()
    rows = rows.query("quality != 'unusable'").copy()
    floors = np.array([log_floors(FEATURES).get(name, 0.0) for name in FEATURES])
    values = rows[list(FEATURES)].to_numpy(float)
    with patch.multiple(running_averaging, CALM_SHARE=calm_share, HALF_LIFE_S=half_life_s):
        references = replace(reference_of_model(SHIPPED), clips=clips).compute_for_request(
            rows, values, floors, np.zeros(len(FEATURES), bool)
        )
    rows[list(FEATURES)] = Log(floors)(values) - Log(floors)(references)
    return rows[~np.isnan(references).all(axis=1)]


def left_out(variant: Variant, study: str) -> dict[str, float]:
    """Fit the recipe of ``train`` alone, which is ten times as fast as a whole validation."""
    whole, calm = (changes(*variant[:3], only_rest) for only_rest in (False, True))
    names, training = list(variant.features), whole[whole["study"] != study]
    y, subjects = (
        (training["condition"] == "stress").to_numpy(int),
        training["subject"].factorize()[0],
    )
    fitted = recipe.fit(training[names].to_numpy(), y, subjects, recipe.Recipe(BuiltInClassifier()))
    chain = with_prior(fitted, 2, variant.prior).chain
    whole, calm = (rows[(rows["study"] == study) & ~is_active(rows)] for rows in (whole, calm))
    of_whole, of_calm = (
        apply_chain(chain, rows[names].to_numpy())[:, 1] > 0.5 for rows in (whole, calm)
    )
    accuracy = balanced_accuracy_score(whole["condition"] == "stress", of_whole)
    return {"accuracy": accuracy, "calm": of_calm.mean()}


def design() -> None:
    """Each variant, and the one that the other four studies would choose for each study."""
    rows = {
        (name, study): left_out(variant, study)
        for name, variant in VARIANTS.items()
        for study in ALL_STUDIES
    }
    found = pd.DataFrame(rows).T
    print(found.groupby(level=0, sort=False).mean().round(3))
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
        model = trained_without(study)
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
