"""Exported MLflow models: of recordings and of feature tables, in Python and behind a server."""

import json
import shutil
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, Recording
from stressml._models.example_request import example_request
from stressml._models.predict_recordings import predict_recordings
from tests.helpers import (
    ecg_of,
    import_mlflow,
    local_server,
    open_local,
    pulses_of,
    steady_beats,
    two_tones,
    write,
)

RELEASED = Path(__file__).parents[1] / "released" / "a98a664"
CALM = np.round(two_tones(240)).astype(int).tolist()
TENSE = np.round(600 + (two_tones(320, seed=1) - 800) / 3).astype(int).tolist()
COMPARED = ["start_s", "end_s", "predicted", "probability", "reason", "note"]


def released(name):
    return stressml.load_model(RELEASED / "models" / f"{name}.stressml")


def assert_same_windows(answer, expected):
    assert expected["probability"].notna().any()
    first, second = (
        table[COMPARED].astype({"probability": float}).fillna({"predicted": ""})
        for table in (answer.reset_index(drop=True), expected)
    )
    pd.testing.assert_frame_equal(first, second, check_dtype=False, rtol=1e-9)


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def fresh_environment(requirements):
    """Install only these requirements in a new environment, and give its Python."""
    python = Path("env/bin/python").absolute()
    if uv := shutil.which("uv", path=Path(sys.executable).parent) or shutil.which("uv"):
        subprocess.run([uv, "venv", "--quiet", "--python", sys.executable, "env"], check=True)
        install = [uv, "pip", "install", "--python", python]
    else:
        subprocess.run([sys.executable, "-m", "venv", "env"], check=True)
        install = [python, "-m", "pip", "install", "--no-compile"]
    subprocess.run([*install, "--quiet", "-r", requirements], check=True)
    return python


def test_recordings_are_served_in_an_environment_of_the_exports_own_requirements(cli, monkeypatch):
    words = ["--format", "mlflow", "--input", "signal", "--out", "served"]
    assert cli("export", "relative-stress", *words)[0] == 0
    assert "stressml" not in Path("served/requirements.txt").read_text()
    assert not list(Path("served").rglob("*.pkl"))
    beats_s = np.append(steady_beats(120), 120 + steady_beats(120, 0.65))
    ecg = np.round(1000 * ecg_of(beats_s, 240))
    ecg[10_000:22_000] = np.nan
    samples = [None if np.isnan(value) else int(value) for value in ecg]
    rows = [
        {"signal": "rr", "samples": CALM + TENSE},
        {"signal": "ecg", "samples": [0] * 20_000, "rate_hz": 250},
        {"signal": "ecg", "samples": samples, "rate_hz": 250},
    ]
    expected = [
        stressml.predict("relative-stress", recording)
        for recording in (Recording.from_intervals(CALM + TENSE), Recording.from_ecg(ecg, 250))
    ]
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setenv("STRESSML_CACHE_DIR", "cache")
    python = fresh_environment("served/requirements.txt")
    serve = ["models", "serve", "-m", "served", "--env-manager", "local"]
    with local_server(serve, "ping", python) as address:

        def post(body):
            headers = {"Content-Type": "application/json"}
            request = urllib.request.Request(f"{address}/invocations", body.encode(), headers)
            return pd.DataFrame(strict_json(open_local(request).read())["predictions"])

        answer = post(json.dumps({"dataframe_records": rows}))
        with pytest.raises(urllib.error.HTTPError) as refusal:
            post(json.dumps({"dataframe_records": [{"signal": "rr"}]}))
        assert "missing inputs ['samples']" in refusal.value.read().decode()
        example = post(Path("served/serving_input_example.json").read_text())
    assert_same_windows(answer[answer["row"] == 0], expected[0])
    assert_same_windows(answer[answer["row"] == 2], expected[1])
    assert expected[1]["predicted"].isna().any()
    (flat,) = answer[answer["row"] == 1].itertuples()
    assert "the ECG is flat" in flat.reason
    assert pd.isna(flat.predicted)
    assert "ranks a recording's windows" in answer["warnings"][0]
    assert example["predicted"].notna().all()
    assert not Path("cache").exists()


