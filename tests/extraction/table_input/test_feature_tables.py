"""Users' own feature tables."""

import json
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from scipy import stats

import stressml
from stressml import InputError
from stressml._features import catalogue
from tests.helpers import import_mlflow, lines, own_table, saved, study_of, two_tones, write

TABLE = own_table()
FEATURES = list(TABLE.columns[2:])
RELEASED = Path(__file__).parents[2] / "released" / "version1"


def probabilities(source, **options):
    return stressml.train(source, **options).tables["predictions"]["probability"]


def test_a_table_goes_through_every_command(cli):
    file = saved(TABLE.assign(Notes="fine"), "kubios.csv")
    status, summary, warnings = cli("train", file, "--no-track", "--out", "r")
    assert (status, "looks like" in warnings) == (0, False)
    assert f"Taken as features (4): {', '.join(FEATURES)}." in summary
    assert "Not features: Notes." in summary
    metrics = json.loads(Path("r/metrics.json").read_text())
    assert metrics["features"] == FEATURES
    assert set(pd.read_csv("r/importance.csv")["feature"]) == set(FEATURES)
    assert metrics["balanced_accuracy"]["value"] > metrics["heart_rate_only"]["accuracy"]["value"]
    assert cli("run", "r/experiment.toml", "--out", "again")[0] == 0
    assert Path("again/predictions.csv").read_bytes() == Path("r/predictions.csv").read_bytes()
    assert cli("compare", file, "--sets", "HRV_Cd,HRV_CD", "--no-track", "--out", "c")[0] == 0
    assert list(pd.read_csv("c/differences.csv")["first"]) == ["HRV_Cd, lssvm"]
    assert cli("compare", file, "--models", "svm,lssvm", "--no-track", "--out", "m")[0] == 0
    assert list(pd.read_csv("m/compare.csv")["n_features"]) == [4, 4]
    assert cli("stats", file, "--no-track", "--out", "s")[0] == 0
    people = TABLE.pivot_table("HRV_CD", "Subject", "Condition")
    assert pd.read_csv("s/tests.csv", index_col=0)["p_value"]["HRV_CD"] == pytest.approx(
        stats.wilcoxon(people["Rest"], people["Stress"]).pvalue
    )
    assert cli("predict", "r", saved(TABLE[FEATURES[::-1]], "new.csv"), "--out", "p.csv")[0] == 0
    expected = stressml.load_model("r").predict_proba(TABLE)[:, 1]
    np.testing.assert_allclose(pd.read_csv("p.csv")["probability"], expected)
    assert "HRV_Cd" in cli("predict", "r", write("rr.txt", lines(two_tones())))[2]
    assert "lacks the model's HRV_Cd" in cli("predict", "r", saved(TABLE[FEATURES[:1]]))[2]


def test_its_model_saves_exports_and_is_tracked():
    result = stressml.train(TABLE, out="r")
    expected = result.model.predict_proba(TABLE)
    loaded = stressml.load_model(result.model.save("m.stressml"))
    np.testing.assert_array_equal(loaded.predict_proba(TABLE), expected)
    session = onnxruntime.InferenceSession(stressml.export_model(loaded, out="m.onnx"))
    assert json.loads(session.get_modelmeta().custom_metadata_map["feature_names"]) == FEATURES
    (exported,) = session.run(None, {"features": TABLE[FEATURES].to_numpy(float)})
    np.testing.assert_allclose(exported, expected, atol=1e-9)
    mlflow = import_mlflow()
    mlflow.set_tracking_uri(result.mlflow["tracking_uri"])
    try:
        served = mlflow.pyfunc.load_model(result.mlflow["model_uri"]).predict(TABLE)
    finally:
        mlflow.set_tracking_uri(None)
    np.testing.assert_allclose(served["probability"], expected[:, 1])


def test_a_table_as_people_save_it():
    expected = probabilities(TABLE)
    TABLE.to_csv("indexed.csv")
    TABLE.to_excel("book.xlsx", index=False, startrow=2)
    write("german.csv", "sep=;\n" + TABLE.to_csv(sep=";", decimal=",", index=False), "utf-16")
    wrapped = TABLE.assign(HRV_Cd=[np.array([[value]]) for value in TABLE["HRV_Cd"]])
    for source in (
        "indexed.csv",
        "book.xlsx",
        "german.csv",
        pd.read_csv("indexed.csv"),
        TABLE.set_index(["Subject", "Condition"]),
        TABLE.convert_dtypes(),
        TABLE.astype(str),
        TABLE.set_axis([0] * len(TABLE)),
        wrapped,
        saved(wrapped),
    ):
        np.testing.assert_allclose(probabilities(source), expected, atol=1e-6)


