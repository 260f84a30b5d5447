"""Each fast path against its peer, in the same run and on one thread."""

from common import DATA, fastest, run_parts  # isort: skip

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from benchmark_signals import RATE_HZ, mitdb
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

import stressml
from stressml._features.catalogue import SETS
from stressml._features.compute import measure_window, open_window
from stressml._features.prepared import Prepared
from stressml._learning import smo
from stressml._learning.tuning import Classifier, make_task, tune
from stressml._readers.recording import read_source
from stressml._types.recording import Signal, Source

WINDOWS = 20
COMMAND = [sys.executable, "-m", "stressml"]


def report(work: str, ours_s: float, peer_s: float) -> None:
    print(
        f"{work}: {1000 * ours_s:.4g} ms against {1000 * peer_s:.4g} ms, {peer_s / ours_s:.1f} "
        "times as fast",
        flush=True,
    )


def features() -> None:
    import neurokit2 as nk

    beats = read_source(Source(DATA / "devices" / "nsr001.ecg")).cardiac
    # The record has no respiration, so a simulated belt stands in; cost does not depend on it.
    time_s = np.arange(0, beats.time_s[-1], 1 / 25)
    belt = np.sin(np.pi * time_s / 2) + 0.3 * np.random.default_rng(0).normal(size=len(time_s))
    recording = Prepared(beats, beats.time_s[-1], Signal(belt, 25))
    starts_s = np.linspace(600, beats.time_s[-1] - 600, WINDOWS)
    peaks = [np.round(1000 * (beats.between(s, s + 300).time_s - s)).astype(int) for s in starts_s]
    peer_s = fastest(lambda: [nk.hrv(own, sampling_rate=1000) for own in peaks], 2) / WINDOWS

    def ours(names: tuple[str, ...]) -> None:
        for start_s in starts_s:
            measure_window(
                open_window(recording, start_s, start_s + 300, stressml.Settings()), names
            )

    for name in ("hrv83", "all"):
        report(f"{name} per 5-minute window", fastest(partial(ours, SETS[name])) / WINDOWS, peer_s)


def detection() -> None:
    import sleepecg

    records = [ecg for ecg, _, _ in mitdb()]
    ours_s, peer_s = (
        np.mean([fastest(partial(detect, ecg, RATE_HZ), 5) for ecg in records])
        for detect in (stressml.detect_beats, sleepecg.detect_heartbeats)
    )
    report("beat detection per record", ours_s, peer_s)


def _windows(features: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """800 simulated windows of 40 subjects, with five informative features."""
    y, subjects = np.arange(800) % 2, np.arange(800) // 20
    x = np.random.default_rng(0).normal(size=(800, features))
    x[:, :5] += 0.8 * y[:, None]
    return x, y, subjects


def selection() -> None:
    from sklearn_genetic import GAFeatureSelectionCV

    x, y, subjects = _windows(83)
    ours = stressml.GeneticSelector(40, 20, 0, patience=None)
    ours_s = fastest(lambda: ours.fit(x, y, subjects)) / ours.n_evaluations_
    folds = list(GroupKFold(5).split(x, y, subjects))
    peer = GAFeatureSelectionCV(
        KNeighborsClassifier(3),
        cv=folds,
        scoring="balanced_accuracy",
        population_size=40,
        generations=20,
        verbose=False,
        n_jobs=1,
    )
    peer_s = fastest(lambda: peer.fit(x, y), 1) / len(
        {tuple(row) for row in peer.cv_results_["features"]}
    )
    report("genetic selection per distinct subset", ours_s, peer_s)
    from stressml._learning.neighbours import predict_held_out

    masks = np.array(peer.cv_results_["features"], bool)
    same_s = fastest(lambda: predict_held_out(x, y, subjects // 8, masks)) / len(masks)
    report(
        f"  our judge on the peer's own subsets ({masks.sum(1).mean():.0f} features)",
        same_s,
        peer_s,
    )


def tuning() -> None:
    x, y, subjects = _windows(20)
    costs, gammas = np.logspace(-2, 2, 8), np.logspace(-3, 0, 8)
    grid = Classifier("lssvm", "rbf", tuple(costs * len(x)), tuple(gammas * x.shape[1]))
    ours_s = fastest(lambda: tune(x, make_task(y, subjects, 0), grid), 2)
    search = GridSearchCV(stressml.LSSVC(), {"C": costs, "gamma": gammas}, cv=LeaveOneGroupOut())
    report("tuning an RBF LS-SVM", ours_s, fastest(lambda: search.fit(x, y, groups=subjects), 1))


def small_svm() -> None:
    x, y = (part[:18] for part in _windows(6)[:2])
    kernel, target, bound = x @ x.T, 2.0 * y - 1, np.ones(18)
    ours_s = fastest(lambda: smo.solve(kernel, target, bound, np.zeros(18)), 200)
    report(
        "one SVM fit to 18 subjects",
        ours_s,
        fastest(lambda: SVC(kernel="precomputed").fit(kernel, y), 200),
    )


def _train_s(**environment: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--window", "60", "--step", "30", "--no-track", "--out", f"{folder}/result"]
        command = [*COMMAND, "train", str(DATA / "eegmat" / "study.csv"), *options]
        own = os.environ | {"STRESSML_CACHE_DIR": f"{folder}/cache"} | environment
        return fastest(
            partial(subprocess.run, command, env=own, check=True, capture_output=True), 1
        )


def train() -> None:
    command = [sys.executable, str(Path(__file__).with_name("peer.py"))]
    peer_s = fastest(partial(subprocess.run, command, check=True, capture_output=True), 1)
    report("train on eegmat, whole process", min(_train_s() for _ in range(3)), peer_s)
    with tempfile.TemporaryDirectory() as folder:
        report("  on the first run ever, which compiles", _train_s(NUMBA_CACHE_DIR=folder), peer_s)


def shuffles() -> None:
    work = partial(stressml.train, DATA / "eegmat" / "study.csv", window_s=60, step_s=30)
    for baseline_s in (None, 60):
        added_s = fastest(partial(work, calibrate_s=baseline_s)) - fastest(
            partial(work, calibrate_s=baseline_s, permutations=0)
        )
        print(f"199 shuffles on eegmat, baseline {baseline_s}: {added_s:.2f} s")


def start_up() -> None:
    seconds = fastest(
        partial(subprocess.run, [*COMMAND, "--help"], check=True, capture_output=True), 5
    )
    print(f"stressml --help: {seconds:.3f} s")


if __name__ == "__main__":
    run_parts(
        {
            part.__name__: part
            for part in (
                features,
                detection,
                selection,
                tuning,
                small_svm,
                train,
                shuffles,
                start_up,
            )
        }
    )
