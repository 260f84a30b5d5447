"""Features relative to the person's own visit, and a model's score on a second cohort."""

import warnings
from datetime import datetime
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import stressml
from experiments.null_designs import DESIGNS, FEATURES, simulate
from stressml import InputError, Recording
from stressml._learning import recipe
from stressml._learning.batched import lssvm
from stressml._learning.steps import apply_chain
from stressml._learning.tuning import BuiltInClassifier
from tests.helpers import import_mlflow

WITHIN = DESIGNS["within subjects"]
REFERENCES = [f"reference_{name}" for name in FEATURES]


def trained(table, **options):
    return stressml.train(table, relative=True, **{"permutations": 0} | options)


@pytest.fixture(scope="module")
def result():
    return trained(simulate(WITHIN, 12, 2, 0), permutations=19)


def visit(rates_bpm, minutes_each, **others):
    """Intervals at each rate in turn."""
    rng = np.random.default_rng(0)
    parts = [rng.normal(60_000 / bpm, 1200 / bpm, int(bpm * minutes_each)) for bpm in rates_bpm]
    return Recording.from_intervals(np.concatenate(parts), **others)


def test_the_reference_is_the_visits_mean_and_the_result_says_what_it_means(result):
    table = result.tables["features"]
    means = table.groupby("subject")[FEATURES].transform("mean")
    assert table[REFERENCES].to_numpy() == pytest.approx(means.to_numpy())
    assert (result.metrics["relative"], result.metrics["calibrated"]) == (True, False)
    assert "relative to each person's own visit" in result.finding
    assert "mix of conditions" in result.finding


def test_with_a_clear_effect_it_equals_centring_by_hand():
    table = simulate(WITHIN, 20, 2, 0)
    by_hand = table.copy()
    by_hand[FEATURES] -= table.groupby("subject")[FEATURES].transform("mean")
    ours, theirs = (
        fitted.tables["predictions"]["probability"].tolist()
        for fitted in (
            trained(table, clip_reference=False),
            stressml.train(by_hand, permutations=0),
        )
    )
    assert ours == pytest.approx(theirs)


def test_no_label_has_a_part_in_the_reference():
    table = simulate(WITHIN, 8, 1, 0)
    relabelled = table.assign(condition=np.resize(["rest", "stress", "other", "rest"], len(table)))
    first, second = (
        trained(rows, rest="rest").tables["features"].groupby("subject")[REFERENCES].first()
        for rows in (table, relabelled)
    )
    pd.testing.assert_frame_equal(first, second)


def test_recordings_and_their_table_agree_also_with_a_row_of_no_class(cohort):
    study = pd.read_csv(cohort.study).head(12)
    study["file"] = [cohort.study.parent / name for name in study["file"]]
    study = pd.concat([study.assign(start=0, end=120), study[1::2].assign(start=120, end=180)])
    study.iloc[12:, study.columns.get_loc("condition")] = "recovery"
    table = stressml.extract_features(study, window_s=60)
    results = [trained(source, window_s=60, rest="rest") for source in (study, table)]
    geometric = np.exp(np.log(table["rmssd_ms"]).groupby(table["subject"]).mean())
    for fitted in results:
        features = fitted.tables["features"]
        assert set(features["condition"]) == {"rest", "stress"}
        references = features.groupby("subject")["reference_rmssd_ms"].first()
        assert references.tolist() == pytest.approx(geometric.tolist())
    model = results[0].model
    predicted = stressml.predict(model, study).query("condition != 'recovery'")
    expected = model.predict_proba(results[0].tables["features"])[:, 1]
    assert predicted["probability"].tolist() == pytest.approx(expected.tolist())


def test_each_session_is_its_own_visit():
    days = [simulate(WITHIN, 8, 1, 0).assign(session=day) for day in "12"]
    days[1][FEATURES] += 100
    predictions = trained(pd.concat(days)).tables["predictions"]
    first, second = (rows["probability"].tolist() for _, rows in predictions.groupby("session"))
    assert first == pytest.approx(second)