@pytest.mark.parametrize("save", [saved, lambda table: table])
@pytest.mark.parametrize("cell", ["artefact", "#DIV/0!", "12 ms", "1_000"])
def test_text_in_a_numeric_column_is_an_error_that_names_the_cell(save, cell):
    table = TABLE.astype({"HRV_CD": object})
    table.loc[7, "HRV_CD"] = cell
    with pytest.raises(InputError, match=rf"row 9 \(.*subject 01\), column 'HRV_CD': '{cell}'"):
        stressml.train(save(table))
    assert stressml.train(save(table), feature_set="HRV_Cd").model.inputs == ("HRV_Cd",)


RNG = np.random.default_rng(1)
STRESS = (TABLE["Condition"] == "Stress").to_numpy()


@pytest.mark.parametrize(
    "name, values, kind",
    [
        ("ParticipantID", RNG.normal(size=72), "an identifier"),
        ("a", np.arange(72) + 100, "an identifier"),
        ("b", np.repeat(RNG.permutation(900)[:12], 6), "an identifier"),
        ("Onset (s)", RNG.normal(size=72), "a time"),
        ("c", 1.7e9 + RNG.normal(size=72) * 1e5, "a time"),
        ("d", np.tile([0.0, 30, 60], 24), "a time"),
        ("is_stress", RNG.normal(size=72), "the label in disguise"),
        ("e", STRESS ^ (np.arange(72) % 30 == 0) * 1, "the label in disguise"),
        ("f", 5 - STRESS + RNG.normal(size=72) / 20, "the label in disguise"),
        ("Stress index", RNG.normal(size=72) + STRESS, None),
        ("SCR_RiseTime", RNG.normal(size=72), None),
        ("age", np.repeat(RNG.integers(20, 26, 12), 6), None),
    ],
)
def test_a_column_that_would_let_a_model_cheat_is_warned_of(name, values, kind):
    notes = stressml.train(TABLE.assign(**{name: values}), folds=2).notes
    warned = [note.partition(":")[0].partition(",")[0] for note in notes if "looks like" in note]
    assert warned == ([f"the feature {name!r} looks like {kind}"] if kind else [])


def test_nothing_in_a_table_is_dropped_without_a_word():
    table = TABLE.assign(remark=["ok"] * 70 + [1, 2], HRV_ULF=np.nan)
    table.loc[0, "Condition"], table.loc[1, "HRV_CD"] = None, np.inf
    table.loc[2, FEATURES] = np.nan
    result = stressml.train(table)
    for part in ("'remark' holds more text", "not used: HRV_ULF", "is no class", "1 infinite"):
        assert part in " ".join(result.notes)
    counts = [result.metrics[name] for name in ("n_windows", "n_unusable", "n_excluded")]
    assert counts == [70, 1, 1]


