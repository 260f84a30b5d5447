"""Two wrist studies: each signal alone, and each way to fuse them."""

from common import DATA, WRIST_STUDIES  # isort: skip

import stressml

STRATEGIES = "serial,euclidean,kernel,decision"


def fusion() -> None:
    for study, (window_s, step_s, baseline_s) in WRIST_STUDIES.items():
        for calibrate_s in (None, baseline_s):
            result = stressml.compare(
                DATA / study / "study.csv",
                window_s=window_s,
                step_s=step_s,
                calibrate_s=calibrate_s,
                strategies=STRATEGIES,
                jobs=-1,
            )
            columns = ["set", "strategy", "balanced_accuracy", "low", "high", "p_corrected"]
            print(f"\n{study}, baseline {calibrate_s}: {result.finding}")
            print(result.tables["compare"][columns].round(3).to_string(index=False))
            print(result.tables["blocks"].round(3).to_string(index=False))


if __name__ == "__main__":
    fusion()
