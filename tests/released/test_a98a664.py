"""What release a98a664 wrote, from simulated data. If one of these fails, the code must change.

Only public names are used here. ``a98a664/make_files.py`` wrote the files.
"""

import builtins
import json
import pkgutil
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import stressml
from tests.released.a98a664.make_files import answer, facts, flags, parameters, thaw

RELEASED = Path(__file__).parent / "a98a664"
SOURCES, SAVED, FACTS, ESTIMATORS, INTERFACE = (
    json.loads((RELEASED / f"{name}.json").read_text())
    for name in (
        "models/sources",
        "pickles/saved",
        "pickles/facts",
        "pickles/estimators",
        "interface",
    )
)
SETTINGS = {field.name for field in fields(stressml.Settings)}
RETURNED = {"Result": "result_train", "Model": "model_lssvm", "Study": "study"}

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
needs_pandas_3 = pytest.mark.skipif(pd.__version__ < "3", reason="pandas 3 pickled their tables")


@pytest.fixture(autouse=True)
def _among_its_files(monkeypatch, _own_folder):
    """The stored paths are relative."""
    monkeypatch.chdir(RELEASED)


def stems(pattern):
    return sorted(path.stem for path in RELEASED.glob(pattern))


def assert_keeps(found, stored, where=""):
    """Everything stored is still there. A mapping may have gained entries."""
    if isinstance(stored, dict):
        for name, own in stored.items():
            assert name in found, f"{where}.{name} has gone"
            assert_keeps(found[name], own, f"{where}.{name}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), where
        for index, own in enumerate(stored):
            assert_keeps(found[index], own, f"{where}[{index}]")
    else:
        expected = pytest.approx(stored, abs=1e-6) if isinstance(stored, float) else stored
        assert found == expected, where


def assert_same_numbers(found, file, changed=()):
    stored = pd.read_csv(file).drop(columns=list(changed), errors="ignore")
    stored = stored.select_dtypes("number").dropna(axis=1, how="all")
    for name in stored:
        np.testing.assert_allclose(
            found[name].astype(float), stored[name], rtol=1e-5, atol=1e-6, err_msg=f"{file}: {name}"
        )


def assert_predicts_as_released(model, name):
    found = stressml.predict(model, SOURCES[name])
    assert_same_numbers(found, f"models/{name}.csv")
    stored = pd.read_csv(f"models/{name}.csv")
    assert list(found["predicted"].fillna("")) == list(stored["predicted"].fillna(""))


@pytest.mark.parametrize("name", stems("models/*.stressml"))
def test_its_model_files_predict_as_they_did(name):
    assert_predicts_as_released(stressml.load_model(f"models/{name}.stressml"), name)


@pytest.mark.parametrize("name", SOURCES)
def test_its_pickled_models_predict_as_they_did(name, tmp_path):
    model = thaw(f"model_{name}")
    assert_predicts_as_released(model, name)
    if "forest" not in name:
        assert_predicts_as_released(model.save(tmp_path / "again.stressml"), name)


def test_its_mlflow_models_load_with_the_installed_package(tmp_path):
    names = stems("served/*/")
    for name in names:
        shutil.copytree(f"served/{name}", tmp_path / name)
        (tmp_path / name / "code").mkdir()  # An imported stressml overrides its copy.
    script = (
        "import sys, stressml, mlflow, pandas\n"
        "for name in sys.argv[2:]:\n"
        "    model = mlflow.pyfunc.load_model(name)\n"
        "    model.predict(pandas.read_csv(sys.argv[1])).to_csv(name + '.csv')"
    )
    words = [sys.executable, "-c", script, RELEASED / "served/features.csv", *names]
    subprocess.run(words, check=True, cwd=tmp_path)
    for name in names:
        assert_same_numbers(pd.read_csv(tmp_path / f"{name}.csv"), f"served/{name}.csv")


@pytest.mark.parametrize("name", ["train", "compare", "fusion", "stats"])
def test_its_experiment_files_repeat_their_results(name, tmp_path):
    result = stressml.run_experiment(f"result_{name}/experiment.toml", out=tmp_path / name)
    for table in stems(f"result_{name}/*.csv"):
        # Intervals within subjects are narrower than that release's; see docs/upgrading.md.
        narrower = ("low", "high") if name == "compare" else ()
        assert_same_numbers(result.tables[table], f"result_{name}/{table}.csv", narrower)


@pytest.mark.parametrize("name", ["train", "fusion"])
def test_its_result_folders_open_as_models(name):
    assert_keeps(facts(stressml.load_model(f"result_{name}")), FACTS[f"result_{name}"]["model"])


@pytest.mark.parametrize("name", ["default", "other"])
def test_its_feature_tables_train_models_that_measure_recordings_alike(name):
    result = stressml.train(f"tables/{name}.csv", permutations=0, folds=3)
    assert_predicts_as_released(result.model, f"{name}_table")


def test_its_edits_give_the_same_features():
    names = "mean_rr_ms,rmssd_ms,welch_hf_ms2"
    found = stressml.extract_features(
        "data/sim1_rest.txt", edits="edits.csv", feature_set=names, window_s=60
    )
    assert_same_numbers(found, "edited.csv")


@needs_pandas_3
@pytest.mark.parametrize("name", FACTS)
def test_its_pickled_objects_hold_what_they_held(name):
    own = thaw(name)
    assert_keeps(facts(own), FACTS[name], name)
    assert repr(own)


@needs_pandas_3
@pytest.mark.parametrize("name", SAVED)
def test_its_pickled_results_save_their_tables_and_figures(name, tmp_path):
    result = thaw(f"result_{name}")
    folder = result.save(tmp_path / "saved", track=False)
    assert [file for file in SAVED[name] if not (folder / file).is_file()] == []
    assert result._repr_html_()


@pytest.mark.parametrize("name", stems("measured/*.csv"))
def test_its_pickled_recordings_studies_and_settings_give_the_same_features(name):
    given = ["data/sim1_rest.txt"] if name.startswith("settings") else []
    assert_same_numbers(stressml.extract_features(*given, thaw(name)), f"measured/{name}.csv")


def test_its_pickled_signal_objects_go_into_the_signal_methods():
    beats, signals = thaw("beats"), stressml.signals
    assert isinstance(beats, signals.Beats)
    assert_keeps(facts(signals.tachogram(beats)), FACTS["tachogram"])
    powers = signals.band_powers(thaw("modulation"), thaw("breathing"))
    assert_keeps(facts(powers), FACTS["band_powers"])


@pytest.mark.parametrize("name", ESTIMATORS)
def test_its_pickled_estimators_answer_and_refit_as_they_did(name):
    stored, estimator = ESTIMATORS[name], thaw(f"estimator_{name}")
    for own in (estimator, clone(estimator).fit(stored["X"], stored["y"])):
        np.testing.assert_allclose(answer(own, stored["X"]), stored["answers"], atol=1e-6)


def test_its_joblib_pipeline_answers_as_it_did():
    stored, pipeline = ESTIMATORS["extractor_pipeline"], joblib.load("pickles/pipeline.joblib")
    np.testing.assert_allclose(answer(pipeline, stored["X"]), stored["answers"], atol=1e-6)


def assert_takes_the_same_calls(function, stored):
    found = {own["name"]: own for own in parameters(function)}
    takes_settings = function is stressml.Settings or {"settings", "out"} & found.keys()
    for place, old in enumerate(stored):
        name = old["name"]
        assert name in found, f"{name} has gone"
        assert found[name]["kind"] in (old["kind"], "POSITIONAL_OR_KEYWORD"), name
        if old["kind"].startswith("POSITIONAL"):
            assert list(found).index(name) == place, f"{name} has moved"
        if "default" in old:
            assert "default" in found[name], f"{name} is now required"
            if not (takes_settings and name in SETTINGS):
                assert_keeps(found[name]["default"], old["default"], name)
    for name in found.keys() - {old["name"] for old in stored}:
        assert "default" in found[name] or "VAR" in found[name]["kind"], f"{name} is required"


def assert_has_members(kind, instances, stored):
    for name, method in stored.items():
        declared = getattr(kind, "__dataclass_fields__", ())
        assert name in declared or any(hasattr(own, name) for own in (kind, *instances)), name
        if method is not None:
            assert_takes_the_same_calls(getattr(kind, name), method)


@pytest.mark.parametrize("name", [name for name in INTERFACE if "." in name])
def test_its_public_names_take_the_same_calls(name):
    own, stored = pkgutil.resolve_name(name), INTERFACE[name]
    module, _, short = name.rpartition(".")
    assert short in pkgutil.resolve_name(module).__all__
    if "base" in stored:
        assert issubclass(own, getattr(builtins, stored["base"]))
    else:
        assert_takes_the_same_calls(own, stored["parameters"])
    if "members" in stored:
        fitted = (thaw(f"estimator_{estimator}") for estimator in ESTIMATORS)
        assert_has_members(own, [each for each in fitted if type(each) is own], stored["members"])


@needs_pandas_3
@pytest.mark.parametrize("name", RETURNED)
def test_results_models_and_studies_keep_their_members(name):
    own = thaw(RETURNED[name])
    assert_has_members(type(own), [own], INTERFACE[name]["members"])


@pytest.mark.parametrize("command", [name for name in INTERFACE if "flags" in INTERFACE[name]])
def test_its_commands_keep_their_flags_and_choices(command, cli, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli(*command.split()[1:], "--help")
    found = flags(capsys.readouterr().out)
    for flag, value in INTERFACE[command]["flags"].items():
        assert flag in found
        assert bool(found[flag]) == bool(value), flag
        if "|" in value:
            assert set(value.split("|")) <= set(found[flag].split("|")), flag
