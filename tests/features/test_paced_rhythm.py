"""The warning of a paced rhythm."""

import warnings

import numpy as np
import pytest

import stressml
from stressml import Recording
from stressml.signals import Beats
from tests.helpers import ecg_of, steady_beats, two_tones


def paced_warning(recording, command=stressml.extract_beats, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        command(recording, **options)
    return " ".join(str(w.message) for w in caught if "paced" in str(w.message))


def clock_intervals(bpm, duration_s, rate_hz=128, jitter_s=0.002):
    """A pacemaker's beats, timed with some error and on a recorder's grid."""
    beats_s = np.arange(0, duration_s, 60 / bpm)
    beats_s += np.random.default_rng(0).normal(0, jitter_s, len(beats_s))
    return 1000 * np.diff(np.round(beats_s * rate_hz)) / rate_hz


@pytest.mark.parametrize(
    "bpm, duration_s, jitter_s", [(60, 120, 0.002), (70, 300, 0.002), (85, 900, 0.015)]
)
def test_a_fixed_rate_is_named(bpm, duration_s, jitter_s):
    recording = Recording.from_intervals(clock_intervals(bpm, duration_s, jitter_s=jitter_s))
    assert f"fixed at {bpm} bpm" in paced_warning(recording)
    windows = {"window_s": 20, "step_s": 10, "feature_set": "mean_rr_ms"}
    assert f"fixed at {bpm} bpm" in paced_warning(recording, stressml.extract_features, **windows)


def test_pacing_that_comes_and_goes_is_found():
    rr_ms = np.r_[two_tones(600), clock_intervals(60, 620), two_tones(320)]
    assert "fixed at 60 bpm" in paced_warning(Recording.from_intervals(rr_ms))


@pytest.mark.parametrize("mean_ms", [400, 700])
def test_a_small_variability_that_wanders_is_not_pacing(mean_ms):
    wander_ms = 0.005 * mean_ms * np.sin(2 * np.pi * np.arange(900) / 200)
    assert not paced_warning(Recording.from_intervals(mean_ms + wander_ms))


def test_a_steady_swing_of_breathing_is_not_pacing():
    assert not paced_warning(Recording.from_intervals([770, 800, 830, 800] * 90))


def test_a_racing_heart_on_a_coarse_grid_is_not_pacing():
    assert not paced_warning(Recording.from_intervals([380] * 800))


@pytest.mark.parametrize("rate_hz", [250, 1000])
@pytest.mark.parametrize("chamber", ["atrium", "ventricle", None])
def test_spikes_are_found_although_the_rate_varies(chamber, rate_hz):
    beats_s = steady_beats(60)
    ecg = ecg_of(beats_s, 60, rate_hz, t_height=0.8)
    if chamber == "ventricle":
        since_s = (np.arange(len(ecg)) / rate_hz - beats_s[:, None]) / 0.025
        ecg = (-since_s * np.exp(-(since_s**2) / 2)).sum(axis=0)
    if chamber:
        lead_s = 0.21 if chamber == "atrium" else 0.08
        ecg[np.round((beats_s - lead_s) * rate_hz).astype(int)] += 1
    assert ("have a spike" in paced_warning(Recording.from_ecg(ecg, rate_hz))) == bool(chamber)


@pytest.mark.parametrize("name", ["102", "104", "107", "217", "109", "112"])
def test_mit_bih_records_as_their_annotators_judged(data, name):
    ecg = stressml.read_recording(data / f"mitdb/{name}.hea", channel="0", signal="ecg").cardiac
    annotated = stressml.read_recording(data / f"mitdb/{name}.atr")
    is_paced = any("paced" in note for note in annotated.notes)
    assert is_paced == (name not in ("109", "112"))
    two_minutes = Recording.from_ecg(ecg.between(300, 420)[1], ecg.rate_hz)
    assert bool(paced_warning(two_minutes)) == is_paced
    times_alone = Recording.from_beats(Beats.from_times(annotated.cardiac.time_s))
    assert bool(paced_warning(times_alone)) == is_paced
