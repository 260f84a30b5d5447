"""Parquet, SPSS and Stata files, as tables and as recordings. All data are made up."""

import datetime
import decimal
import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet
import pyreadstat
import pytest

import stressml
from stressml import InputError, Settings, StressmlWarning
from stressml._io.tables.biomarker_table import read_biomarkers
from stressml._io.tables.feature_sheet import read_sheet
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.table_reader import read_table
from tests.helpers import lines, nn_of, two_tones, write

LABELLING = ["sav", "zsav", "dta114", "dta117", "dta118"]
CONDITIONS = {1: "Rest", 2: "Stress"}


def saved_as(kind, frame, labels=None, **options):
    """Write a table under a name that does not give its format away."""
    path = Path(f"{kind}.bin")
    if kind == "parquet":
        frame.to_parquet(path)
    elif kind.endswith("sav"):
        compression = {"compress": True} if kind == "zsav" else {"row_compress": True}
        pyreadstat.write_sav(frame, path, variable_value_labels=labels, **compression, **options)
    else:
        frame.to_stata(
            path, version=int(kind[3:]), write_index=False, value_labels=labels, **options
        )
    return path


def columns_of(path):
    table = read_table(path, [])
    return {name: [row[name] for _, row in table.rows] for name in table.columns}


@pytest.mark.filterwarnings("ignore::pandas.errors.InvalidColumnName")
@pytest.mark.parametrize("kind", LABELLING)
def test_a_study_has_its_labels_and_whole_subject_numbers(kind):
    frame = pd.DataFrame(
        {"Subject": [1.0, 12.0], "Condition": [1, 2], "file": ["a.txt", "é.txt"], "sex": [2, 1]}
    ).assign(end=np.array([90.1, np.nan], "float32" if "dta" in kind else float))
    path = saved_as(kind, frame, {"Condition": CONDITIONS, "sex": {1: "male", 2: "féminin"}})
    study = pickle.loads(pickled := pickle.dumps(stressml.read_study(path)))
    assert [(s.subject, s.condition, s.file, s.end_s, s.extra) for s in study.stretches] == [
        ("1", "rest", "a.txt", 90.1, {"sex": "féminin"}),
        ("12", "stress", "é.txt", None, {"sex": "male"}),
    ]
    assert b"Labelled" not in pickled


@pytest.mark.parametrize("kind", ["sav", "dta118"])
def test_only_a_column_of_codes_gives_its_labels(kind):
    frame = pd.DataFrame(
        {
            "ends": [1, 3, 7, 7],
            "measure": [12, 999, 15, 31],
            "stray": [1, 2, 2, 3],
            "same": [1, 2, 3, 3],
            "encoded": [1, 2, 2, 1],
        }
    )
    labels = {
        "ends": {1: "not at all", 7: "very"},
        "measure": {999: "refused"},
        "stray": CONDITIONS,
        "same": {1: "a", 2: "a", 3: "b"},
        "encoded": {1: "101", 2: "205"},
    }
    path = saved_as(kind, frame, labels)
    assert columns_of(path) == {
        "ends": ["1", "3", "7", "7"],
        "measure": ["12", "999", "15", "31"],
        "stray": ["Rest", "Stress", "Stress", "3"],
        "same": ["a", "a", "b", "b"],
        "encoded": ["101", "205", "205", "101"],
    }
    (note,) = read_table(path, []).notes
    assert "'measure' holds 999 (refused)" in note
    assert read_sheet(path, [], SheetChoice()).numbers("encoded").tolist() == [101, 205, 205, 101]


def test_a_labelled_rating_gives_its_codes_where_the_warnings_remedy_names_it():
    frame = pd.DataFrame({"subject": np.repeat(range(6), 2), "condition": [1, 2] * 6})
    frame = frame.assign(hr=np.arange(12) % 5 + 60.5, mood=[1, 3, 1, 4, 2, 4] * 2)
    moods = dict(enumerate(["calm", "uneasy", "tense", "frantic"], 1))
    path = saved_as("sav", frame, {"condition": CONDITIONS, "mood": moods})
    with pytest.warns(StressmlWarning, match="'mood' has value labels.*`feature_set`"):
        assert stressml.train(path, permutations=0).model.inputs == ("hr",)
    named = stressml.train(path, feature_set="hr,mood", permutations=0)
    assert named.tables["features"]["mood"].tolist() == frame["mood"].tolist()
    cut = stressml.train(path, target="mood", cut=2, permutations=0)
    assert cut.tables["features"]["mood_class"].tolist() == ["low", "high"] * 6
    assert stressml.predict(cut.model, path).attrs["metrics"]["n_subjects"] == 6


