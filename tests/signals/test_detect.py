"""Finding beats in an ECG."""

import numpy as np
import pytest
import wfdb
from scipy.signal import resample_poly, sosfilt, sosfilt_zi
from wfdb.processing import compare_annotations

from stressml import InputError, detect_beats
from stressml.signals._beats import detect
from stressml.signals._filters import butterworth, filter_both_ways
from tests.helpers import ecg_of, steady_beats

TRUTH = steady_beats(120)
ECG = ecg_of(TRUTH, 120)
both_detectors = pytest.mark.parametrize("detector", ["pan-tompkins", "wavelet"])


@both_detectors
def test_beats_are_timed_to_a_millisecond_between_samples(detector):
    detected_s = detect_beats(ECG, 250, detector=detector).time_s
    np.testing.assert_allclose(detected_s, TRUTH, atol=0.002)
    assert np.std(detected_s - TRUTH) < 0.0005  # Whole samples would give 0.0012.


@both_detectors
@pytest.mark.parametrize("gain, offset", [(-1, 0), (0.001, 0), (1000, 0), (1, 500), (1e-9, 0)])
def test_polarity_gain_and_offset_change_nothing(detector, gain, offset):
    original, changed = (
        detect_beats(x, 250, detector=detector) for x in (ECG, gain * ECG + offset)
    )
    np.testing.assert_allclose(changed.time_s, original.time_s, atol=1e-6)


@pytest.mark.parametrize("rate_hz", [100, 130, 500, 1000, 2000])
def test_any_rate_gives_the_same_beats(rate_hz):
    np.testing.assert_allclose(
        detect_beats(resample_poly(ECG, rate_hz, 250), rate_hz).time_s, TRUTH, atol=0.003
    )


def test_a_column_and_integers_are_taken():
    counts = np.round(500 * ECG).astype(np.int16)[:, None]
    np.testing.assert_allclose(detect_beats(counts, 250).time_s, TRUTH, atol=0.002)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_hum_and_drift_are_removed(mains_hz):
    time_s = np.arange(len(ECG)) / 250
    noisy = ECG + 0.5 * np.sin(2 * np.pi * mains_hz * time_s) + 2 * np.sin(1.5 * time_s)
    np.testing.assert_allclose(detect_beats(noisy, 250).time_s, TRUTH, atol=0.003)


@pytest.mark.parametrize("height, width_s", [(1.3, 0.03), (1.5, 0.04), (2.5, 0.05), (-2, 0.04)])
def test_tall_t_waves_add_no_beats(height, width_s):
    ecg = ecg_of(TRUTH, 120, t_height=height, t_width_s=width_s)
    np.testing.assert_allclose(detect_beats(ecg, 250).time_s, TRUTH, atol=0.004)


@pytest.mark.parametrize("bpm", [24, 35, 150, 200])
@pytest.mark.parametrize("noise", [0, 0.03])
def test_slow_and_fast_rhythms(bpm, noise):
    truth = steady_beats(120, 60 / bpm, 0.005)
    ecg = ecg_of(truth, 120, noise=noise, t_height=0.3 * (bpm < 100))
    np.testing.assert_allclose(detect_beats(ecg, 250).time_s, truth, atol=0.004)


@pytest.mark.parametrize(
    "start_s, pause_s", [(40, 3), (40, 8), (40, 25), (40, 50), (0, 30), (90, 30)]
)
def test_a_long_pause_holds_no_false_beats(start_s, pause_s):
    truth = TRUTH[(start_s > TRUTH) | (start_s + pause_s < TRUTH)]
    np.testing.assert_allclose(
        detect_beats(ecg_of(truth, 120, noise=0.03), 250).time_s, truth, atol=0.004
    )


