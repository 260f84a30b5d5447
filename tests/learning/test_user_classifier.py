"""scikit-learn's classifiers in the place of ours."""

from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier, StackingClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    GroupKFold,
    LeaveOneGroupOut,
    cross_val_predict,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

import stressml
from stressml import InputError
from tests.helpers import import_mlflow, own_table

TABLE = own_table()
X, Y = TABLE.iloc[:, 2:], TABLE["Condition"].str.lower()
THREE = TABLE.assign(phase=np.where(Y == "rest", "rest", ["b", "a", "a"] * 24))


@pytest.mark.parametrize(
    "model, scaled",
    [
        (LogisticRegression(class_weight={"rest": 1, "stress": 3}), True),
        (KNeighborsClassifier(), True),
        (SVC(), True),
        (FixedThresholdClassifier(LogisticRegression(), threshold=0.9), True),
        (StackingClassifier([("a", LogisticRegression())], LogisticRegression()), True),
        (RandomForestClassifier(5, random_state=1), True),
        (make_pipeline(PCA(2), KNeighborsClassifier()), False),
        (make_pipeline(make_column_transformer((MinMaxScaler(), ["HRV_Cd"])), SVC()), False),
    ],
)
def test_its_held_out_predictions_are_scikit_learns(model, scaled):
    reference = make_pipeline(StandardScaler(), model) if scaled else model
    expected = cross_val_predict(reference, X, Y, groups=TABLE["Subject"], cv=LeaveOneGroupOut())
    assert list(stressml.train(TABLE, model=model).tables["predictions"]["predicted"]) == list(
        expected
    )
    assert not hasattr(model, "classes_")


def test_numbered_classes_keep_their_weights():
    table = TABLE.assign(y=np.where(Y == "rest", 2, 1))
    result = stressml.train(table, target="y", model=LogisticRegression(class_weight={1: 1e4}))
    assert (result.tables["predictions"]["predicted"] == "1").mean() > 0.8


def test_an_inner_splitter_gets_the_subjects():
    model = CalibratedClassifierCV(RidgeClassifier(), cv=GroupKFold(3))
    splits = list(GroupKFold(3).split(X, Y, TABLE["Subject"]))
    reference = make_pipeline(
        StandardScaler(), CalibratedClassifierCV(RidgeClassifier(), cv=splits)
    )
    probabilities = stressml.train(TABLE, model=model, folds=2).model.predict_proba(X)
    np.testing.assert_allclose(probabilities, reference.fit(X, Y).predict_proba(X), atol=1e-6)


def test_three_classes_keep_their_order():
    model = LogisticRegression(class_weight={"rest": 1, "a": 2, "b": 4}, tol=1e-10)
    result = stressml.train(THREE, target="phase", model=model)
    expected = make_pipeline(StandardScaler(), model).fit(X, THREE["phase"]).predict_proba(X)
    assert result.model.classes == ("rest", "a", "b")
    np.testing.assert_allclose(result.model.predict_proba(X), expected[:, [2, 0, 1]], atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        LogisticRegression(),
        LinearDiscriminantAnalysis(),
        RidgeClassifier(),
        make_pipeline(StandardScaler(), PCA(3), SVC(kernel="linear")),
        GridSearchCV(LogisticRegression(), {"C": [0.1, 1]}, cv=GroupKFold(3)),
    ],
)
def test_a_linear_classifier_becomes_a_model_file(model):
    stressml.train(TABLE, model=model, folds=3, track=False).save("r")
    reference = model if hasattr(model, "steps") else make_pipeline(StandardScaler(), model)
    groups = {"gridsearchcv__groups": TABLE["Subject"]} if hasattr(model, "cv") else {}
    new = own_table(seed=5).iloc[:, 2:]
    expected = reference.fit(X, Y, **groups).predict(new)
    assert list(stressml.load_model("r").predict(new)) == list(expected)
    session = onnxruntime.InferenceSession(stressml.export_model("r", out="m.onnx"))
    (probabilities,) = session.run(None, {"features": new.to_numpy(float)})
    assert list(probabilities[:, 1] > 0.5) == list(expected == "stress")


