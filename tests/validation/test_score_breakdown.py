"""Scores by person, by stretch and by study, worked out again from the predictions."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score

import stressml
from experiments import question_designs as designs


def test_one_long_recording_does_not_speak_for_everyone():
    table = designs.windows({"a": 0.62}, 20, "Gaussian", 0)
    is_stress = np.arange(600) % 2
    long = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 2)), columns=["a0", "a1"])
    long = long.assign(subject=99, condition=np.where(is_stress, "stress", "rest"))
    long["a0"] += 6 * (is_stress - 0.5)
    result = stressml.train(pd.concat([table, long]), permutations=0)
    rows = result.tables["predictions"]

    by_person = rows.groupby("subject").apply(
        lambda own: balanced_accuracy_score(own["condition"], own["predicted"])
    )
    assert result.metrics["by_subject"]["value"] == pytest.approx(by_person.mean())
    assert result.metrics["balanced_accuracy"]["value"] > by_person.mean() + 0.15
    assert f"With each person weighted equally, it is {by_person.mean():.2f}" in result.finding
    means = rows.groupby(["subject", "condition"])["probability"].mean().reset_index()
    expected = balanced_accuracy_score(means["condition"] == "stress", means["probability"] > 0.5)
    assert result.metrics["by_stretch"]["value"] == pytest.approx(expected)


def test_timed_rows_in_any_order_form_the_same_stretches():
    table = designs.windows({"a": 0.65}, 12, "Gaussian", 1)
    table["start_s"] = 60 * np.resize([0, 1, 4, 5, 2, 3, 6, 7], len(table))
    result = stressml.train(table.sample(frac=1, random_state=0), permutations=0)
    rows = result.tables["predictions"]
    means = rows.groupby(["subject", rows["start_s"] // 120, "condition"])["probability"].mean()
    expected = balanced_accuracy_score(means.index.get_level_values(2) == "stress", means > 0.5)
    assert result.metrics["by_stretch"]["value"] == pytest.approx(expected)
    assert "weighted equally" not in result.finding


def test_pooled_studies_show_each_score_and_their_spread():
    tables = [
        designs.windows({"a": accuracy}, 20, "Gaussian", k).assign(study=f"lab {k}")
        for k, accuracy in enumerate((0.55, 0.75, 0.95))
    ]
    result = stressml.train(tables, distinct_subjects=True, permutations=0, folds=5)
    expected = (
        result.tables["predictions"]
        .groupby("study")
        .apply(lambda rows: balanced_accuracy_score(rows["condition"], rows["predicted"]))
    )
    studies = result.tables["studies"].set_index("study")["balanced_accuracy"]
    assert studies.to_dict() == pytest.approx(expected.to_dict())
    assert 0.8 * expected.std() < result.metrics["between_studies_sd"] < expected.std()
    assert f"By study: lab 0 {expected.iloc[0]:.2f}, lab 1" in result.finding
