"""Stored settings keep their meaning when a default changes. All data are simulated."""

import json
import os
import pickle
import re
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest

import stressml
from stressml import InputError
from stressml._settings import schema

RELEASED = Path(__file__).parents[1] / "released" / "a98a664"
FEATURES = "mean_rr_ms,sdnn_ms,welch_lf_ms2"
NEW_DEFAULTS = {"detrend": '"smoothness-priors"', "segment_s": "32.0", "kernel": '"rbf"'}
USE_WHAT_IS_STORED = f"""
import json, pickle, sys, stressml
study, recording, released = "data/study.csv", "data/sim1_rest.txt", sys.argv[1]
def probabilities(model, source=study):
    return stressml.predict(model, source)["probability"].tolist()
def trained_on(table):
    return stressml.train(table, kernel="linear", permutations=0).model
def features(*settings):
    table = stressml.extract_features(recording, *settings, feature_set="{FEATURES}")
    return table["{FEATURES}".split(",")].iloc[0].tolist()
def repeated(file):
    result = stressml.run_experiment(file, out="again", overwrite=True)
    return result.tables["predictions"]["probability"].tolist()
settings, extractor, model = pickle.load(open("objects.pickle", "rb"))
json.dump({{
    "nothing stored": features(),
    "model file": probabilities("result"),
    "experiment file": repeated("result/experiment.toml"),
    "feature table": probabilities(trained_on("table.csv")),
    "pickled settings": features(settings),
    "pickled extractor": extractor.transform([recording])[0].tolist(),
    "pickled model": probabilities(model),
    "released experiment": repeated(released + "/result_train/experiment.toml"),
    "released table": probabilities(trained_on(released + "/tables/default.csv")),
}}, sys.stdout)
"""


@pytest.fixture
def stored():
    """A result folder, a feature table and pickles, all with today's defaults."""
    study = stressml.simulate_study("data", n_subjects=6, duration_s=130, signal="rr")
    options = {"feature_set": FEATURES, "window_s": 60}
    stressml.extract_features(study, out="table.csv", **options)
    result = stressml.train(study, out="result", permutations=0, track=False, **options)
    extractor = stressml.FeatureExtractor(FEATURES).fit([])
    Path("objects.pickle").write_bytes(pickle.dumps([stressml.Settings(), extractor, result.model]))


def package_with_new_defaults():
    """Copy the package, and edit nothing in it but three defaults."""
    shutil.copytree(Path(stressml.__file__).parent, "changed/stressml")
    declaration = Path("changed/stressml/_settings/declaration.py")
    source = declaration.read_text(encoding="utf-8")
    for name, default in NEW_DEFAULTS.items():
        source, count = re.subn(rf"(\n    {name}: .* = \w+\(\s*)[^,]+", rf"\g<1>{default}", source)
        assert count == 1
    declaration.write_text(source, encoding="utf-8")
    return Path("changed").absolute()


def answers_of(package_folder):
    finished = subprocess.run(
        [sys.executable, "-c", USE_WHAT_IS_STORED, RELEASED],
        env=os.environ | {"PYTHONPATH": str(package_folder)},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(finished.stdout)


def test_changing_defaults_changes_nothing_that_was_stored(stored):
    before = answers_of(Path(stressml.__file__).parents[1])
    after = answers_of(package_with_new_defaults())
    assert after.pop("nothing stored") != pytest.approx(before.pop("nothing stored"), rel=0.01)
    for name, values in before.items():
        assert after[name] == pytest.approx(values, abs=1e-9), name


def test_everything_stored_carries_the_schema_number(stored):
    number = schema.SCHEMA
    assert json.loads(Path("result/model.stressml").read_text())["format_version"] == number
    assert f"\nversion = {number}\n" in Path("result/experiment.toml").read_text()
    assert pd.read_csv("table.csv")["made_with"].str.startswith(f"schema={number}&").all()


@pytest.mark.parametrize(
    ("file", "key", "command"),
    [
        ("result/model.stressml", '"format_version": ', "predict result data/study.csv"),
        ("result/experiment.toml", "version = ", "run result/experiment.toml"),
        ("table.csv", "schema=", "train table.csv --out other"),
        ("table.csv", "schema=", "predict result table.csv"),
    ],
)
def test_a_file_from_a_newer_release_is_refused(stored, cli, file, key, command):
    text = Path(file).read_text()
    Path(file).write_text(text.replace(f"{key}{schema.SCHEMA}", f"{key}{schema.SCHEMA + 1}"))
    status, _, message = cli(*command.split())
    assert (status, file in message, "upgrade stressml" in message) == (2, True, True)


def test_a_pickle_from_a_newer_release_is_refused(monkeypatch):
    pickles = [
        pickle.dumps(stressml.Settings()),
        pickle.dumps(stressml.load_model("rest-vs-stress")),
    ]
    monkeypatch.setattr(schema, "SCHEMA", schema.SCHEMA - 1)
    for pickled in pickles:
        with pytest.raises(InputError, match="upgrade stressml"):
            pickle.loads(pickled)


def test_what_is_implied_is_what_release_a98a664_had_as_defaults():
    interface = json.loads((RELEASED / "interface.json").read_text())
    for parameter in interface["stressml.Settings"]["parameters"]:
        if parameter["name"] not in schema.MACHINE_SETTINGS:
            implied = schema.IMPLIED.get(parameter["name"])
            assert json.loads(json.dumps(implied)) == parameter["default"], parameter["name"]


def test_a_setting_with_a_default_says_what_files_without_it_mean():
    with_default = {field.name for field in fields(stressml.Settings) if field.default is not None}
    assert with_default - set(schema.MACHINE_SETTINGS) <= schema.IMPLIED.keys()
