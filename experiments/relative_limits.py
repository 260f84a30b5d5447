"""Where --relative goes wrong: a visit with little stress, and a visit with one wild window."""

from common import ALL_STUDIES, DATA, run_parts  # isort: skip

import numpy as np
import pandas as pd

import stressml

STRESS_SHARE = 0.1


def features(study: str) -> pd.DataFrame:
    timing = ALL_STUDIES[study]
    path = DATA / study / "study.csv"
    return stressml.extract_features(path, window_s=timing.window_s, step_s=timing.step_s)


def accuracy(table: pd.DataFrame, **options: bool) -> float:
    return stressml.train(table, permutations=0, **options).metrics["balanced_accuracy"]["value"]


def clipping() -> None:
    """The balanced accuracy with and without clipping, and what a wild window does to others."""
    for study in ALL_STUDIES:
        table = features(study)
        for clip in (False, True):
            result = stressml.train(table, relative=True, clip_reference=clip, permutations=0)
            wild = table.copy()
            first = table[table["quality"] != "unusable"].groupby("subject").head(1).index
            wild.loc[first, "mean_rr_ms"] /= 2
            wild.loc[first, ["sdnn_ms", "rmssd_ms"]] *= 10
            wild.loc[first, ["welch_lf_ms2", "welch_hf_ms2"]] *= 100
            before, after = (stressml.predict(result.model, rows) for rows in (table, wild))
            moved = (after["probability"] - before["probability"]).drop(first).abs()
            print(
                f"{study}, clipped {clip}: {result.metrics['balanced_accuracy']['value']:.3f}; "
                f"probabilities move by {moved.mean():.2f}, and at most {moved.max():.2f}",
                flush=True,
            )


def little_stress() -> None:
    """drivedb, with each drive's stress cut down to a tenth of its windows."""
    table = features("drivedb")
    table = table[table["condition"].isin(["rest", "stress"])]
    is_stress = table["condition"] == "stress"
    n_rest = (~is_stress).groupby(table["subject"]).transform("sum")
    n_kept = np.ceil(n_rest * STRESS_SHARE / (1 - STRESS_SHARE))
    table = table[~is_stress | (is_stress.groupby(table["subject"]).cumsum() <= n_kept)]
    whole = stressml.train(features("drivedb"), relative=True, permutations=0)
    applied = stressml.predict(whole.model, table).attrs["metrics"]
    for name, score in {
        "no reference": accuracy(table),
        "relative": accuracy(table, relative=True),
        "relative, trained on whole drives": applied["balanced_accuracy"]["value"],
        "relative, on whole drives": whole.metrics["balanced_accuracy"]["value"],
    }.items():
        print(f"{name}: {score:.2f}")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (clipping, little_stress)})
