"""Real exports of Polar's devices."""

import numpy as np
import pytest

import stressml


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
