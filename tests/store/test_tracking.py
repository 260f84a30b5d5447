"""Tracking results in MLflow."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import stressml
from stressml._models.quiet_mlflow import using_mlflow
from stressml._store.tracking import _child_names
from tests.helpers import COMMAND, import_mlflow, local_server, write


@pytest.fixture
def mlflow():
    module = import_mlflow()
    yield module
    module.set_tracking_uri(None)
    module.set_registry_uri(None)


def test_telemetry_is_off_unless_the_user_chose(monkeypatch):
    monkeypatch.delenv("MLFLOW_DISABLE_TELEMETRY")
    with using_mlflow():
        assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "true"
    assert "MLFLOW_DISABLE_TELEMETRY" not in os.environ


def test_a_run_on_a_real_server_holds_everything_and_its_model_registers(
    cohort, mlflow, monkeypatch
):
    with local_server(
        ["server", "--backend-store-uri", "sqlite:///server.db"], "health"
    ) as address:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        result = stressml.train(cohort, window_s=60, experiment="=1+1 <b>", out="r")
        client = mlflow.MlflowClient()
        run_id, table = result.mlflow["run_id"], result.tables["features"]
        run = client.get_run(run_id)
        assert client.get_experiment(run.info.experiment_id).name == "=1+1 <b>"
        assert run.data.params["window_s"] == "60.0"
        assert run.data.tags["data_fingerprint"] == result.fingerprint
        assert run.data.metrics["balanced_accuracy"] == result.metrics["balanced_accuracy"]["value"]
        assert len(client.get_metric_history(run_id, "fold_balanced_accuracy")) == 12
        assert "report.html" in [item.path for item in client.list_artifacts(run_id)]
        mlflow.register_model(result.mlflow["model_uri"], "stress")
        expected = result.model.predict_proba(table)
        for uri in (f"runs:/{run_id}/model", "models:/stress/1"):
            np.testing.assert_allclose(
                mlflow.pyfunc.load_model(uri).predict(table)["probability"], expected[:, 1]
            )
            np.testing.assert_array_equal(stressml.load_model(uri).predict_proba(table), expected)
    assert not Path("mlflow.db").exists()


def test_two_runs_at_once_share_a_new_store_and_cache(cohort, mlflow, monkeypatch):
    monkeypatch.setenv("STRESSML_CACHE_DIR", "cache")
    quick = ["--permutations", "0", "--repeats", "1"]
    commands = [
        ["train", cohort.study, "--out", "a"],
        ["fusion", cohort.markers, "--study", cohort.study, *quick, "--out", "b"],
    ]
    processes = [subprocess.Popen([*COMMAND, *words]) for words in commands]
    assert [process.wait() for process in processes] == [0, 0]
    runs = [json.loads(Path(name, "mlflow.json").read_text()) for name in "ab"]
    assert stressml.load_model(f"runs:/{runs[0]['run_id']}/model").classes == ("rest", "stress")
    mlflow.set_tracking_uri(runs[1]["tracking_uri"])
    children = mlflow.search_runs(
        experiment_names=["stressml"],
        filter_string=f"tags.mlflow.parentRunId = '{runs[1]['run_id']}'",
    )
    assert len(children) == children["tags.mlflow.runName"].nunique() == 20
    assert children["metrics.balanced_accuracy"].notna().all()


def test_results_survive_a_tracking_failure(cohort, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{write('file', 'x').absolute()}/store.db")
    with pytest.warns(stressml.StressmlWarning, match="tracking failed"):
        stressml.train(cohort, out="r")
    assert stressml.load_model("r").about["n_subjects"] == 12


def test_child_runs_that_differ_only_in_their_classifier_have_distinct_names():
    rows = [
        {"set": "time", "strategy": "single", "model": model} for model in ("svm", "Tree", "Tree")
    ]
    assert _child_names(rows) == [
        "time single svm",
        "time single Tree (row 2)",
        "time single Tree (row 3)",
    ]
