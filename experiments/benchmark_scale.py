"""Memory and growth: a day of signal, ten times the work, and a thousand simulated subjects."""

from common import DATA, run_parts  # isort: skip

import os
import subprocess
import sys
import tempfile
import time
import zipfile
from itertools import cycle, islice
from pathlib import Path

import edfio
import numpy as np
import pandas as pd

import stressml
from stressml.signals._beats.simulate import simulate_ecg

# The peak is read inside the child. What the system reports to a parent includes the parent's own.
MEASURED = (
    "import atexit, re; from stressml._cli.main import run;atexit.register(lambda: "
    "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])); run()"
)


def command(label: str, *words: object) -> None:
    """Run a command on one job with an empty cache, and print its time and memory. Linux only."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, *map(str, words), "--jobs", "1"],
        check=True,
        capture_output=True,
        text=True,
    )
    print(
        f"{label}: {time.perf_counter() - start:.0f} s, "
        f"{int(done.stdout.split()[-1]) / 2**20:.2f} GB",
        flush=True,
    )


def day() -> None:
    holter = DATA / "devices" / "nsr001.ecg"
    for words in (["--window", 300], []):
        command(
            f"a day of beats, set all {words}",
            "features",
            holter,
            "--set",
            "all",
            *words,
            "--out",
            "beats.csv",
        )
    beats_s = np.cumsum(0.8 + 0.03 * np.random.default_rng(0).normal(size=4600))
    hour = simulate_ecg(beats_s, 1 + 0.1 * np.sin(1.5 * beats_s), 3600, 1000)
    hour += 0.02 * np.random.default_rng(1).normal(size=len(hour))
    ecg = np.tile(hour, 24)
    edfio.Edf([edfio.EdfSignal(ecg, 1000, label="ECG")]).write("day.edf")
    edfio.Bdf([edfio.BdfSignal(ecg, 1000, label="ECG")]).write("day.bdf")
    Path("day.csv").write_text("ecg\n" + "".join(f"{value:.3f}\n" for value in hour) * 24)
    for file in ("day.edf", "day.bdf", "day.csv"):
        command(
            f"a day of simulated 1 kHz ECG, {file}",
            "features",
            file,
            "--rate",
            1000,
            "--window",
            300,
            "--out",
            "ecg.csv",
        )


def wristband() -> None:
    """A real session, repeated until it lasts a day."""
    with (
        zipfile.ZipFile(DATA / "hongn" / "S01.zip") as session,
        zipfile.ZipFile("day.zip", "w", zipfile.ZIP_DEFLATED) as whole_day,
    ):
        for name, rate_hz in (("BVP.csv", 64), ("EDA.csv", 4), ("ACC.csv", 32)):
            lines = session.read(name).splitlines(keepends=True)
            samples = islice(cycle(lines[2 : 2 + 2000 * rate_hz]), 86_400 * rate_hz)
            whole_day.writestr(name, b"".join([*lines[:2], *samples]))
    for words in (["--window", 60, "--step", 30], []):
        command(f"a day of wristband {words}", "features", "day.zip", *words, "--out", "wrist.csv")


def _features_s(source: Path, runs: int, **options: object) -> float:
    """The mean processor time of some runs with an empty cache."""
    start = time.process_time()
    for _ in range(runs):
        os.environ["STRESSML_CACHE_DIR"] = tempfile.mkdtemp(dir=".")
        stressml.extract_features(source, feature_set="all", **options)
    return (time.process_time() - start) / runs


def growth() -> None:
    sizes = {"base": (2, 1800), "duration": (2, 18_000), "subjects": (20, 1800)}
    made = {
        name: stressml.simulate_study(name, n_subjects=count, duration_s=seconds)
        for name, (count, seconds) in sizes.items()
    }
    for options in ({"window_s": 300}, {}):
        _features_s(made["base"].study, 1, **options)  # Loads the compiled loops.
        # Equal work for each, so that the machine's changing load affects them alike.
        runs = {"base": 20, "duration": 2, "subjects": 2}
        seconds = {name: _features_s(made[name].study, runs[name], **options) for name in made}
        ratios = {
            name: round(seconds[name] / seconds["base"], 1) for name in ("duration", "subjects")
        }
        print(f"time at ten times the … {options or 'whole stretches'}: {ratios}", flush=True)


def cohort() -> None:
    study = stressml.simulate_study("cohort", n_subjects=1000, duration_s=1530, signal="rr").study
    for name, words in (("linear", []), ("rbf", ["--kernel", "rbf"]), ("svm", ["--model", "svm"])):
        label = f"1,000 simulated subjects, {name}{' (features cached)' * bool(words)}"
        shuffles = ["--permutations", 0] if words else []
        options = ["--window", 60, "--step", 30, *words, *shuffles, "--no-track"]
        command(label, "train", study, *options, "--out", name)
    print(f"windows: {len(pd.read_csv('linear/predictions.csv'))}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["STRESSML_CACHE_DIR"] = f"{folder}/cache"
        run_parts({"day": day, "wristband": wristband, "growth": growth, "cohort": cohort})
