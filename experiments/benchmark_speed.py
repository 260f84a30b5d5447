"""Each fast path against its peer, in the same run and on one thread."""

from common import DATA, fastest, run_parts  # isort: skip

import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from benchmark_signals import RATE_HZ, mitdb
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

import stressml
from stressml._core.recording import Signal
from stressml._features.catalogue import SETS
from stressml._features.measure_window import measure_window, open_window
from stressml._features.prepared_recording import PreparedRecording
from stressml._learning.svm import smo
from stressml._learning.tuning import BuiltInClassifier, make_task, tune_classifier
from stressml.signals import Beats

WINDOWS = 20
COMMAND = ["-m", "stressml"]
ONE_JOB = ["--jobs", 1]
UNTRACKED = ["--no-track", "--out", "SCRATCH/result"]
HOLTER = DATA / "devices" / "nsr001.ecg"


def report(work: str, ours_s: float, peer_s: float) -> None:
    print(
        f"{work}: {1000 * ours_s:.4g} ms against {1000 * peer_s:.4g} ms, {peer_s / ours_s:.1f} "
        "times as fast",
        flush=True,
    )


def _starts_s(beats: Beats) -> np.ndarray:
    return np.linspace(600, beats.time_s[-1] - 600, WINDOWS)


def _peer_window_s() -> float:
    """The mean time of ``neurokit2.hrv`` on five minutes of the Holter record."""
    import neurokit2 as nk

    beats = stressml.read_recording(HOLTER).cardiac
    peaks = [
        np.round(1000 * (beats.between(start_s, start_s + 300).time_s - start_s)).astype(int)
        for start_s in _starts_s(beats)
    ]
    return fastest(lambda: [nk.hrv(own, sampling_rate=1000) for own in peaks], 1) / WINDOWS


def features() -> None:
    beats = stressml.read_recording(HOLTER).cardiac
    # The record has no respiration, so a simulated belt stands in; cost does not depend on it.
    time_s = np.arange(0, beats.time_s[-1], 1 / 25)
    belt = np.sin(np.pi * time_s / 2) + 0.3 * np.random.default_rng(0).normal(size=len(time_s))
    recording = PreparedRecording(
        cardiac=beats, duration_s=beats.time_s[-1], signal="peaks", belt=Signal(belt, 25)
    )
    peer_s = min(_peer_window_s() for _ in range(2))

    def ours(names: tuple[str, ...]) -> None:
        for start_s in _starts_s(beats):
            measure_window(
                open_window(recording, start_s, start_s + 300, stressml.Settings()), names
            )

    for name in ("hrv83", "all"):
        report(f"{name} per 5-minute window", fastest(partial(ours, SETS[name])) / WINDOWS, peer_s)


def detection() -> None:
    """Run it before any other part: the peer gets faster once the process has memory to reuse."""
    import sleepecg

    records = [ecg for ecg, _, _ in mitdb()]
    detectors = (stressml.detect_beats, sleepecg.detect_heartbeats)

    def mean_times_s() -> np.ndarray:
        each = [[fastest(partial(one, ecg, RATE_HZ), 5) for one in detectors] for ecg in records]
        return np.mean(each, axis=0)

    report("beat detection per record, in a new process", *mean_times_s())
    np.ones(4_000_000)  # Once a block this large is freed, glibc keeps smaller ones for reuse.
    report("beat detection per record, with memory to reuse", *mean_times_s())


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
    from stressml._learning.selection.nearest_neighbours import predict_held_out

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
    grid = BuiltInClassifier("lssvm", "rbf", tuple(costs * len(x)), tuple(gammas * x.shape[1]))
    ours_s = fastest(lambda: tune_classifier(x, make_task(y, subjects, 0), grid), 2)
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


