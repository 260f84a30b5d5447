"""The command ``report``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import lines, study_of, two_tones, write


def test_a_recordings_page_shows_what_its_signals_allow(cohort, cli):
    basic = {"tachogram", "spectra", "poincare", "time_frequency"}
    for folder, file, figures in [
        ("a", study_of(cohort)["file"][0], basic | {"separated", "coherence"}),
        ("b", write("rr.txt", lines(two_tones())), basic),
        ("c", write("few.txt", lines(two_tones(10))), {"tachogram", "poincare"}),
    ]:
        assert cli("report", file, "--out", folder)[0] == 0
        assert {path.stem for path in Path(folder, "figures").iterdir()} == figures
    row = pd.read_csv("b/features.csv").iloc[0]
    assert row["rmssd_ms"] == pytest.approx(np.sqrt(np.mean(np.diff(two_tones()) ** 2)))
    assert cli("run", "b/experiment.toml", "--out", "again")[0] == 0
    assert Path("again/features.csv").read_text().count(f"{row['rmssd_ms']:.4f}"[:-1]) == 1
    assert "use `stressml stats`" in cli("report", cohort.study, "--out", "d")[2]
