"""The command ``scan``."""

import shutil
from pathlib import Path

import stressml
from tests.helpers import study_of, write


def test_scan_writes_a_study_from_file_names(cohort, cli):
    Path("raw").mkdir()
    for name in ("P_01_base", "P_01_tsst", "P_02_base"):
        shutil.copy(study_of(cohort)["file"][0], f"raw/{name}.EDF")
    write("raw/notes.txt", "x")
    words = ["scan", "raw", "--pattern", "{subject}_{condition}.edf", "--out", "tables/study.csv"]
    assert "two ways" in cli(*words)[2]
    status, _, message = cli(*words, "--rest", "base", "--stress", "tsst")
    assert (status, "notes.txt" in message) == (0, True)
    study = stressml.read_study("tables/study.csv")
    assert [(s.subject, s.condition, s.source.file.is_file()) for s in study.stretches] == [
        ("P_01", "rest", True),
        ("P_01", "stress", True),
        ("P_02", "rest", True),
    ]
    assert "exists" in cli(*words)[2]
