"""LSL looks for streams on the whole network, so it is started only by ``lsl_scenes``."""

import json
import shutil
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

import stressml
from stressml._live.lsl_library import load_pylsl
from stressml._utils.arrays import true_runs
from tests.live import lsl_scenes
from tests.live.lsl_scenes import LOST_PACKETS, PACKET
from tests.live.runs import ENVIRONMENT, MODEL, assert_same_windows, intervals_ms, windows_of

ISOLATED = ["unshare", "--map-root-user", "--net"]


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"]).returncode:
        pytest.skip("no network namespace can be made here, and LSL must not reach a network")
    folder = tmp_path_factory.mktemp("lsl")
    command = [*ISOLATED, "timeout", "150", sys.executable, "-m", lsl_scenes.__name__]
    run = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    if run.returncode == lsl_scenes.NOT_ISOLATED:
        pytest.skip("a new network namespace has more than loopback here")
    assert run.returncode == 0, run.stderr
    return json.loads((folder / "results.json").read_text()), folder


def test_streams_are_waited_for_scored_recorded_and_published(scenes):
    """One test, so that no second worker plays the scenes again."""
    results, folder = scenes
    _check_strap(results["polar_strap"], folder / "polar.csv")
    _check_published(results["polar_strap"])
    _check_intervals_and_skin(results["intervals_and_skin"], folder / "h10.csv")


def _check_strap(result, file):
    assert result["status"] == 0 and "Traceback" not in result["err"]
    assert "Reading ECG at 130 Hz" in result["err"] and "The signal is back" in result["err"]
    recording = stressml.read_recording(file)
    assert abs((datetime.now(UTC) - recording.start_time).total_seconds()) < 200
    samples = recording.cardiac.samples
    gaps = true_runs(np.isnan(samples))
    expected = [[PACKET * lost.start, PACKET * lost.stop] for lost in LOST_PACKETS]
    np.testing.assert_allclose(gaps, expected, atol=8)
    np.testing.assert_array_equal(samples[: gaps[0, 0]], lsl_scenes.polar_ecg()[: gaps[0, 0]])
    assert_same_windows(windows_of(result["out"]), stressml.predict(MODEL, file), 1e-3)


def _check_published(result):
    windows = windows_of(result["out"])
    assert result["labels"] == ["probability", "mean_hr_bpm", "end_s"]
    published = np.array(result["published"])
    np.testing.assert_array_equal(published[:, :3], windows[result["labels"]].astype(float))
    assert np.isnan(published[:, 0]).any() and np.isfinite(published[:, 0]).any()
    np.testing.assert_allclose(published[:, 3], 1.001 * windows["end_s"], atol=0.1)


def _check_intervals_and_skin(result, file):
    assert result["status"] == 0 and not result["took_namesake"]
    recording = stressml.read_recording(file)
    beats, rr_ms = recording.cardiac, intervals_ms(200)
    assert np.flatnonzero(np.isnan(beats.rr_ms)).tolist() == [0, 101]
    assert beats.time_s[-1] == pytest.approx(rr_ms.sum() / 1000, abs=0.5)
    skin = recording.signals["eda"]
    time_s = np.arange(len(skin.samples)) / skin.rate_hz
    assert time_s[-1] > 150
    np.testing.assert_allclose(skin.samples, lsl_scenes.skin_conductance(time_s), atol=0.005)


@pytest.mark.parametrize("words", [["lsl:PolarBand"], ["-", "--publish", "Scores"]])
def test_without_the_extra_lsl_is_refused_with_advice(cli, monkeypatch, words):
    load_pylsl.cache_clear()
    monkeypatch.setitem(sys.modules, "pylsl", None)
    monkeypatch.setattr(sys, "stdin", sys.__stdin__)
    status, _, err = cli("live", MODEL, *words)
    assert status == 2 and 'pip install ".[lsl]"' in err