def _process_s(*words: object, folder: Path | None = None, **environment: str) -> float:
    """A whole Python process, with an empty cache of features."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, *(str(word).replace("SCRATCH", scratch) for word in words)]
        own = os.environ | {"STRESSML_CACHE_DIR": f"{scratch}/cache"} | environment
        run = partial(subprocess.run, command, cwd=folder, env=own, check=True, capture_output=True)
        return fastest(run, 1)


def _in_turn(ours: Callable[[], float], peer: Callable[[], float], times: int) -> list[float]:
    """The shortest time of each. They take turns, since the machine's speed drifts."""
    return list(np.min([(ours(), peer()) for _ in range(times)], axis=0))


def train() -> None:
    study = DATA / "eegmat" / "study.csv"
    ours = partial(_process_s, *COMMAND, "train", study, "--window", 60, "--step", 30, *UNTRACKED)
    times_s: dict[str, list[float]] = defaultdict(list)
    peer_s = np.inf
    for _ in range(3):
        with tempfile.TemporaryDirectory() as compiled:
            caches = {"NUMBA_CACHE_DIR": compiled, "MPLCONFIGDIR": compiled}
            times_s["the first run after installing"].append(ours(**caches))
            times_s["a later run"].append(ours(**caches))
            times_s["a later run, on one job"].append(ours(*ONE_JOB, **caches))
        peer_s = min(peer_s, _process_s(Path(__file__).with_name("peer.py")))
    for run, of_run_s in times_s.items():
        report(f"train on eegmat, {run}", min(of_run_s), peer_s)


def cores() -> None:
    study = DATA / "hongn" / "study.csv"
    ours = partial(_process_s, *COMMAND, "train", study, "--window", 60, "--step", 30, *UNTRACKED)
    times_s = _in_turn(partial(ours, LOKY_MAX_CPU_COUNT="2"), partial(ours, *ONE_JOB), 3)
    report("train on hongn, unasked on two cores, against one job", *times_s)


def short_files() -> None:
    intervals = DATA / "devices" / "kubios_rr.txt"
    commands = {
        "predict, 5 minutes of intervals": ["predict", "relative-stress", intervals],
        "features, 5 minutes of intervals": ["features", intervals],
        "features, 3 minutes of ECG": ["features", DATA / "eegmat" / "Subject00_1.edf"],
    }
    peer = partial(_process_s, "-c", "import neurokit2")
    for name, words in commands.items():
        ours_s, peer_s = _in_turn(partial(_process_s, *COMMAND, *words), peer, 7)
        print(f"{name}: {ours_s:.2f} s, {ours_s / peer_s:.2f} of the {peer_s:.2f} s to import")


def day() -> None:
    recording = stressml.read_recording(HOLTER)
    windows = int(recording.duration_s // 300)
    options = ["--set", "hrv83", "--window", 300, *ONE_JOB]
    with tempfile.TemporaryDirectory() as folder:
        text = Path(folder, "intervals.txt")
        np.savetxt(text, 1000 * np.diff(recording.cardiac.time_s), "%.4f")
        for file in (HOLTER, text):
            ours = partial(_process_s, *COMMAND, "features", file, *options)
            times_s = _in_turn(ours, lambda: windows * _peer_window_s(), 3)
            report(f"a day of beats from {file.name}, hrv83", *times_s)


def shuffles() -> None:
    work = partial(stressml.train, DATA / "eegmat" / "study.csv", window_s=60, step_s=30)
    for baseline_s in (None, 60):
        added_s = fastest(partial(work, calibrate_s=baseline_s)) - fastest(
            partial(work, calibrate_s=baseline_s, permutations=0)
        )
        print(f"199 shuffles on eegmat, baseline {baseline_s}: {added_s:.2f} s")


def start_up() -> None:
    print(f"stressml --help: {min(_process_s(*COMMAND, '--help') for _ in range(5)):.3f} s")


if __name__ == "__main__":
    commands = (train, cores, short_files, day, shuffles, start_up)
    loops = (features, selection, tuning, small_svm)
    run_parts({part.__name__: part for part in (detection, *commands, *loops)})
