"""Long commands of this tree beside those of an earlier release, in one run and on one job.

It needs git, to get the release. ``--size 0.05`` tries it out with a twentieth of the work.
"""

import common  # noqa: F401  # isort: skip

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from compare_releases import LATEST_RELEASE, ROOT, export_commit

import stressml

LIMIT_S = 600
RESULT = ["--no-track", "--jobs", 1, "--out", "result"]


@dataclass(frozen=True)
class Benchmark:
    release: Path
    data: Path
    size: float

    def scaled(self, count: int, least: int) -> int:
        return max(round(self.size * count), least)

    def warm_up(self, *words: object) -> None:
        """Run a short command in both trees, so that neither is timed while it compiles."""
        for tree in (ROOT, self.release):
            _process_s(tree, words)

    def compare(self, work: str, *words: object) -> None:
        ours_s, release_s = (_process_s(tree, words) for tree in (ROOT, self.release))
        stopped = f" (stopped at {LIMIT_S} s)" * (max(ours_s, release_s) >= LIMIT_S)
        print(
            f"{work}: {ours_s:.1f} s against {release_s:.1f} s in {LATEST_RELEASE}{stopped}, "
            f"{release_s / ours_s:.1f} times as fast",
            flush=True,
        )


def _process_s(tree: Path, words: tuple[object, ...]) -> float:
    """The time of a whole command, with an empty cache of features."""
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"PYTHONPATH": str(tree), "STRESSML_CACHE_DIR": scratch}
        command = [sys.executable, "-m", "stressml", *map(str, words)]
        start = time.perf_counter()
        try:
            done = subprocess.run(
                command, cwd=scratch, env=environment, capture_output=True, timeout=LIMIT_S
            )
        except subprocess.TimeoutExpired:
            return LIMIT_S
        if done.returncode:
            sys.exit(f"{' '.join(command)} failed in {tree}:\n{done.stderr.decode()}")
        return time.perf_counter() - start


def fusion(benchmark: Benchmark) -> None:
    """The demo's study, with the default 5 repeats and 199 shuffles."""
    demo = stressml.simulate_study(
        benchmark.data / "demo", n_subjects=32, duration_s=240, group_effect=1.2
    )
    words = ["fusion", demo.markers, "--study", demo.study, *RESULT]
    benchmark.warm_up(*words, "--repeats", 1, "--permutations", 1)
    shuffles = benchmark.scaled(199, 1)
    work = f"fusion with a study of 32 simulated people, {shuffles} shuffles"
    benchmark.compare(work, *words, "--permutations", shuffles)


def _write_feature_table(path: Path, subjects: int, windows: int, columns: int) -> Path:
    """Write random features for so many windows of each subject and condition."""
    keys = pd.MultiIndex.from_product(
        [[f"s{k:04}" for k in range(subjects)], ["rest"] * windows + ["stress"] * windows],
        names=["subject", "condition"],
    )
    values = np.random.default_rng(0).normal(size=(len(keys), columns)).round(6)
    pd.DataFrame(values, keys).add_prefix("x").to_csv(path)
    return path


def tables(benchmark: Benchmark) -> None:
    """Feature tables near the limit of width, and of about 130 MB."""
    small = _write_feature_table(benchmark.data / "small.csv", 8, 2, 30)
    benchmark.warm_up("train", small, *RESULT, "--permutations", 1)
    shapes = {
        "wide": (20, 1, benchmark.scaled(16_000, 30)),
        "long": (benchmark.scaled(1000, 8), 70, 100),
    }
    for name, shape in shapes.items():
        table = _write_feature_table(benchmark.data / f"{name}.csv", *shape)
        about = f"{shape[2]} columns, {table.stat().st_size / 1e6:.0f} MB"
        for command in ("stats", "train"):
            benchmark.compare(f"{command}, {about}", command, table, *RESULT)


def cohort(benchmark: Benchmark) -> None:
    """The thousand simulated subjects of ``benchmark_scale.py``, with 100 windows each."""
    subjects = benchmark.scaled(1000, 8)
    small, large = (
        stressml.simulate_study(
            benchmark.data / name, n_subjects=count, duration_s=1530, signal="rr"
        ).study
        for name, count in (("few", 8), ("cohort", subjects))
    )
    options = ["--window", 60, "--step", 30, *RESULT]
    benchmark.warm_up("train", small, *options)
    benchmark.compare(f"train on {100 * subjects} simulated windows", "train", large, *options)


def main() -> None:
    parts = {part.__name__: part for part in (fusion, tables, cohort)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--size", type=float, default=1.0, help="the share of the full work")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}; the parts are: {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as release, tempfile.TemporaryDirectory() as data:
        export_commit(LATEST_RELEASE, Path(release))
        for name in arguments.parts or parts:
            parts[name](Benchmark(Path(release), Path(data), arguments.size))


if __name__ == "__main__":
    main()