@pytest.mark.parametrize(
    "table, options, cause",
    [
        (TABLE.drop(columns="Subject"), {}, "no column 'subject'"),
        (TABLE.drop(columns="Condition"), {}, "`target`"),
        (TABLE[["Subject", "Condition"]].assign(path="a.edf", start=0), {}, "no column 'file'"),
        (TABLE.replace("Stress", "TSST"), {}, "`stress`"),
        (TABLE.replace("03", ""), {}, "row 20.*subject is empty"),
        (TABLE.replace({"00": "a", "01": "A"}), {}, "letter case"),
        (pd.concat([TABLE, TABLE[:6].assign(Subject="x")]), {}, "two subjects: 00 and x"),
        (pd.concat([TABLE, TABLE[:6].assign(Subject="x", **{FEATURES[3]: 5})]), {}, "two subjects"),
        (
            TABLE.drop(columns="HRV_CD").assign(file="a.edf"),
            {},
            "give its column file another name",
        ),
        (TABLE[:12], {}, "too few subjects"),
        (TABLE[:0], {}, "no rows"),
        (TABLE, {"window_s": 60}, "`window_s` applies to recordings"),
        (TABLE, {"calibrate_s": 60}, "start_s"),
        (TABLE, {"feature_set": "HRV_Cdd"}, "Did you mean 'HRV_Cd'"),
        (TABLE, {"feature_set": "Subject"}, "unknown feature"),
        (TABLE, {"feature_set": "time"}, "the set 'time' needs mean_rr_ms"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(table, options, cause):
    with pytest.raises(InputError, match=cause):
        stressml.train(table, **options)


def test_a_row_per_person_with_a_numeric_target():
    people = TABLE[2::3].assign(Subject=range(24), Arm=[0, 1] * 12).drop(columns="Condition")
    result = stressml.train(people, target="arm", feature_set=FEATURES[1:])
    assert (result.model.classes, result.model.inputs) == (("0", "1"), tuple(FEATURES[1:]))
    assert list(result.tables["predictions"]["Arm"]) == ["0", "1"] * 12


def test_tables_are_joined_and_held_out_whole():
    tables = [saved(TABLE, "north.csv"), own_table(seed=1)]
    result = stressml.train(tables, holdout="study", distinct_subjects=True, out="r", track=False)
    assert list(result.tables["folds"]["held_out"]) == ["north", "table2"]
    assert stressml.run_experiment("r/experiment.toml").metrics["auc"] == result.metrics["auc"]
    with pytest.raises(InputError, match="differ in the columns HRV_CD"):
        stressml.train([TABLE, own_table(seed=1).drop(columns="HRV_CD")])


def test_our_table_with_added_columns(cohort):
    table = stressml.extract_features(study_of(cohort).assign(age=30), window_s=60, clean=False)
    seven = catalogue.SETS["default"]
    added = saved(table.assign(**{"Skin (µS)": np.random.default_rng(0).normal(size=len(table))}))
    assert stressml.train(added).metrics["features"] == [*seven, "Skin (µS)"]
    with pytest.raises(InputError, match="cannot measure"):
        stressml.predict(stressml.train(added).model, cohort.study)
    model = stressml.train(added, feature_set="default").model
    pd.testing.assert_series_equal(
        stressml.predict(model, cohort.study)["probability"],
        stressml.predict(model, added)["probability"],
    )
    assert model.measurement.settings["clean"] is False
    with pytest.raises(InputError, match="with `window_s=60`"):
        stressml.train(added, window_s=120)
    other = stressml.extract_features(cohort, window_s=120, clean=False)
    with pytest.warns(stressml.StressmlWarning, match="another `window_s`"):
        stressml.predict(model, other)


def test_rescaled_features_keep_their_information(cohort):
    table = stressml.extract_features(cohort, window_s=60, feature_set="mean_rr_ms")
    result = stressml.train(table.assign(mean_rr_ms=stats.zscore(table["mean_rr_ms"])))
    assert "logarithm is not taken" in result.notes[0]
    assert result.metrics["auc"]["value"] > 0.7
    with pytest.raises(InputError, match="cannot measure"):
        stressml.predict(result.model, cohort.study)


def test_columns_of_any_name_and_type_are_features(cli):
    odd = TABLE.assign(resp_rate=RNG.normal(size=72), default=1.5, smoker=RNG.random(72) < 0.5)
    assert stressml.train(odd).metrics["features"] == list(odd.columns[2:])
    assert (
        "(2): LF+HF, n.u., resp_rate"
        in cli("train", saved(odd), "--set", "LF+HF, n.u.,resp_rate", "--no-track", "--out", "r")[1]
    )
    summed = TABLE.groupby(["Subject", "Condition"]).agg(["mean", "std"])
    assert len(stressml.train(summed).model.predict(summed)) == 24
    notes = stressml.train(TABLE.assign(SDNN=[f"{k}.5 ms" for k in range(72)])).notes
    assert "'SDNN' has units in its cells" in notes[0]
    assert "'01' and '1'" in stressml.train(TABLE.replace("02", "1")).notes[0]


def test_predict_answers_every_row():
    rows = TABLE[FEATURES][:4].astype(float)
    rows.iloc[1] = np.nan
    model = stressml.train(TABLE).model
    for source in (rows, rows.assign(file="x")):
        assert list(stressml.predict(model, source)["predicted"].isna()) == [
            False,
            True,
            False,
            False,
        ]


def test_a_table_of_the_first_release_gives_its_result_and_a_model_for_recordings():
    result = stressml.train(RELEASED / "trained/features.csv")
    expected = pd.read_csv(RELEASED / "trained/predictions.csv")["probability"]
    np.testing.assert_allclose(result.tables["predictions"]["probability"], expected, atol=1e-9)
    assert len(stressml.predict(result.model, RELEASED / "data/study.csv")) == 24


def test_a_new_experiment_file_records_what_each_set_stood_for(cohort, monkeypatch):
    custom = {"mine": ["sdnn_ms", "rmssd_ms"]}
    first = stressml.compare(cohort, sets="default,mine", named_sets=custom, out="r", track=False)
    assert list(first.tables["compare"]["n_features"]) == [11, 2]
    monkeypatch.setitem(catalogue.SETS, "default", ["pnn50_pct"])
    again = stressml.run_experiment("r/experiment.toml")
    pd.testing.assert_frame_equal(again.tables["compare"], first.tables["compare"])
