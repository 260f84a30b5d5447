"""WESAD's pickles."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import stressml
from tests.helpers import ecg_of, steady_beats, tone, write


@pytest.mark.parametrize("protocol", [0, 2, 4, 5])
def test_wesad_becomes_a_study(cli, protocol):
    beats_s = np.append(steady_beats(45, 1.0), 45 + steady_beats(45, 0.6))
    chest = {"ECG": ecg_of(beats_s, 90, 700)[:, None], "Resp": tone(0.25, 1, 90, 700)[:, None]}
    labels = np.repeat(
        np.array([0, 1, 0, 2, 3, 4], np.int32), 700 * np.array([5, 35, 10, 20, 15, 5])
    )
    content = {"signal": {"chest": chest, "wrist": {}}, "label": labels, "subject": "S2"}
    write("WESAD/S2/S2.pkl", "").write_bytes(pickle.dumps(content, protocol))
    assert cli("wesad", "WESAD", "--out", "tables/wesad.csv")[0] == 0
    features = stressml.extract_features("tables/wesad.csv")
    assert list(features["condition"]) == ["rest", "stress", "amusement"]
    assert list(features["start_s"]) == [5, 50, 70]
    np.testing.assert_allclose(features["mean_rr_ms"], [1000, 600, 600], atol=12)


def test_a_pickle_runs_nothing(cli):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    write("WESAD/S2/S2.pkl", "").write_bytes(pickle.dumps({"signal": MakesAFolder()}))
    status, _, message = cli("wesad", "WESAD", "--out", "wesad.csv")
    assert (status, Path("ran").exists()) == (2, False)
    assert "mkdir" in message