def test_a_design_without_varied_visits_is_refused():
    with pytest.raises(InputError, match="needs visits with several classes"):
        trained(simulate(DESIGNS["between subjects"], 12, 1, 0))
    visits = simulate(DESIGNS["several visits"], 12, 1, 0)
    with pytest.raises(InputError, match="baseline_per='subject'"):
        trained(visits)
    assert trained(visits, baseline_per="subject").metrics["n_windows"] == len(visits)
    with pytest.raises(InputError, match="Choose one"):
        trained(visits, calibrate_s=60)


def test_the_shorter_stretch_is_not_told_by_its_distance_from_the_centre():
    table = simulate(DESIGNS["relative, RBF"], 40, 0, 1)
    by_hand = table.copy()
    by_hand[FEATURES] -= table.groupby("subject")[FEATURES].transform("mean")
    fooled = stressml.train(by_hand, kernel="rbf", permutations=0, folds=5)
    assert fooled.metrics["auc"]["value"] > 0.9
    assert trained(table, kernel="rbf", folds=5).metrics["auc"]["value"] < 0.7


def test_a_threshold_beside_the_longer_stretch_gains_nothing():
    tables = [simulate(DESIGNS["relative, linear"], 20, 0, seed) for seed in range(12)]
    scores = [trained(table, folds=5).metrics["balanced_accuracy"]["value"] for table in tables]
    assert np.mean(scores) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_quick_shuffles_fit_what_the_recipe_fits(classes):
    subjects = np.repeat(np.arange(12), 9)
    y = np.tile(np.minimum([0] * 6 + [1, 1, 2], classes - 1), 12)
    test = subjects < 3
    for seed in range(10):
        x = np.random.default_rng(seed).normal(size=(len(y), 3)) + 0.3 * y[:, None] - 0.15
        anchored = recipe.Recipe(BuiltInClassifier(), antisymmetric=True, anchored_at_zero=True)
        slow = apply_chain(recipe.fit(x[~test], y[~test], subjects[~test], anchored).chain, x[test])
        quick = lssvm.predict_permutations(x[None], y[None], subjects, test, np.zeros((1, 3)))
        assert quick[0].tolist() == slow.argmax(axis=1).tolist()


def test_files_and_exports_carry_the_reference(result):
    result.model.save("model.stressml")
    model = stressml.load_model("model.stressml")
    table = result.tables["features"]
    expected = result.model.predict_proba(table)[:, 1]
    unreferenced = table[["subject", "start_s", "end_s", *FEATURES]]
    assert stressml.predict(model, unreferenced)["probability"].tolist() == pytest.approx(expected)
    assert model.predict_proba(unreferenced)[:, 1] == pytest.approx(expected)

    session = onnxruntime.InferenceSession(stressml.export_model(model, out="m.onnx"))
    (probabilities,) = session.run(None, {"features": table[list(model.inputs)].to_numpy()})
    assert probabilities[:, 1] == pytest.approx(expected)
    stressml.export_model(model, format="mlflow", out="served")
    served = import_mlflow().pyfunc.load_model("served")
    for rows in (table, unreferenced):
        assert served.predict(rows)["probability"].tolist() == pytest.approx(expected)
    with pytest.raises(InputError, match="too few for a relative model"):
        model.predict(unreferenced.head(1))


def test_a_results_table_and_experiment_repeat_it():
    table = simulate(WITHIN, 8, 1, 0)
    first = trained(table, out="first", track=False)
    again = stressml.run_experiment("first/experiment.toml", out="again")
    from_table = stressml.train("first/features.csv", permutations=0)
    for repeat in (again, from_table):
        assert repeat.metrics["relative"]
        assert repeat.metrics["features"] == FEATURES
        assert repeat.metrics["auc"] == pytest.approx(first.metrics["auc"])


def test_the_shipped_model_ranks_a_visit_whatever_the_persons_level():
    for calm_bpm in (55, 95):
        predictions = stressml.predict("relative-stress", visit([calm_bpm, 1.15 * calm_bpm], 5))
        assert set(predictions.loc[predictions["end_s"] <= 300, "predicted"]) == {"rest"}
        assert set(predictions.loc[predictions["start_s"] >= 300, "predicted"]) == {"stress"}


def test_the_shipped_model_refuses_what_is_too_short_and_misses_no_absent_signal():
    with pytest.raises(InputError, match="too short to have a reference"):
        stressml.predict("relative-stress", visit([70], 3))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        stressml.predict("relative-stress", visit([70, 80], 3))
    assert not [warning for warning in caught if "is empty" in str(warning.message)]


