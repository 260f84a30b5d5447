"""Study tables, as people save them."""

import datetime
from pathlib import Path

import openpyxl
import pytest

from stressml import InputError, read_study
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


def stretch_fields(path):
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
    assert stretch_fields(write("study.csv", text, encoding)) == EXPECTED


def test_a_study_table_in_excel():
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet()
    sheet.append(["Subject", "Condition", "File", "Start", "End", "Rate"])
    sheet.append(["01", "Rest", "raw/Müller.txt", 0, 90.5, 250])
    sheet.append([1, "Stress", "raw/b.txt", datetime.time(0, 1, 30), datetime.timedelta(hours=1)])
    book.save("study.xlsx")
    assert stretch_fields("study.xlsx") == EXPECTED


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
