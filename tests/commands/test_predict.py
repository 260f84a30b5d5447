"""The command ``predict``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from tests.helpers import lines, study_of, two_tones, write


def test_an_unusable_window_keeps_its_row(trained):
    file = write("rr.txt", lines([*two_tones(120), *["NaN"] * 80, *two_tones(120)]))
    predictions = stressml.predict(trained[0].model, file, plot="timeline.svg")
    assert list(predictions["start_s"]) == list(range(0, 270, 30))
    unusable = predictions[predictions["predicted"].isna()]
    assert 120 in set(unusable["start_s"])
    assert (unusable["reason"] != "").all()
    table = stressml.extract_features(file, window_s=60, step_s=30)
    assert list(pd.isna(trained[0].model.predict(table))) == list(predictions["predicted"].isna())
    assert "unusable" in Path("timeline.svg").read_text()


def test_input_far_from_the_training_data_is_warned_of(trained, cohort):
    with pytest.warns(stressml.StressmlWarning, match="SD from the training data"):
        predictions = stressml.predict(trained[0].model, write("rr.txt", lines(two_tones() / 2.6)))
    assert predictions["note"].str.contains("mean_rr_ms").all()
    assert not stressml.predict(trained[0].model, study_of(cohort)["file"][0])["note"].any()


def test_the_shipped_model_gives_one_answer_for_an_ecg_and_its_intervals(cohort):
    file = cohort.truth["file"][0]
    from_ecg = stressml.predict("rest-vs-stress", cohort.study.parent / file)["probability"]
    from_beats = stressml.predict("rest-vs-stress", write("b.txt", lines(cohort.beats_s[file])))[
        "probability"
    ]
    np.testing.assert_allclose(from_ecg[:4], from_beats[:4], atol=0.005)
    calm, tense = (
        stressml.predict("rest-vs-stress", write("rr.txt", lines(rr)))["probability"].mean()
        for rr in (two_tones() * 1.2, 600 + (two_tones() - 800) / 3)
    )
    assert calm < 0.5 < tense


def test_the_shipped_model_is_what_its_experiment_gives(data, monkeypatch):
    monkeypatch.setenv("STRESSML_DATA_DIR", str(data))
    root = Path(__file__).parents[2]
    result = stressml.run_experiment(root / "experiments/rest-vs-stress.toml", out="r", track=False)
    table = result.tables["features"]
    np.testing.assert_allclose(
        stressml.load_model("rest-vs-stress").predict_proba(table),
        result.model.predict_proba(table),
        atol=0.01,
    )
    assert (root / "models/rest-vs-stress.stressml").stat().st_size < 4000