def test_spss_user_missing_values_and_ranges_are_missing_samples():
    frame = pd.DataFrame(
        {"subject": 1.0, "group": 2.0, "biomarker": "cortisol", "condition": [1, 2, 2, 2]}
    ).assign(value=[4.5, 999, -7, 9.25], minutes=[0, 10, 20, 30])
    labels = {
        "condition": CONDITIONS,
        "group": {1: "control", 2: "patient"},
        "value": {999: "no saliva"},
        "minutes": {0: "arrival", 10: "speech", 20: "peak", 30: "recovery"},
    }
    missing = {"value": [{"lo": float("-inf"), "hi": -1}, 999]}
    table = read_biomarkers(
        saved_as("sav", frame, labels, missing_ranges=missing), Settings(), "group"
    )
    assert table.groups == {"1": "patient"}
    np.testing.assert_equal(
        [(reading.minutes, reading.value) for reading in table.readings],
        [(0, 4.5), (10, np.nan), (20, np.nan), (30, 9.25)],
    )


@pytest.mark.parametrize("version", [8, 12, 14])
def test_statas_extended_missing_values_are_empty(version):
    frame = pd.DataFrame({"value": [1.5, "a", "z", np.nan, 2.5], "id": list("abcde")})
    missing = {"value": ["a", "z"]}
    pyreadstat.write_dta(frame, "a.dta", version=version, missing_user_values=missing)
    assert columns_of(Path("a.dta"))["value"] == ["1.5", "", "", "", "2.5"]


def test_spss_counts_seconds_from_the_gregorian_calendar():
    moment = datetime.datetime(2026, 3, 2)
    seconds = (moment - datetime.datetime(1582, 10, 14)).total_seconds()
    frame = pd.DataFrame(
        {"day": [seconds, None], "at": [seconds, seconds + 90.5], "t": [50700, 93600]}
    )
    formats = {"day": "EDATE10", "at": "DATETIME23.2", "t": "TIME8"}
    assert columns_of(saved_as("sav", frame, variable_format=formats)) == {
        "day": ["2026-03-02", ""],
        "at": ["2026-03-02 00:00:00", "2026-03-02 00:01:30.500000"],
        "t": ["14:05:00.0000", "26:00:00.0000"],
    }


def test_stata_counts_from_1960_and_may_count_leap_seconds():
    ms = (
        1000
        * (datetime.datetime(2026, 3, 2, 14, 5) - datetime.datetime(1960, 1, 1)).total_seconds()
    )
    values = {"tc": ms, "leap": ms + 27_000, "bare": 50_700_000.0, "td": 366.0, "tq": 5.0}
    formats = {"tc": "%tc", "leap": "%tC", "bare": "%tcHH:MM", "td": "%tdDD/NN/CCYY", "tq": "%tq"}
    pyreadstat.write_dta(pd.DataFrame([values]), "a.dta", variable_format=formats)
    assert [cell for (cell,) in columns_of(Path("a.dta")).values()] == [
        *["2026-03-02 14:05:00"] * 2,
        *("14:05:00.0000", "1961-01-01", "1961-04-01"),
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_old_stata_file_states_no_encoding(encoding):
    name = "Šárka"
    frame = pd.DataFrame({"subject": [name.encode(encoding).decode("latin-1")]})
    assert columns_of(saved_as("dta114", frame)) == {"subject": [name]}


def test_an_spss_file_may_state_the_wrong_encoding():
    path = saved_as("sav", pd.DataFrame({"subject": ["JXrgen"]}))
    path.write_bytes(path.read_bytes().replace(b"JXrgen", "Jürgen".encode("cp1252")))
    assert columns_of(path) == {"subject": ["Jürgen"]}


def test_parquet_keeps_its_index_categories_and_zones():
    frame = pd.DataFrame(
        {
            "subject": pd.array([1, 2], "Int64"),
            "condition": pd.Categorical(["rest", "stress"]),
            "file": "a.txt",
            "start_time": pd.to_datetime(["2026-03-02 00:00", None]).tz_localize("Europe/Berlin"),
            "duration": pd.to_timedelta([90, 300], "s"),
        }
    )
    path = saved_as("parquet", frame.set_index(["subject", "condition"]))
    path.write_bytes(gzip.compress(path.read_bytes()))
    rows = [
        (s.subject, s.condition, s.schedule.start_time, s.schedule.duration)
        for s in stressml.read_study(path).stretches
    ]
    assert rows == [("1", "rest", "2026-03-02 00:00:00+01:00", 90), ("2", "stress", "", 300)]


def test_parquet_from_other_programs():
    columns = {
        "bytes": [b"S1", None],
        "decimal": [decimal.Decimal("1.624"), None],
        "single": pyarrow.array([4.9, None], pyarrow.float32()),
        "time": [datetime.time(14, 5), None],
        "whole": [7, None],
        "lists": [[1, 2], [3]],
    }
    pyarrow.parquet.write_table(pyarrow.table(columns), "a.parquet")
    table = read_table(Path("a.parquet"), [])
    ((_, row),) = table.rows
    assert table.number(row.pop("decimal")) == 1.624
    assert row == {"bytes": "S1", "single": "4.9", "time": "14:05:00", "whole": "7"}
    assert table.notes == ("columns with several values in a cell were not read: lists",)


@pytest.mark.parametrize("kind", ["parquet", "zsav", "dta114", "dta118"])
@pytest.mark.parametrize("written", [False, True])
def test_a_recording_has_its_intervals_and_start(kind, written):
    rr_ms = two_tones(60).round()
    start = datetime.datetime(2026, 3, 2, 14, 5)
    times = start + pd.to_timedelta(np.cumsum(rr_ms) - rr_ms[0], "ms")
    frame = pd.DataFrame({"time": times.astype(str) if written else times, "RR": rr_ms})
    recording = stressml.read_recording(saved_as(kind, frame))
    np.testing.assert_allclose(nn_of(recording.cardiac), rr_ms)
    # The first beat is an interval before its stamp, and an older pyreadstat writes whole seconds.
    assert abs(recording.start_time - start).total_seconds() < 1.5


@pytest.mark.parametrize("kind", ["parquet", "sav", "zsav", "dta114", "dta118"])
def test_a_cut_off_file_is_named_as_damaged(kind):
    frame = pd.DataFrame({"subject": np.arange(500) / 7, "condition": "rest", "file": "a.txt"})
    path = saved_as(kind, frame)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"{path}: the file cannot be read as"):
        stressml.train(path)