def test_a_change_of_gain_and_one_huge_artefact_lose_no_distant_beats():
    ecg = ECG * np.where(np.arange(len(ECG)) < 60.2 * 250, 1, 0.3)
    ecg[5000:5010] += 50
    detected_s = detect_beats(ecg, 250).time_s
    assert all(np.abs(detected_s - beat).min() < 0.004 for beat in TRUTH if abs(beat - 20) > 1)


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0, 7.0, "noise"])
@pytest.mark.parametrize("start_s, end_s", [(0, 20), (50, 70), (100, 120)])
def test_a_dead_stretch_is_a_gap(filler, start_s, end_s):
    ecg = ECG.copy()
    noise = np.random.default_rng(1).normal(0, 0.4, 5000)
    ecg[start_s * 250 : end_s * 250] = noise if filler == "noise" else filler
    beats, margin_s = detect_beats(ecg, 250), 3 if filler == "noise" else 0.2
    assert not np.any((beats.time_s > start_s + margin_s) & (beats.time_s < end_s - margin_s))
    outside = TRUTH[(start_s - margin_s > TRUTH) | (end_s + margin_s < TRUTH)]
    assert all(np.abs(beats.time_s - beat).min() < 0.004 for beat in outside)
    assert np.nanmax(beats.rr_ms) < 1000


def test_zeros_in_raw_counts_are_lost_packets():
    counts = np.round(512 + 100 * ECG)
    counts[np.arange(len(counts)) % 2500 > 2425] = 0
    beats = detect_beats(counts, 250)
    assert all(np.abs(TRUTH - beat).min() < 0.02 for beat in beats.time_s)
    assert np.isnan(beats.rr_ms).sum() >= 12


def test_what_is_no_ecg_is_refused():
    time_s = np.arange(30_000) / 250
    phase = time_s % 0.85
    pulse = np.exp(-(((phase - 0.2) / 0.07) ** 2)) + 0.4 * np.exp(-(((phase - 0.45) / 0.1) ** 2))
    hour = np.random.default_rng(0).normal(size=3600 * 250)
    cases = [
        (hour, "noise"),
        (hour.cumsum(), "noise"),
        (pulse, "pulse"),
        (0 * pulse, "flat"),
        (np.nan * pulse, "flat"),
    ]
    for signal, cause in [*cases, (ECG[:100], "at least 2 s"), (np.ones((2, 999)), "one channel")]:
        with pytest.raises(InputError, match=cause):
            detect_beats(signal, 250)


def test_pieces_give_what_the_whole_gives(monkeypatch):
    in_one_piece = detect_beats(ECG, 250)
    monkeypatch.setattr(detect, "_PIECE_S", 17)
    np.testing.assert_allclose(detect_beats(ECG, 250).time_s, in_one_piece.time_s, atol=1e-9)


def test_the_fused_filter_equals_scipy():
    sections, expected, ours = butterworth(250.0, 1.0, 35.0, 5), ECG + 3, ECG + 3
    for group in (sections[:2], sections[2:4], sections[4:]):
        for _ in range(2):
            expected = sosfilt(group, expected, zi=sosfilt_zi(group) * expected[0])[0][::-1]
    filter_both_ways(ours, sections)
    np.testing.assert_allclose(ours, expected, atol=1e-9)


@pytest.mark.parametrize("detector, min_f1", [("pan-tompkins", 0.995), ("wavelet", 0.99)])
def test_f1_on_mitdb(data, detector, min_f1):
    counts = np.zeros(3)
    for header in (data / "mitdb").glob("*.hea"):
        name = str(header.with_suffix(""))
        annotations = wfdb.rdann(name, "atr")
        truth = annotations.sample[np.isin(annotations.symbol, list("NLRBAaJSVrFejnE/fQ?"))]
        detected_s = detect_beats(wfdb.rdrecord(name).p_signal[:, 0], 360, detector=detector).time_s
        matched = compare_annotations(truth, np.round(360 * detected_s).astype(int), 36)
        counts += matched.tp, matched.fp, matched.fn
    assert 2 * counts[0] / (counts[0] + counts.sum()) >= min_f1
