"""Running the command ``live``, and comparing its lines with the rows of ``predict``."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import stressml

MODEL = "rest-vs-stress"
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(stressml.__file__).parents[1])}


def intervals_ms(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.round(800 + 40 * np.sin(1.3 * np.arange(count)) + rng.normal(0, 15, count))


def start(*words, **streams):
    """Start the command in a process of its own."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams
    command = [sys.executable, "-m", "stressml", "live", MODEL, *map(str, words)]
    return subprocess.Popen(command, text=True, env=ENVIRONMENT, **pipes)


def windows_of(output):
    """Parse lines of strict JSON."""

    def refuse(constant):
        raise AssertionError(f"{constant} is no JSON")

    return pd.DataFrame([json.loads(line, parse_constant=refuse) for line in output.splitlines()])


def assert_same_windows(windows, predicted, tolerance=1e-6):
    assert len(predicted) and windows["end_s"].tolist() == predicted["end_s"].tolist()
    np.testing.assert_allclose(
        windows["probability"].astype(float), predicted["probability"], atol=tolerance
    )
