"""Real exports in many formats, against their known values."""

import shutil

import numpy as np
import pytest

import stressml
from stressml import InputError, read_recording
from stressml._core.source import Source
from stressml._io.recording_reader import read_source
from tests.helpers import nn_of


def intervals_of(path, **options):
    cardiac = read_recording(path, **options).cardiac
    if hasattr(cardiac, "samples"):
        cardiac = stressml.detect_beats(cardiac.samples, cardiac.rate_hz)
    return nn_of(cardiac)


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


@pytest.mark.parametrize(
    "name, options, count, mean_ms",
    [
        ("hexoskin_slow.csv", {}, 25, 1203),
        ("hexoskin_RR_interval.csv", {}, 141, 829.18),
        ("labchart.mat", {}, 32, 909.5),
        ("acqknowledge.mat", {}, 32, 909.5),
        ("mindware_one_sheet.xlsx", {}, 62, 949.129),
        ("mindware.xlsx", {}, 62, 949.129),
        ("garmin_long.csv", {}, 1821, 682.8),
        ("ecg_logger.csv", {"channel": "rr"}, 85, 697),
        ("shimmer_dates.csv", {}, 26, 912),
        ("shimmer_unix.csv", {}, 26, 912),
    ],
)
def test_interval_counts_and_means(reported, name, options, count, mean_ms):
    nn_ms = intervals_of(reported / name, **options)
    assert (len(nn_ms), nn_ms.mean()) == (count, pytest.approx(mean_ms, abs=0.5))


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


@pytest.mark.parametrize(
    "name, options, duration_s, rate_hz",
    [
        ("ecg_logger.csv", {}, 60, 130.16),
        ("matlab_v4.mat", {"rate_hz": 300}, 30, 300),
        ("channel_per_row.csv", {"rate_hz": 500, "channel": "1"}, 60, 500),
        ("continuous_plus_d.edf", {}, 60, 500),
        ("bids_empty_column/sub-01/beh/sub-01_task-rest_physio.tsv.gz", {}, 60, 500),
    ],
)
def test_ecg_durations_and_rates(reported, name, options, duration_s, rate_hz):
    ecg = read_recording(reported / name, **options).signals["ecg"]
    assert (ecg.duration_s, ecg.rate_hz) == pytest.approx((duration_s, rate_hz), abs=0.1)
    assert np.isfinite(ecg.samples).all()


@pytest.mark.parametrize(
    "name, rate_hz, bpm", [("arduino_serial.txt", 54, 90), ("bitalino_counts_250hz.txt", 250, 74.7)]
)
def test_an_ecg_in_counts_is_not_taken_for_intervals(reported, name, rate_hz, bpm):
    with pytest.raises(InputError, match=r"spikes of an ECG.*`signal` and `rate_hz`"):
        read_recording(reported / name)
    nn_ms = intervals_of(reported / name, rate_hz=rate_hz)
    assert 60_000 / nn_ms.mean() == pytest.approx(bpm, abs=1)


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


@pytest.mark.parametrize(
    "name, words",
    [
        ("labchart_no_ecg.txt", "none looks like one.*'PushSWE', 'Flow', 'EMG', 'Pressure'"),
        ("intermediate_times.hrm", "no series"),
        ("labelled_beats.csv", "sample indices"),
    ],
)
def test_refusals_give_their_cause(reported, name, words):
    with pytest.raises(InputError, match=words):
        read_recording(reported / name)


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