@pytest.mark.parametrize(
    "model",
    [
        SVC(),
        GradientBoostingClassifier(n_estimators=5),
        make_pipeline(MinMaxScaler(clip=True), LogisticRegression()),
    ],
)
def test_a_non_linear_classifier_is_not_passed_off_as_linear(model):
    result = stressml.train(TABLE, model=model, folds=3)
    assert "cannot become a data-only model file" in " ".join(result.notes)
    for write in (result.model.save, lambda out: stressml.export_model(result.model, out=out)):
        with pytest.raises(InputError, match="data-only"):
            write("m")


def test_without_a_model_file_the_rest_is_kept_tracked_and_repeated():
    forest = RandomForestClassifier(7)
    result = stressml.train(TABLE, model=forest, folds=3, permutations=3, out="r")
    assert not Path("r/model.stressml").exists()
    assert "RandomForestClassifier(n_estimators=7)" in Path("r/report.html").read_text()
    mlflow = import_mlflow()
    mlflow.set_tracking_uri(result.mlflow["tracking_uri"])
    try:
        assert mlflow.get_run(result.mlflow["run_id"]).data.params["model__n_estimators"] == "7"
        served = mlflow.pyfunc.load_model(result.mlflow["model_uri"]).predict(TABLE)
        with pytest.raises(InputError, match="pickled"):
            stressml.load_model(result.mlflow["model_uri"])
    finally:
        mlflow.set_tracking_uri(None)
    np.testing.assert_allclose(served["probability"], result.model.predict_proba(TABLE)[:, 1])
    with pytest.raises(InputError, match=r"run_experiment\(file, model="):
        stressml.run_experiment("r/experiment.toml")
    again = stressml.run_experiment("r/experiment.toml", model=forest, track=False, jobs=2)
    pd.testing.assert_frame_equal(again.tables["predictions"], result.tables["predictions"])


def test_compare_gives_each_what_train_gives_it():
    models = ["lssvm", KNeighborsClassifier(1), KNeighborsClassifier(9)]
    rows = stressml.compare(TABLE, models=models, folds=4, out="r").tables["compare"]
    assert list(rows["model"]) == ["lssvm", "KNeighborsClassifier", "KNeighborsClassifier 2"]
    for model, area in zip(models, rows["auc"], strict=True):
        assert stressml.train(TABLE, model=model, folds=4).metrics["auc"]["value"] == area
    named = stressml.compare(TABLE, models={"near": models[1], "far": models[2]}, folds=4)
    assert list(named.tables["compare"]["model"]) == ["near", "far"]
    assert Path("r/mlflow.json").is_file()


def test_a_users_classifier_fuses_biomarkers_and_applies_to_recordings(cohort):
    model = LogisticRegression()
    fused = stressml.compare_fusion(cohort.markers, model=model, permutations=0, repeats=1)
    assert set(fused.tables["fusion"]["strategy"]) == {"single", "serial", "euclidean", "decision"}
    assert stressml.load_model(fused.model.save("m")).classes == ("control", "blunted")
    result = stressml.train(cohort, model=KNeighborsClassifier(), window_s=60, calibrate_s=60)
    assert stressml.predict(result.model, cohort.study)["probability"].between(0, 1).all()


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"model": SVC}, r"Write SVC\(\)"),
        ({"model": LinearRegression()}, "no classifier"),
        ({"model": StandardScaler()}, "no classifier"),
        ({"model": KMeans(2)}, "no classifier"),
        ({"model": KNeighborsClassifier(200)}, "could not be applied"),
        ({"model": "forest"}, "'svm' or 'lssvm'"),
        ({"model": SVC(), "kernel": "rbf"}, "does not apply"),
        ({"model": SVC(C=-1)}, "SVC could not be fitted.*'C'"),
    ],
)
def test_what_is_no_classifier_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        stressml.train(TABLE, **options)
