"""The beats and the rate of a pulse wave."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfiltfilt

import stressml
from stressml import InputError, Recording, detect_pulses
from tests.helpers import ecg_of, pulses_of, steady_beats

PEAKS_S = steady_beats(120)
WAVE = pulses_of(PEAKS_S, 120)


def shaking(count, seed=0):
    noise = np.random.default_rng(seed).normal(size=count)
    noise = sosfiltfilt(butter(2, (0.5, 5), "band", fs=64, output="sos"), noise)
    return noise / noise.std()


def row(wave, features="mean_hr_bpm,rmssd_ms", rate_hz=64, **others):
    recording = Recording.from_ppg(wave, rate_hz, **others)
    return stressml.extract_features(recording, feature_set=features).iloc[0]


@pytest.mark.parametrize("rate_hz", [25, 29.97, 64, 125, 1000])
def test_each_pulse_is_timed_between_samples(rate_hz):
    beats = detect_pulses(pulses_of(PEAKS_S, 120, rate_hz), rate_hz)
    assert beats.time_s == pytest.approx(PEAKS_S, abs=0.03)
    assert beats.rr_ms[1:] == pytest.approx(1000 * np.diff(PEAKS_S), abs=6)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-9, 0), (500, 2e9), (-500, 2e9)])
def test_polarity_gain_and_offset_change_nothing(gain, offset):
    changed = detect_pulses(gain * WAVE + offset, 64)
    assert changed.time_s == pytest.approx(detect_pulses(WAVE, 64).time_s, abs=1e-4)


@pytest.mark.parametrize("bpm", [42, 50, 110, 180])
def test_a_slow_pulse_is_not_taken_for_its_overtone_nor_a_fast_one_halved(bpm):
    peaks_s = steady_beats(120, 60 / bpm, jitter_s=0.005)
    values = row(pulses_of(peaks_s, 120))
    assert values["mean_hr_bpm"] == pytest.approx(60 / np.diff(peaks_s).mean(), abs=0.3)
    assert values["beat_quality"] == "good"


@pytest.mark.parametrize("bpm", [34, 40])
def test_a_strong_dicrotic_wave_does_not_double_a_slow_pulse(bpm):
    peaks_s = steady_beats(120, 60 / bpm)
    wave = pulses_of(peaks_s, 120) + 0.25 * pulses_of(peaks_s + 0.32, 120)
    assert row(wave)["mean_hr_bpm"] == pytest.approx(60 / np.diff(peaks_s).mean(), abs=0.3)


def test_deep_slow_breathing_keeps_its_beats():
    peaks_s = [1.0]
    while peaks_s[-1] < 118:
        peaks_s.append(peaks_s[-1] + 1 + 0.18 * np.sin(0.2 * np.pi * peaks_s[-1]))
    values = row(pulses_of(peaks_s, 120))
    assert values["rmssd_ms"] == pytest.approx(1000 * np.std(np.diff(peaks_s, 2)), rel=0.05)
    assert values["coverage_pct"] > 95


@pytest.mark.parametrize("filler", [np.nan, 0.0, 1e6])
def test_a_dropout_is_a_gap(filler):
    wave = WAVE.copy()
    wave[40 * 64 : 60 * 64] = filler
    beats = detect_pulses(wave, 64)
    assert not np.any((beats.time_s > 40.3) & (beats.time_s < 59.8))
    assert np.nanmax(beats.rr_ms) < 900
    assert np.isfinite(beats.rr_ms).sum() > 0.95 * 100 / 0.8 - 4


def test_pieces_of_a_long_wave_join_without_a_seam():
    peaks_s = steady_beats(1900)
    beats = detect_pulses(-pulses_of(peaks_s, 1900, 30), 30)
    assert beats.rr_ms[1:] == pytest.approx(1000 * np.diff(peaks_s), abs=8)


@pytest.mark.parametrize(
    ("wave", "rate_hz", "message"),
    [
        (np.zeros(6400), 64, "flat or empty"),
        (np.full(6400, np.nan), 64, "flat or empty"),
        (np.arange(6400.0), 64, "no pulse"),
        (np.random.default_rng(0).normal(size=64 * 600), 64, "only noise"),
        (np.random.default_rng(0).normal(size=64 * 600).cumsum(), 64, "only noise"),
        (np.sin(2 * np.pi * 50 * np.arange(6400) / 64), 64, "no pulse"),
        (np.tanh(3 * np.sin(np.arange(12800) / 40)), 64, "no pulse"),
        (WAVE, 10, "rate must be 25"),
        (WAVE[:100], 64, "at least 5 s"),
    ],
)
def test_what_has_no_pulse_is_refused(wave, rate_hz, message):
    with pytest.raises(InputError, match=message):
        detect_pulses(wave, rate_hz)


@pytest.mark.parametrize("skin", [{}, {"eda": 2 + 0.01 * shaking(480), "eda_rate_hz": 4}])
def test_the_wrong_kind_of_signal_is_refused_with_what_to_write(skin):
    with pytest.raises(InputError, match="signal = ppg"):
        stressml.extract_features(Recording.from_ecg(WAVE, 64, **skin))
    with pytest.raises(InputError, match="signal = ecg"):
        stressml.extract_features(Recording.from_ppg(ecg_of(PEAKS_S, 120), 250, **skin))


def test_the_rate_outlives_the_beats():
    values = row(WAVE + 1.5 * WAVE.std() * shaking(len(WAVE)))
    assert values["mean_hr_bpm"] == pytest.approx(60 / np.diff(PEAKS_S).mean(), abs=1)
    assert (values["beat_quality"], values["quality"]) == ("unusable", "fair")
    assert np.isnan(values["rmssd_ms"])
    assert "rmssd_ms: the beats are unusable" in values["why_empty"]


def test_a_burst_of_movement_does_not_reach_the_variability_or_the_amplitude():
    wave = WAVE.copy()
    wave[50 * 64 : 70 * 64] += 3 * shaking(20 * 64)
    clean, moved = (row(samples, "rmssd_ms,pulse_amplitude") for samples in (WAVE, wave))
    calm = (PEAKS_S[2:] < 50) | (PEAKS_S[:-2] > 70)
    assert moved["rmssd_ms"] == pytest.approx(1000 * np.std(np.diff(PEAKS_S, 2)[calm]), rel=0.06)
    assert moved["pulse_amplitude"] == pytest.approx(clean["pulse_amplitude"], rel=0.02)


def test_the_accelerometer_keeps_a_walking_rhythm_from_passing_for_the_pulse():
    stride = np.sin(2 * np.pi * 1.8 * np.arange(len(WAVE)) / 64)
    wave = WAVE + 3 * WAVE.std() * stride
    assert row(wave)["mean_hr_bpm"] == pytest.approx(108, abs=2)
    acc = np.column_stack([0.4 * stride, 0 * stride, 1 + 0 * stride])
    values = row(wave, "mean_hr_bpm,rmssd_ms,acc_mean_g", acc=acc, acc_rate_hz=64)
    assert np.isnan(values["mean_hr_bpm"]) or values["mean_hr_bpm"] == pytest.approx(75, abs=2)
    assert np.isnan(values["rmssd_ms"])
    assert values["movement_g"] == values["acc_mean_g"] == pytest.approx(0.4 / np.sqrt(2), rel=0.03)


def test_amplitude_and_breathing():
    wave = pulses_of(PEAKS_S, 120, heights=1 + 0.1 * np.sin(2 * np.pi * 0.25 * PEAKS_S))
    values, doubled = (row(gain * wave, "pulse,resp_rate_hz") for gain in (1, 2))
    assert (values["resp_rate_hz"], values["resp_source"]) == (pytest.approx(0.25, abs=0.01), "ppg")
    assert values["pulse_amplitude"] == pytest.approx(1, abs=0.1)
    assert doubled["pulse_amplitude"] == pytest.approx(2 * values["pulse_amplitude"])
    assert values["pulse_amplitude_cv_pct"] == pytest.approx(10 / np.sqrt(2), rel=0.15)
    # A Gaussian flank is steepest at one SD, where its slope is its height over SD × √e.
    assert values["pulse_rise_ms"] == pytest.approx(50 * np.sqrt(np.e), rel=0.2)


def test_without_breathing_its_peakness_is_not_a_measure_of_noise():
    assert np.isnan(row(pulses_of(PEAKS_S, 120, noise=0.02), "respiration")["resp_peakness_pct"])


def test_a_raters_pulses_in_finger_records(data):
    matched = total = 0
    for path in sorted(data.glob("capnobase/*_signal.csv.gz")):
        labels = pd.read_csv(str(path).replace("signal.csv.gz", "labels.csv"), dtype=str)
        rated_s = np.array(labels["pleth_peak_x"][0].split(), float) / 300
        detected_s = detect_pulses(pd.read_csv(path)["pleth_y"], 300).time_s
        matched += np.sum(np.abs(detected_s - rated_s[:, None]).min(axis=1) <= 0.15)
        total += len(detected_s) + len(rated_s)
    assert 2 * matched / total >= 0.997


def test_the_rate_agrees_with_a_wristbands_own_intervals(data):
    ours, device = (
        stressml.extract_features(data / "hongn" / "f01.zip", signal=signal, window_s=30)
        for signal in ("ppg", "rr")
    )
    covered = device["coverage_pct"] > 80
    errors_bpm = (60_000 / ours["mean_rr_ms"] - 60_000 / device["mean_rr_ms"])[covered]
    assert covered.sum() > 30
    assert errors_bpm.abs().mean(skipna=False) < 1
