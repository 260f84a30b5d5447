"""Rows of labels below a header, and commas that may group thousands."""

from pathlib import Path

import pandas as pd
import pytest

import stressml
from stressml import InputError, Settings
from stressml._io.tables.biomarker_table import read_biomarkers
from stressml._io.tables.feature_sheet import read_sheet
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.table_reader import read_table
from tests.helpers import lines, write

DATA = ["P1,control,4.9,10.6", "P2,patient,7.0,12.0", "P3,control,5.5,13.5"]
RATIOS = [1.624, 2.099, 1.659, 1.268, 1.561, 2.45, 2.94, 2.553]


def test_qualtrics_has_two_more_header_rows(data):
    folder = data / "reported"
    settings = Settings(columns=folder / "qualtrics_columns.csv")
    table = read_biomarkers(folder / "qualtrics.csv", settings, "group")
    assert len(table.groups) == 16
    assert [reading.value for reading in table.readings[:2]] == [4.9, 10.6]


@pytest.mark.parametrize(
    "labels",
    [
        ['Code,Arm,"Cortisol,\nbefore",2', ",".join(['"{""ImportId"":""QID1""}"'] * 4)],
        ["Interview-Nummer (fortlaufend),Gruppe,Cortisol: [01],Cortisol: [02]"],
        ["Participant,Study arm,Before,After", "ID,Arm,Sample 1,Sample 2"],
    ],
)
def test_rows_of_labels_are_skipped_with_a_note(labels):
    table = read_table(write("a.csv", lines(["subject,group,c1,c2", *labels, *DATA])), ["subject"])
    assert [row["subject"] for _, row in table.rows] == ["P1", "P2", "P3"]
    assert "taken for labels" in table.notes[0]


@pytest.mark.parametrize(
    "first", ["P0,,n.d.,not detectable", "P0,other,<0.5,<0.5", "P0,control,lost,spilt", "P0,x,a,3"]
)
def test_a_first_row_without_values_is_still_data(first):
    table = read_table(write("a.csv", lines(["subject,group,c1,c2", first, *DATA])), ["subject"])
    assert (len(table.rows), table.notes) == (4, ())


def test_a_row_of_units_is_skipped_only_where_units_change_nothing():
    features = write("a.csv", lines(["subject,group,c1,c2", ",,ms,-", *DATA]))
    assert read_sheet(features, ["subject"], SheetChoice()).numbers("c1").tolist() == [4.9, 7, 5.5]
    rows = ["subject,condition,file,start,end", ",,,min,min", "a,rest,a,0,5", "a,stress,a,5,10"]
    with pytest.raises(InputError, match="'min' is not a number"):
        stressml.read_study(write("study.csv", lines(rows)))


def ratios_in(separator, cells):
    rows = [f"S{k // 2};{['rest', 'stress'][k % 2]};{800 + k % 3};{c}" for k, c in enumerate(cells)]
    return write("a.csv", lines(["subject;condition;rr;ratio", *rows]).replace(";", separator))


def with_commas(values):
    return [f"{value:.3f}".replace(".", ",") for value in values]


def test_semicolons_suggest_that_a_comma_is_decimal():
    result = stressml.train(ratios_in(";", with_commas(RATIOS)), permutations=0)
    assert result.tables["features"]["ratio"].tolist() == RATIOS
    assert "decimal comma" in result.notes[0]


@pytest.mark.parametrize(("separator", "last"), [("\t", "2,553"), (";", "950")])
def test_otherwise_the_comma_is_an_error_whose_remedy_works(separator, last):
    table = ratios_in(separator, [*with_commas(RATIOS[:-1]), last])
    with pytest.raises(InputError, match=r"'1,624' could be 1624 or 1\.624.*`feature_set`"):
        stressml.train(table, permutations=0)
    assert stressml.train(table, feature_set="rr", permutations=0).model.inputs == ("rr",)


@pytest.mark.parametrize(
    "columns",
    [
        {"subject": list("abcd"), "condition": "rest", "Mean RR (ms)": 800, "LF/HF ratio": 1.5},
        {"subject": list("abcd"), "RR": 800},
        {"participant": list("abcd"), "Mean RR": 800},
        {"HRV_MeanNN": [800, 810], "HRV_RMSSD": 40},
        {"id": list("abcd"), "HR": 70, "RMSSD": 40, "SDNN": 50},
    ],
)
def test_predict_names_the_features_that_a_table_lacks_and_adding_them_works(columns):
    table = pd.DataFrame(columns)
    table.to_csv("a.csv", index=False)
    with pytest.raises(InputError, match=r"a.csv: the table lacks the model's mean_rr_ms") as error:
        stressml.predict("rest-vs-stress", "a.csv")
    named = str(error.value).partition("model's ")[2].partition(";")[0].split(", ")
    mended = table.assign(**dict.fromkeys(named)).assign(mean_rr_ms=800)
    assert len(stressml.predict("rest-vs-stress", mended)) == len(table)


def test_predict_still_takes_intervals_beside_a_subject_and_running_summaries():
    rows = [f"S1,{790 + 20 * (k % 2)},20,10" for k in range(90)]
    path = write("a.csv", lines(["subject,RR,RMSSD,SDNN", *rows]))
    assert stressml.predict("rest-vs-stress", Path(path))["end_s"].tolist() == [60]


def test_the_remedies_of_a_biomarker_table_work():
    wide = write("a.csv", lines(["subject,group,c1,c2", "P0,control,lost,3", *DATA]))
    with pytest.raises(InputError, match="`columns`"):
        read_biomarkers(wide, Settings(), "group")
    columns = write("b.csv", "column,biomarker,condition\nc1,cortisol,rest\nc2,cortisol,stress\n")
    with pytest.raises(InputError, match="`missing`"):
        read_biomarkers(wide, Settings(columns=columns), "group")
    table = read_biomarkers(wide, Settings(columns=columns, missing=("lost",)), "group")
    assert [reading.value for reading in table.readings[1:3]] == [3, 4.9]


def test_the_remedies_of_a_feature_table_work():
    table = pd.DataFrame(
        {"subject": list("aabbcc"), "phase": ["x", "y"] * 3, "v": [1, 5, 2, 7, 3, 6]}
    )
    tables = [table, table.assign(other=1.0)]
    options = {"permutations": 0}
    for name, value in ("feature_set", "v"), ("target", "phase"):
        with pytest.raises(InputError, match=f"`{name}`"):
            stressml.train(tables, **options)
        options[name] = value
    assert stressml.train(tables, **options).model.classes == ("x", "y")


@pytest.mark.parametrize(
    "columns, options",
    [
        ({"ID": "P1", "HRV_RR": [790, 810] * 45}, {}),
        ({"time (s)": range(70), "avg_hr": 70, "rmssd": 30}, {}),
        ({"HR": [70] * 70, "RMSSD": 30, "SDNN": 40}, {"rate_hz": 1}),
    ],
)
def test_predict_takes_a_recording_whose_columns_are_named_like_summaries(columns, options):
    assert len(stressml.predict("rest-vs-stress", pd.DataFrame(columns), **options)) == 1
