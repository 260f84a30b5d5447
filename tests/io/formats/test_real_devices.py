"""Real exports of real devices, against their known values."""

import shutil

import numpy as np
import pytest

import stressml
from stressml._core.source import Source
from stressml._io.recording_reader import read_source


@pytest.mark.parametrize(
    "name, count, mean_ms",
    [
        ("kubios_rr.txt", 423, 707.544),
        ("polar.hrm", 3581, 671.046),
        ("Polar_Sense_PPI.txt", 442, 1154.570),
        ("empatica_IBI.csv", 4999, 1078.878),
    ],
)
def test_interval_files_are_recognised_by_content(data, name, count, mean_ms):
    row = stressml.extract_features(
        shutil.copy(data / "devices" / name, "nameless"), clean=False
    ).iloc[0]
    assert (row["n_intervals"], row["mean_rr_ms"]) == (count, pytest.approx(mean_ms, abs=0.001))


def test_a_day_of_annotations(data):
    row = stressml.extract_features(data / "devices/nsr001.ecg", clean=False).iloc[0]
    assert (row["n_intervals"], row["mean_rr_ms"]) == (106_459, pytest.approx(760.5, abs=0.05))


def test_differences_never_cross_empaticas_gaps(data):
    row = stressml.extract_features(data / "devices/empatica_IBI.csv", clean=False).iloc[0]
    assert row["rmssd_ms"] == pytest.approx(70.9, abs=0.05)


def test_polars_faults_are_found(data, cli):
    assert "inserted" in cli("beats", data / "devices/polar.hrm")[1]
    assert "21 intervals flagged" in cli("beats", data / "devices/Polar_Sense_PPI.txt")[2]
    assert (
        stressml.extract_features(data / "devices/Polar_Sense_PPI.txt")["n_intervals"][0]
        <= 442 - 21
    )


def test_an_averaged_heart_rate_is_never_read_as_intervals(data):
    file = data / "devices/Polar_Sense_HR.txt"
    bpm = np.loadtxt(file, delimiter=";", skiprows=1, usecols=1)
    row = stressml.extract_features(file).iloc[0]
    assert 60_000 / row["mean_rr_ms"] == pytest.approx(bpm[bpm > 0].mean(), rel=0.01)
    assert np.isnan(row["rmssd_ms"])
    with pytest.raises(stressml.InputError, match="heart rate"):
        stressml.extract_features(file, signal="rr")


@pytest.mark.parametrize(
    "name, options, beats, rate_hz, resp_hz",
    [
        ("biopac.acq", {}, 68, 1000, 3.906),
        ("opensignals.txt", {}, 29, 1000, None),
        ("opensignals.txt", {"channel": "A2"}, 29, 1000, None),
        ("icu.mat", {}, 375, 125, None),
        ("icu.mat", {"channel": "signal", "rate_hz": 125}, 375, 125, None),
        ("icu.mat", {"channel": "0"}, 375, 125, None),
        ("03700181.hea", {}, 1226, 500, 125),
    ],
)
def test_ecg_files(data, name, options, beats, rate_hz, resp_hz):
    recording = read_source(Source(data / "devices" / name, **options))
    assert recording.cardiac.rate_hz == rate_hz
    assert len(stressml.detect_beats(recording.cardiac.samples[:], rate_hz)) == pytest.approx(
        beats, abs=1
    )
    assert (recording.respiration and round(recording.respiration.rate_hz, 3)) == resp_hz


def test_missing_respiration_samples_do_not_spread(data):
    file = data / "devices/03700181.hea"
    assert np.isnan(read_source(Source(file)).respiration.samples[:]).sum() == 4
    assert stressml.extract_features(file, window_s=60)["resp_rate_hz"].notna().all()


@pytest.mark.parametrize(
    "words, cause",
    [
        (["flat_ecg.edf"], "flat"),
        (["no_ecg.edf"], "EEG Fpz-Cz"),
        (["03700181.hea", "--channel", "ABP"], "pulse"),
        (["icu.mat", "--channel", "4"], "pulse"),
    ],
)
def test_files_without_an_ecg_are_refused(data, cli, words, cause):
    status, _, message = cli("beats", data / "devices" / words[0], *words[1:])
    assert status == 2
    assert cause in message
    assert words[0] in message


def test_the_kubios_preset_matches_kubios(data):
    row = stressml.extract_features(data / "devices/kubios_rr.txt", preset="kubios").iloc[0]
    exact = {
        "sdnn_ms": 92.7945,
        "rmssd_ms": 56.8586,
        "triangular_index": 11.75,
        "sd1_ms": 40.253,
        "sd2_ms": 124.98,
        "sampen": 0.7436,
        "dfa_alpha1": 1.3137,
    }
    assert row[list(exact)].to_dict() == pytest.approx(exact, rel=1e-4)
    assert (row["welch_lf_ms2"], row["welch_hf_ms2"]) == pytest.approx((5673.0, 1873.5), rel=0.01)
