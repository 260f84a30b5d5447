"""Signals and files with a known truth."""

import os
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import stressml
from stressml.signals import Beats

COMMAND = [sys.executable, "-m", "stressml"]


def ecg_of(beats_s, duration_s, rate_hz=250, t_height=0.3, t_width_s=0.045, noise=0.01):
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    ecg = np.random.default_rng(0).normal(0, noise, len(time_s))
    waves = [(-0.16, 0.12, 0.02), (0, 1, 0.011), (0.032, -0.2, 0.009), (0.26, t_height, t_width_s)]
    for beat_s in beats_s:
        near = slice(*np.searchsorted(time_s, [beat_s - 0.4, beat_s + 0.6]))
        for delay, height, width in waves:
            ecg[near] += height * np.exp(-(((time_s[near] - beat_s - delay) / width) ** 2) / 2)
    return ecg


def steady_beats(duration_s, interval_s=0.8, jitter_s=0.02, seed=0):
    count = int(1.2 * duration_s / interval_s)
    beats_s = np.cumsum(np.random.default_rng(seed).normal(interval_s, jitter_s, count))
    return beats_s[beats_s < duration_s - 0.6]


def two_tones(duration_s=300, noise_ms=2.0, seed=0):
    """Intervals with 1250 ms² at 0.1 Hz and 450 ms² at 0.25 Hz."""
    rng, now, rr_ms = np.random.default_rng(seed), 0.0, []
    while now < duration_s:
        swing = 50 * np.sin(2 * np.pi * 0.1 * now) + 30 * np.sin(2 * np.pi * 0.25 * now)
        rr_ms.append(800 + swing + rng.normal(0, noise_ms))
        now += rr_ms[-1] / 1000
    return np.array(rr_ms)


def tone(frequency_hz, amplitude=1.0, duration_s=300, rate_hz=4, phase=0.0):
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    return amplitude * np.sin(2 * np.pi * frequency_hz * time_s + phase)


def write(name, text, encoding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))
    return Path(name)


def lines(values):
    return "".join(f"{value}\n" for value in values)


def row_of(rr_ms, **options):
    """The one row of features of a file of intervals."""
    return stressml.extract_features(write("rr.txt", lines(rr_ms)), **options).iloc[0]


def nn_of(beats: Beats):
    return beats.rr_ms[np.isfinite(beats.rr_ms)]


def study_of(cohort):
    """A simulated study's table, with paths that work from anywhere."""
    table = pd.read_csv(cohort.study)
    return table.assign(file=[str(cohort.study.parent / name) for name in table["file"]])


def saved(table, name="study.csv"):
    table.to_csv(name, index=False)
    return name


@contextmanager
def local_server(arguments, health, python=sys.executable):
    """An MLflow server on a free loopback port. Gives its address."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [
        python,
        "-m",
        "mlflow",
        *arguments,
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    path = f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"
    own = {"PATH": path, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with Path("server.log").open("w") as log:
        process = subprocess.Popen(command, env=os.environ | own, stdout=log, stderr=log)
    try:
        for _ in range(600):
            assert process.poll() is None, Path("server.log").read_text()
            with suppress(OSError), open_local(f"http://127.0.0.1:{port}/{health}"):
                break
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
    finally:
        with suppress(psutil.Error):
            for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                with suppress(psutil.Error):
                    member.kill()
        process.wait()


def open_local(request):
    return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60)


def in_memory(study):
    """The study with each file read into a column ``recording``."""
    recordings = [stressml.read_recording(file) for file in study["file"]]
    return study.drop(columns="file").assign(recording=recordings)


def own_table(subjects=12, rows=3, effect=1.5, seed=0):
    """A simulated feature table, with columns named as Kubios and NeuroKit2 name them."""
    rng, count = np.random.default_rng(seed), 2 * subjects * rows
    stress = np.arange(count) // rows % 2
    return pd.DataFrame(
        {
            "Subject": [f"{k // (2 * rows):02d}" for k in range(count)],
            "Condition": np.array(["Rest", "Stress"])[stress],
            "S1_Mean RR (ms)": 800 + 50 * (rng.normal(size=count) - effect * stress),
            "HRV_Cd": rng.normal(size=count) + effect * stress,
            "HRV_CD": rng.normal(size=count),
            "LF+HF, n.u.": rng.integers(20, 80, count),
        }
    )


def pulses_of(peaks_s, duration_s, rate_hz=64, heights=1.0, noise=0.005):
    """A wave that rises for some 0.15 s to each peak, and has a dicrotic wave as it falls."""
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    wave = np.random.default_rng(0).normal(0, noise, len(time_s))
    for peak_s, height in zip(peaks_s, np.broadcast_to(heights, len(peaks_s)), strict=True):
        near = slice(*np.searchsorted(time_s, [peak_s - 0.4, peak_s + 1]))
        since_s = time_s[near] - peak_s
        crest = np.exp(-((since_s / np.where(since_s < 0, 0.05, 0.12)) ** 2) / 2)
        wave[near] += height * (crest + 0.3 * np.exp(-(((since_s - 0.3) / 0.08) ** 2) / 2))
    return wave


def import_mlflow():
    """It is slow to import, so only the tests that need it do."""
    import mlflow

    return mlflow
