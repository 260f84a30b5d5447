"""The defaults against the usual pipeline, with and without a personal baseline."""

from common import DATA, STUDIES  # isort: skip

import pandas as pd
import peer

import stressml

rows = []
for study, (window_s, step_s, baseline_s) in STUDIES.items():
    table = peer.features(study, window_s, step_s)
    for calibrate_s in (None, baseline_s):
        result = stressml.train(
            DATA / study / "study.csv", window_s=window_s, step_s=step_s, calibrate_s=calibrate_s
        )
        scored = peer.without_baseline(table, window_s, calibrate_s) if calibrate_s else table
        rows.append(
            {
                "baseline": bool(calibrate_s),
                "study": study,
                **result.metrics["balanced_accuracy"],
                "heart rate alone": result.metrics["heart_rate_only"]["balanced_accuracy"]["value"],
                **{
                    name: result.metrics["controls"][name]["balanced_accuracy"]["value"]
                    for name in ("signal_quality", "elapsed_time")
                },
                "p": result.metrics["p_value"],
                "peer": peer.better_of_two(scored),
            }
        )
scores = pd.DataFrame(rows).set_index(["baseline", "study"]).sort_index()
print(
    scores.round(3).to_string(),
    scores.groupby("baseline")[["value", "peer"]].mean().round(3),
    sep="\n\n",
)