def test_spss_says_which_extra_it_needs(monkeypatch):
    path = saved_as("sav", pd.DataFrame({"subject": [1]}))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    for command in (stressml.train, stressml.extract_features):
        with pytest.raises(InputError, match=r"\[spss\]"):
            command(path)


def test_a_text_table_may_start_as_parquet_does():
    path = write("a.csv", "PAR1 study\nsubject,condition,file\n1,rest,a.txt\n")
    assert stressml.read_study(path).subjects == ["1"]


def test_features_written_as_parquet_give_what_the_csv_gives():
    rows = ["subject,condition,file,age"]
    for k, subject in enumerate(["01", "02", "=1+1", "04"] * 2):
        write(f"{k}.txt", lines((two_tones(130, seed=k) - 100 * (k // 4)).round(1)))
        rows.append(f"{subject},{['rest', 'stress'][k // 4]},{k}.txt,{20 + k % 4}.0")
    study = write("study.csv", lines(rows))
    results = []
    for name in ("table.csv", "table.parquet"):
        stressml.extract_features(study, window_s=60, feature_set="time", clean=False, out=name)
        results.append(stressml.train(name, permutations=0))
    from_csv, from_parquet = results
    assert pd.read_parquet("table.parquet")["subject"].unique().tolist() == [
        "01",
        "02",
        "=1+1",
        "04",
    ]
    assert (from_parquet.settings.window_s, from_parquet.settings.clean) == (60, False)
    assert (from_parquet.fingerprint, from_parquet.notes) == (from_csv.fingerprint, from_csv.notes)
    pd.testing.assert_frame_equal(
        from_parquet.tables["predictions"], from_csv.tables["predictions"]
    )
    scored = stressml.predict(from_csv.model, "table.parquet", out="scored.parquet")
    assert pd.read_parquet("scored.parquet")["probability"].equals(scored["probability"])


@pytest.mark.parametrize(
    "labels, values",
    [
        (["Not at all", "2", "Very much"], [1, 2, 3]),
        (["0 Not at all", "1", "2 Very much"], [1, 2, 3]),
        (["10", "20", "40"], [10, 20, 40]),
    ],
)
def test_a_rating_gives_either_its_codes_or_its_numerals_and_never_a_mixture(labels, values):
    frame = pd.DataFrame({"subject": list("abc"), "rating": [1.0, 2.0, 3.0]})
    path = saved_as("sav", frame, {"rating": dict(enumerate(labels, 1))})
    assert read_sheet(path, ["subject"], SheetChoice(None)).numbers("rating").tolist() == values