def test_a_wristbands_signals_and_activity_are_answered_as_by_predict():
    rng = np.random.default_rng(0)
    pulse = pulses_of(np.append(steady_beats(200), 200 + steady_beats(200, 0.65)), 400)
    eda = 2 + np.cumsum(rng.normal(0, 0.002, 1600))
    acc = np.array([0, 0, 1]) + rng.normal(0, 0.005, (400 * 32, 3))
    acc[-32 * 70 :, 2] += 0.6 * np.sin(np.arange(32 * 70) * 2 * np.pi * 2 / 32)
    others = {"eda": eda, "eda_rate_hz": 4, "acc": acc, "acc_rate_hz": 32}
    row = {"signal": "ppg", "samples": pulse, "rate_hz": 64, **others, "acc": acc.tolist()}
    model = stressml.load_model("relative-stress")
    answer = predict_recordings(model, pd.DataFrame([row]))
    assert_same_windows(answer, stressml.predict(model, Recording.from_ppg(pulse, 64, **others)))
    assert "activity" in set(answer["predicted"])


@pytest.mark.parametrize(
    ("signal", "samples", "rate_hz"),
    [("hr", [70, 72, 75, 71] * 30, 1), ("peaks", np.cumsum(CALM).tolist(), 1000)],
)
def test_a_heart_rate_and_beat_times_are_read_as_by_predict(signal, samples, rate_hz):
    model = stressml.load_model("rest-vs-stress")
    request = pd.DataFrame([{"signal": signal, "samples": samples, "rate_hz": rate_hz}])
    expected = stressml.predict(model, samples, signal=signal, rate_hz=rate_hz)
    assert_same_windows(predict_recordings(model, request), expected)


def test_a_baseline_is_the_row_itself_or_the_first_rest_of_its_visit():
    model = released("calibrated")
    calm, tense = Recording.from_intervals(CALM), Recording.from_intervals(TENSE)
    rows = [
        {"samples": TENSE},
        {"samples": TENSE, "subject": 7, "condition": "task"},
        {"samples": CALM, "subject": 7, "condition": "Rest"},
        {"samples": CALM, "subject": 8},
        {"samples": TENSE, "subject": 8},
        {"samples": "lost", "subject": 8, "session": 2},
        {"samples": TENSE, "subject": 8, "session": 2},
    ]
    answer = predict_recordings(model, pd.DataFrame(rows).assign(signal="rr"))
    of_row = dict(list(answer.groupby("row")))
    assert_same_windows(of_row[0], stressml.predict(model, tense, baseline=tense))
    for number in (1, 4):
        assert_same_windows(of_row[number], stressml.predict(model, tense, baseline=calm))
    assert set(of_row[1]["subject"] + of_row[1]["condition"]) == {"7task"}
    assert set(of_row[6]["reason"]) == {"the visit has no usable personal baseline"}


@pytest.mark.parametrize("name", ["relative-stress", "live-stress"])
def test_a_subjects_rows_are_one_visit_and_other_rows_are_other_people(name):
    model = stressml.load_model(name)
    request = pd.DataFrame({"signal": "rr", "samples": [CALM, TENSE]})
    recordings = [Recording.from_intervals(samples) for samples in (CALM, TENSE)]
    study = pd.DataFrame({"subject": "a", "condition": "task", "recording": recordings})
    together = predict_recordings(model, request.assign(subject="a"))
    assert_same_windows(together, stressml.predict(model, study))
    apart = predict_recordings(model, request)
    assert_same_windows(apart[apart["row"] == 1], stressml.predict(model, recordings[1]))


def test_each_bad_row_is_answered_with_its_cause_and_spoils_no_other():
    causes = {
        "unknown signal 'eeg'": {"signal": "eeg", "samples": CALM},
        "no samples": {"signal": "rr", "samples": []},
        "must be a list": {"signal": "rr", "samples": "800, 810"},
        "must hold numbers": {"signal": "rr", "samples": [800, "x"]},
        "Give it as rate_hz": {"signal": "ppg", "samples": CALM},
        "not 'fast'": {"signal": "hr", "samples": CALM, "rate_hz": "fast"},
        "eda_rate_hz": {"signal": "rr", "samples": CALM, "eda": [1, 2]},
        "no window of 60 s fits": {"signal": "rr", "samples": CALM[:20]},
        "no window of the model fits": {"signal": "rr", "samples": CALM[:20], "subject": "a"},
        "flat": {"signal": "ecg", "samples": [0] * 20_000, "rate_hz": 250, "subject": "a"},
    }
    rows = [*causes.values(), {"signal": "rr", "samples": CALM, "subject": "a"}]
    model = stressml.load_model("rest-vs-stress")
    answer = predict_recordings(model, pd.DataFrame(rows))
    for number, cause in enumerate(causes):
        assert (answer["row"][number], cause in answer["reason"][number]) == (number, True)
    expected = stressml.predict(model, Recording.from_intervals(CALM))
    assert_same_windows(answer[len(causes) :], expected)


