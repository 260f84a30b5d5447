"""Model files and ONNX exports give what the model gives, and damaged files are refused."""

import gzip
import json
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest

import stressml
from stressml._learning.fusion_combinations import FusionCohort, FusionTrainer, plan_combinations
from stressml._learning.recipe import Recipe
from stressml._learning.tuning import BuiltInClassifier
from stressml._models import model_file
from tests.helpers import saved, study_of

RELEASED = Path(__file__).parents[1] / "released" / "version1"


def assert_exports_agree(model, table):
    table = table[list(model.inputs)].astype(float)
    table.iloc[::3, 1] = np.nan
    table.iloc[1::5, -1] = 0
    table.iloc[2, 0] = np.inf
    table.iloc[4, -2] = 1e9
    model_file.save_model(model, Path("m.stressml"))
    np.testing.assert_allclose(
        stressml.load_model("m.stressml").predict_proba(table),
        model.predict_proba(table),
        atol=1e-12,
    )
    session = onnxruntime.InferenceSession(stressml.export_model("m.stressml", out="m.onnx"))
    names = json.loads(session.get_modelmeta().custom_metadata_map["feature_names"])
    probabilities = session.run(None, {"features": table[names].to_numpy()})[0]
    np.testing.assert_allclose(probabilities, model.predict_proba(table), atol=1e-9)


@pytest.mark.parametrize("model", ["svm", "lssvm"])
@pytest.mark.parametrize(
    "options", [{}, {"kernel": "rbf", "calibrate_s": 60}, {"target": "site", "kernel": "rbf"}]
)
def test_every_classifier_survives_the_file_and_onnx(cohort, model, options):
    study = saved(study_of(cohort).assign(site=np.arange(24) % 3))
    result = stressml.train(study, window_s=60, folds=3, model=model, **options)
    assert_exports_agree(result.model, result.tables["features"])


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_every_fusion_survives_the_file_and_onnx(cohort, kernel):
    result = stressml.compare_fusion(cohort.markers, permutations=0, repeats=1, curve=False)
    table = result.tables["features"]
    blocks = {"bp": np.arange(2), "cortisol": np.array([2]), "pulse": np.array([3])}
    data = FusionCohort(
        table[list(result.model.inputs)].to_numpy(),
        blocks,
        np.zeros(4, bool),
        [],
        Recipe(BuiltInClassifier("svm", kernel)),
        5,
    )
    trainer = FusionTrainer(data, np.arange(12) % 2, np.arange(12))
    for row in plan_combinations(list(blocks)):
        computation = replace(result.model.computation, classifier=trainer.chain(row))
        assert_exports_agree(replace(result.model, computation=computation), table)


def test_files_that_are_no_sound_model_are_refused(trained):
    text = (trained[1] / "model.stressml").read_text()
    inconsistent = json.loads(text)
    inconsistent["model"]["back"][0]["columns"][0] = 99
    inconsistent["sha256"] = model_file._checksum(inconsistent["model"])
    for content, cause in [
        (text[:-200].encode(), "damaged"),
        (text.replace('"limit": 3.0', '"limit": 4.0').encode(), "checksum"),
        (re.sub(r'(format_version": )\d+', r"\g<1>99", text).encode(), "upgrade stressml"),
        (json.dumps(inconsistent).encode(), "damaged"),
        (pickle.dumps({"model": 1}), "not a stressml model"),
        (b"", "not a stressml model"),
        (gzip.compress(text.encode()) + gzip.compress(b" " * 2**24) * 32, "limit"),
    ]:
        Path("bad").write_bytes(content)
        with pytest.raises(stressml.InputError, match=cause):
            stressml.load_model("bad")


def test_version_1_files_still_open_and_predict():
    """These files are frozen. If this fails, the code must change, not they."""
    predictions = stressml.predict(
        RELEASED / "model.stressml",
        RELEASED / "simulated_rr.txt",
        baseline=RELEASED / "simulated_rr.txt",
    )
    expected = pd.read_csv(RELEASED / "predictions.csv")
    assert list(predictions["predicted"]) == list(expected["predicted"])
    np.testing.assert_allclose(predictions["probability"], expected["probability"], atol=1e-6)
    fused = stressml.predict(RELEASED / "fused.stressml", RELEASED / "simulated_markers.csv")
    np.testing.assert_allclose(
        fused["probability"],
        pd.read_csv(RELEASED / "fused_predictions.csv")["probability"],
        atol=1e-9,
    )


def test_a_version_1_experiment_file_still_runs(cohort, monkeypatch):
    monkeypatch.setenv("STUDY", str(cohort.study))
    settings = stressml.run_experiment(RELEASED / "experiment.toml", out="r").settings
    assert (settings.window_s, settings.calibrate_s, settings.kernel) == (60, 60, "rbf")
