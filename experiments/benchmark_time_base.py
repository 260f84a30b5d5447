"""Send samples and intervals over simulated links, and count where the time base goes wrong."""

import sys
from pathlib import Path

import common  # noqa: F401  It silences the readers' warnings.

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.io.timebase.trials import try_intervals, try_samples

SEEDS = range(20_000, 20_500)
"""These were not looked at while the time base was written."""


def main() -> None:
    print("| Sent | Losses | Links | False gaps | Too far off | Largest error |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, attempt in (("Samples", try_samples), ("Intervals", try_intervals)):
        for is_lossy in (False, True):
            trials = [attempt(seed, is_lossy) for seed in SEEDS]
            n_false = sum(trial.has_false_gap for trial in trials)
            n_far = sum(trial.error_s > trial.allowed_s for trial in trials)
            largest_s = max(trial.error_s for trial in trials)
            losses = "yes" if is_lossy else "no"
            print(
                f"| {name} | {losses} | {len(trials)} | {n_false} | {n_far} | {largest_s:.1f} s |"
            )


if __name__ == "__main__":
    main()