@pytest.mark.parametrize("name", ["calibrated", "calibrated_phase", "fused_serial"])
def test_the_input_example_is_one_that_the_model_scores(name):
    model = released(name)
    answer = predict_recordings(model, example_request(model))
    assert answer["predicted"].notna().mean() > 0.5


def test_an_experiment_file_asks_for_signal_input():
    keys = 'command = "export"\ninput = "rest-vs-stress"\nformat = "mlflow"\nout = "served"\n'
    stressml.run_experiment(write("export.toml", f'{keys}export_input = "signal"'))
    answer = import_mlflow().pyfunc.load_model("served").predict({"signal": "rr", "samples": CALM})
    assert_same_windows(answer, stressml.predict("served", Recording.from_intervals(CALM)))


def test_signal_input_needs_mlflow_and_a_model_that_measures():
    with pytest.raises(InputError, match="needs `format='mlflow'`"):
        stressml.export_model("rest-vs-stress", input="signal", out="m.onnx")
    for name, cause in (("own_table", "a table"), ("markers", "biomarkers")):
        with pytest.raises(InputError, match=f"learned from {cause}"):
            stressml.export_model(released(name), format="mlflow", input="signal", out="served")
    assert not any(Path().iterdir())


def exported(model):
    """Export a model, and give a function that posts a body to the server's own handler."""
    stressml.export_model(model, format="mlflow", out="served")
    loaded = import_mlflow().pyfunc.load_model("served")
    from mlflow.pyfunc.scoring_server import invocations

    def post(body, content_type="text/csv"):
        response = invocations(body, content_type, loaded, loaded.metadata.get_input_schema())
        return pd.DataFrame(json.loads(response.response)["predictions"])

    return post


@pytest.mark.parametrize("name", ["lssvm", "calibrated", "relative", "own_table", "markers"])
def test_csv_and_json_are_scored_alike_except_for_unusable_rows(name):
    model = released(name)
    table = pd.DataFrame(
        np.random.default_rng(0).integers(20, 90, (6, len(model.inputs))), columns=model.inputs
    )
    table[model.inputs[0]] = np.nan
    table[model.inputs[-1]] = table[model.inputs[-1]].where(table.index != 1)
    expected = model.predict_proba(table)[:, 1]
    expected[pd.isna(model.predict(table))] = expected[[2, 3]] = np.nan
    table = table.assign(subject=1, quality=["good", None, "unusable", "Unusable", "fair", "good"])
    post = exported(model)
    as_json = f'{{"dataframe_split": {table.to_json(orient="split")}}}'
    for answer in (post(table.to_csv(index=False)), post(as_json, "application/json")):
        np.testing.assert_allclose(answer["probability"], expected)
        assert answer["predicted"].isna().tolist() == np.isnan(expected).tolist()


@pytest.mark.parametrize("name", ["relative-stress", "live-stress"])
def test_a_csv_table_gets_its_reference_and_its_activity_as_in_predict(name):
    model = stressml.load_model(name)
    visit = stressml.extract_features(CALM + TENSE, window_s=60, step_s=30)
    visit = visit.reindex(columns=["start_s", "end_s", "quality", *model.computation.measures])
    visit = visit.astype({"start_s": int, "end_s": int}).assign(movement_g=0.01)
    visit.loc[12, "movement_g"] = 0.5
    slower = visit.assign(subject=2, mean_rr_ms=1.3 * visit["mean_rr_ms"])
    table = pd.concat([visit.assign(subject=1), slower], ignore_index=True)
    expected = stressml.predict(model, table)
    answer = exported(model)(table.to_csv(index=False))
    np.testing.assert_allclose(answer["probability"], expected["probability"])
    assert answer["predicted"][12] == expected["predicted"][12] == "activity"


def test_a_results_own_table_is_taken_as_it_is_and_a_bad_one_is_named(trained):
    result, folder = trained
    post = exported(result.model)
    answer = post((folder / "features.csv").read_text())
    expected = result.model.predict_proba(result.tables["features"])[:, 1]
    np.testing.assert_allclose(answer["probability"], expected)
    with pytest.raises(InputError) as refusal:
        post("mean_rr_ms\n800\n")
    assert refusal.value.get_http_status_code() == 400
    assert "the feature table lacks" in refusal.value.serialize_as_json()
    assert "Traceback" not in refusal.value.serialize_as_json()
