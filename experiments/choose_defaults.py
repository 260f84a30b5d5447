"""Which features to add to the default set, chosen without the study that scores the choice."""

from common import ALL_STUDIES, DATA, REFERENCES  # isort: skip

import pandas as pd

import stressml
from stressml._features.catalogue import SETS, WHERE_RECORDED

SEVEN = SETS["default"][:7]
BREATHING = ["resp_centroid_hz", "resp_entropy", "resp_autocorrelation", "resp_coherence"]
SHAPE = ["rr_skewness", "rr_kurtosis"]
ADDITIONS = {
    "nothing": [],
    "centroid": BREATHING[:1],
    "centroid, entropy": BREATHING[:2],
    "breathing": BREATHING,
    "skewness": SHAPE[:1],
    "shape": SHAPE,
    "breathing, skewness": [*BREATHING, SHAPE[0]],
    "breathing, shape": [*BREATHING, *SHAPE],
    "stress index": ["stress_index"],
    "breathing, stress index": [*BREATHING, "stress_index"],
    "pNN20": ["pnn20_pct"],
    "entropy, DFA": ["sampen", "dfa_alpha1"],
    "breathing, pNN20": [*BREATHING, "pnn20_pct"],
    "breathing, heart rate": [*BREATHING, "mean_hr_bpm"],
    "breathing, time": [*BREATHING, "time"],
    "breathing, kubios": [*BREATHING, "kubios"],
}


def members(names: list[str]) -> list[str]:
    return list(dict.fromkeys(feature for name in names for feature in SETS.get(name, [name])))


def scores() -> pd.DataFrame:
    """The balanced accuracy of each variant, by study and reference."""
    rows = {}
    for study, timing in ALL_STUDIES.items():
        wrist = WHERE_RECORDED["default"] if study in ("hongn", "stress_predict") else []
        # The amplitude is measured apart, by the part gain of live_stress.py.
        wrist = [name for name in wrist if name != "pulse_amplitude"]
        sets = {
            f"v{k}": members([*SEVEN, *wrist, *own]) for k, own in enumerate(ADDITIONS.values())
        }
        for reference in REFERENCES:
            result = stressml.compare(
                DATA / study / "study.csv",
                named_sets=sets,
                sets=list(sets),
                permutations=0,
                **timing.options(reference),
            )
            rows[study, reference] = result.tables["compare"]["balanced_accuracy"].to_numpy()
    return pd.DataFrame(rows, list(ADDITIONS))


if __name__ == "__main__":
    found = scores()
    print(found.round(3).to_string(), end="\n\n")
    means = found.T.groupby(level=1).mean().T.assign(all=found.mean(axis=1))
    print(means.round(3).to_string(), end="\n\n")
    left_out = {}
    for study in ALL_STUDIES:
        choice = found.drop(columns=study).mean(axis=1).idxmax()
        left_out[f"{study}: {choice}"] = found.loc[choice, study]
    estimate = pd.DataFrame(left_out).T
    print(estimate.round(3).to_string(), estimate.mean().round(3).to_string(), sep="\n\n")
