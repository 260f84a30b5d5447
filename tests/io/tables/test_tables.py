import datetime
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressml import InputError, Settings, read_study
from stressml._io.tables.biomarker_table import read_biomarkers
from tests.helpers import write

CLEAN = (
    "subject,condition,file,start,end,rate\n"
    "01,rest,raw/Müller.txt,0,90.5,250\n"
    "1,stress,raw/b.txt,01:30,1:00:00,\n"
)
EXPECTED = [
    ("01", "rest", Path("raw/Müller.txt"), 0, 90.5, 250),
    ("1", "stress", Path("raw/b.txt"), 90, 3600, None),
]


def rows(path):
    write("raw/Müller.txt", "")
    write("raw/b.txt", "")
    return [
        (s.subject, s.condition, s.source.file, s.start_s, s.end_s, s.source.rate_hz)
        for s in read_study(path).stretches
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace("90.5", "90,5"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.upper(),
        CLEAN.replace(",", " , "),
        "Stress study, wave 2\n\n" + CLEAN.replace("\n", "\n,,,,,\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("/", "\\"),
        CLEAN.replace("start,end,rate", "Start (s),end_s,Rate [Hz]"),
    ],
    ids=range(9),
)
def test_a_study_table_as_people_save_it(text, encoding):
    assert rows(write("study.csv", text, encoding)) == EXPECTED


def test_a_study_table_in_excel():
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet()
    sheet.append(["Subject", "Condition", "File", "Start", "End", "Rate"])
    sheet.append(["01", "Rest", "raw/Müller.txt", 0, 90.5, 250])
    sheet.append([1, "Stress", "raw/b.txt", datetime.time(0, 1, 30), datetime.timedelta(hours=1)])
    book.save("study.xlsx")
    assert rows("study.xlsx") == EXPECTED


def test_a_cyrillic_code_page():
    text = "subject,condition,file\nИванов Сергей,rest,a\nПетрова Мария,stress,b\n"
    assert read_study(write("a.csv", text, "cp1251")).subjects == ["Иванов Сергей", "Петрова Мария"]


def test_conditions_are_mapped_and_other_columns_carried():
    file = write("a.csv", "subject,condition,file,Site,strat\ns,Sitting,a,X,1\ns,maths,b,x,2\n")
    study = read_study(file, rest=["sitting"], stress=["Maths"])
    assert [(s.condition, s.extra["site"]) for s in study.stretches] == [
        ("rest", "X"),
        ("stress", "X"),
    ]
    assert "'strat'" in study.problems[0].message


def test_every_faulty_row_is_listed_at_once():
    text = (
        "subject;condition;file;start;end;signal;rate\n;rest;a\ns;rest;a;9;5\ns;rest;a;x\n"
        "s;rest;a;;;eeg\ns;rest;a;;;;1,000\nS;rest;b\ns;rest;c"
    )
    with pytest.raises(InputError) as caught:
        read_study(write("a.csv", text))
    for part in (
        "row 2",
        "subject is empty",
        "row 3",
        "before its end",
        "'x' is not",
        "'eeg'",
        "1000 or 1.000",
        "letter case",
    ):
        assert part in str(caught.value)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("id,condition,file\n1,rest,a", "no column 'subject'"),
        ("subject,condition,file,file\n1,rest,a,b", "twice"),
        ("subject,condition,file,end\n1,rest,a,90,5", "decimal comma"),
        ("subject,condition,file\n", "no rows"),
    ],
)
def test_a_broken_table_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_study(write("a.csv", text))


MARKERS = "subject,group,biomarker,measure,condition,value,unit\n"


def markers(text, **options):
    return read_biomarkers(write("m.csv", MARKERS + text), Settings(**options), "group")


def test_cortisol_units_follow_its_molar_mass():
    found = markers(
        "a,x,Cortisol,,rest,1,µg/dL\nb,x,cortisol,,rest,10,ng/ml\nc,x,cortisol,,rest,27.59,nmol/L\n"
    )
    np.testing.assert_allclose([reading.value for reading in found.readings], 27.59, atol=0.001)
    assert "converted from ug/dl" in found.notes[0]


def test_lab_sheet_values_are_read_and_reported():
    cells = ["", "NA", "not detectable", "9999", "−9", "<0.5", "4.5"]
    found = markers(
        "".join(f"s{k},x,cortisol,,rest,{cell},\n" for k, cell in enumerate(cells)),
        missing=("9999", "-9"),
    )
    np.testing.assert_equal(
        [reading.value for reading in found.readings], [np.nan] * 5 + [0.25, 4.5]
    )
    assert len(found.notes) == 6


def test_codes_apply_to_groups_and_unused_conditions_are_reported():
    found = markers("a,-9,pulse,,stress2,70,\n", missing=("-9",))
    assert found.groups == {}
    assert "'stress2' is neither" in found.notes[0]


def test_wide_columns_before_and_after_the_onset_stay_apart():
    columns = write(
        "c.csv", "column,biomarker,condition\nCort -1,cortisol,rest\nCort 1,cortisol,stress"
    )
    found = read_biomarkers(
        write("w.csv", "subject,Cort -1,Cort 1\na,5,9"), Settings(columns=columns), None
    )
    assert [(r.condition, r.value) for r in found.readings] == [("rest", 5), ("stress", 9)]


def test_blood_pressure_as_it_is_typed():
    found = markers("a,x,Blood pressure,,rest,120/80,mmHg\n")
    assert [(r.biomarker, r.measure, r.value) for r in found.readings] == [
        ("bp", "systolic", 120),
        ("bp", "diastolic", 80),
    ]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("a,x,cortisol,,rest,9999,\n", "--missing=9999"),
        ("a,x,Cortisol (saliva),,rest,999,\n", "--missing=999"),
        ("a,x,bp,,rest,80/120,\n", "not above diastolic"),
        ("a,x,cortisol,,rest,spilled,\n", "--missing"),
        ("a,x,cortisol,,rest,5,mg\n", "no known unit"),
        ("a,x,amylase,,rest,5,U/ml\nb,x,amylase,,rest,5,U/l\n", "cannot be converted"),
        ("a,x,pulse,,rest,60,\na,y,pulse,,stress,70,\n", "two groups"),
    ],
)
def test_doubtful_markers_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        markers(text)


CELLS = st.one_of(
    st.sampled_from(
        ["a", "rest", "bp", "cortisol", "1,5", "<", "1e999", "1/2", "2:61", '"', "\0", ""]
    ),
    st.text(max_size=6),
)


@given(st.lists(st.lists(CELLS, max_size=8).map(",".join), max_size=5).map("\n".join))
def test_any_rows_give_a_table_or_our_error(body):
    with suppress(InputError):
        study = read_study(write("a.csv", "subject,condition,file,start,end,rate,signal\n" + body))
        assert all(s.subject and 0 <= s.start_s < (s.end_s or np.inf) for s in study.stretches)
    with suppress(InputError):
        assert not any(np.isinf(reading.value) for reading in markers(body).readings)