def test_being_awake_is_not_stress_and_walking_is_activity():
    seconds = np.arange(0, 4 * 3600, 1 / 8)
    swing_g = 0.4 * np.sin(2 * np.pi * 1.8 * seconds) * (np.abs(seconds - 12_000) < 300)
    day = visit([55, 80], 120, acc=1 + swing_g, acc_rate_hz=8, start_time=datetime(2024, 5, 1, 5))
    predictions = stressml.predict("relative-stress", day, plot="day.svg")
    asleep, awake = (predictions[predictions["start_s"].between(a, a + 4800)] for a in (0, 9300))
    assert awake["probability"].mean() == pytest.approx(asleep["probability"].mean(), abs=0.05)
    walking = predictions["start_s"].between(11_700, 12_240)
    assert set(predictions.loc[walking, "predicted"]) == {"activity"}
    assert (predictions["predicted"] == "activity").sum() <= walking.sum() + 2
    figure = Path("day.svg").read_text()
    assert all(text in figure for text in ("Clock time", "07:00", "Heart rate", "smoothed"))


def test_predict_scores_a_second_cohort(result, cli):
    other = simulate(WITHIN, 30, 1, 1)
    predictions = stressml.predict(result.model, other, plot="p.svg")
    metrics = predictions.attrs["metrics"]
    score = metrics["balanced_accuracy"]
    assert score["value"] == pytest.approx(
        balanced_accuracy_score(predictions.condition, predictions.predicted)
    )
    assert metrics["auc"]["value"] == pytest.approx(
        roc_auc_score(predictions.condition, predictions.probability)
    )
    assert 0.5 < score["low"] < score["value"] < score["high"] < 1
    assert "stage: stress" in Path("p.svg").read_text()

    other.to_csv("other.csv", index=False)
    status, out, _ = cli("predict", result.model.save("m.stressml"), "other.csv", "--out", "p.csv")
    assert (status, out.strip()) == (0, predictions.attrs["finding"])
    assert (
        f"30 simulated subjects, the model reached a balanced accuracy of {score['value']:.2f}"
        in out
    )
    assert "metrics" not in stressml.predict(result.model, other.drop(columns="condition")).attrs


def test_the_interval_of_that_score_covers_the_truth(result):
    truth = stressml.predict(result.model, simulate(WITHIN, 1000, 1, 1)).attrs["metrics"]
    cohorts = (stressml.predict(result.model, simulate(WITHIN, 12, 1, k)) for k in range(2, 42))
    scores = [cohort.attrs["metrics"]["balanced_accuracy"] for cohort in cohorts]
    true_value = truth["balanced_accuracy"]["value"]
    covered = [score["low"] <= true_value <= score["high"] for score in scores]
    assert sum(covered) >= 35


def test_the_shipped_model_is_what_its_experiment_gives_and_travels(data, monkeypatch):
    monkeypatch.setenv("STRESSML_DATA_DIR", str(data))
    experiment = Path(__file__).parents[2] / "experiments" / "relative-stress.toml"
    retrained = stressml.run_experiment(experiment, out="r", track=False, permutations=0)
    table = retrained.tables["features"]
    shipped = stressml.load_model("relative-stress").predict_proba(table)
    np.testing.assert_allclose(shipped, retrained.model.predict_proba(table), atol=0.02)
    assert retrained.tables["folds"]["balanced_accuracy"].mean() >= 0.75


def test_a_wild_window_counts_as_the_most_extreme_of_the_others():
    table = simulate(WITHIN, 8, 1, 0)
    table.loc[0, "a"] = 1000
    others = table["a"][1:8]
    clipped, plain = (trained(table, clip_reference=clip) for clip in (True, False))
    assert clipped.tables["features"]["reference_a"][0] == pytest.approx(
        (others.sum() + others.max()) / 8
    )
    assert plain.tables["features"]["reference_a"][0] == pytest.approx(table["a"][:8].mean())
    for result in (clipped, plain):
        result.model.save("m.stressml")
        computed = stressml.load_model("m.stressml").predict_proba(table)
        assert computed == pytest.approx(result.model.predict_proba(result.tables["features"]))
