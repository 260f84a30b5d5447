"""The command ``compare``."""

import pytest

import stressml


def test_compare_uses_trains_folds_and_pairs_its_differences(cohort, trained):
    result = stressml.compare(
        cohort,
        sets="default,welch_lf_ms2",
        models="lssvm,svm",
        window_s=60,
        step_s=30,
        out="r",
        track=False,
    )
    rows = result.tables["compare"].set_index(["set", "model"])["balanced_accuracy"]
    assert rows["default", "lssvm"] == trained[0].metrics["balanced_accuracy"]["value"]
    pair = (
        result.tables["differences"]
        .set_index(["first", "second"])
        .loc["default, lssvm", "welch_lf_ms2, lssvm"]
    )
    assert pair["difference"] == pytest.approx(
        rows["default", "lssvm"] - rows["welch_lf_ms2", "lssvm"]
    )
    assert 0 < pair["low"] < pair["difference"] < pair["high"]
