"""A review loses nothing: neither what the user's table held, nor another review's edits."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import stressml
from stressml import InputError
from stressml._core.edits import Edit
from stressml._extraction.study_loading import lone_study
from stressml._io.tables.edits_table import read_edits
from stressml._review.edit_log import EditLog
from stressml._review.session import ReviewSession
from stressml._settings.resolving import resolve
from tests.helpers import lines, write

OLD_EDIT = {"file": "rr.txt", "action": "exclude", "time_s": 12.5, "end_s": 14}


def session_on(edits, name="rr.txt"):
    """A review of beats at every whole second."""
    settings = resolve("review", None, {})
    return ReviewSession(
        lone_study(write(name, lines([1000] * 90)), settings), Path(edits), settings
    )


def edits_in(path):
    return [tuple(row.edit) for row in read_edits(Path(path))]


@pytest.mark.parametrize(
    ("encoding", "text", "added"),
    [
        (
            "cp1252",
            "Jürgens Liste\r\n\r\nWhy;File;Time_s;Action\r\n# März\r\n'x;rr.txt;3,0;remove\r\n",
            ";rr.txt;5,0000;remove\r\n",
        ),
        ("utf-8-sig", '"file","action","time_s"\n"rr.txt","remove",3\n', "rr.txt,remove,5.0000\n"),
        (
            "utf-16-be",
            '\ufefffile\taction\ttime_s\twhy\rrr.txt\tremove\t3.0\t"two\rlines"\r',
            "rr.txt\tremove\t5.0000\t\r",
        ),
    ],
)
def test_a_text_file_gains_one_row_in_its_own_form(encoding, text, added):
    session = session_on(path := write("e.csv", text, encoding))
    session.edit(0, 5)
    assert path.read_bytes() == (text + added).encode(encoding)
    session.undo(0)
    assert path.read_bytes() == text.encode(encoding)
    session.undo(0)
    assert edits_in(path) == []


def test_an_exclusion_adds_its_column():
    session_on(write("e.csv", "Title\nfile,action,time_s\nrr.txt,remove,3")).edit(0, 5, 9)
    expected = "Title\nfile,action,time_s,end_s\nrr.txt,remove,3\nrr.txt,exclude,5.0000,9.0000\n"
    assert Path("e.csv").read_text() == expected


def test_a_name_that_the_code_page_lacks_is_kept():
    path = write("e.csv", "für\nfile,action,time_s\n", "cp1252")
    session_on(path, "Łucja.txt").edit(0, 5)
    assert [row.file for row in read_edits(path)] == ["Łucja.txt"]


@pytest.mark.parametrize("name", ["e.xlsx", "e.parquet", "e.csv.gz"])
def test_any_other_table_is_left_as_it_is_and_continued(name):
    table = pd.DataFrame([OLD_EDIT])
    {"xlsx": table.to_excel, "parquet": table.to_parquet, "csv.gz": table.to_csv}[name[2:]](
        name, index=False
    )
    before = Path(name).read_bytes()
    session = session_on(name)
    session.edit(0, 30, 40)
    assert edits_in(name) == [("exclude", 12.5, 14), ("exclude", 30, 40)]
    beats = stressml.extract_beats("rr.txt", edits=name)
    assert beats["rr_ms"][beats["time_s"].between(31, 39)].isna().all()
    session.undo(0)
    with pytest.raises(InputError, match=f"row 2 of {name}"):
        session.undo(0)
    assert Path(name).read_bytes() == before


def test_an_edit_belongs_to_its_sheet():
    study = pd.DataFrame({"subject": ["a", "b"], "condition": "rest", "file": "all.xlsx"})
    first, second = stressml.read_study(study.assign(sheet=["A", "B"])).stretches
    log = EditLog(Path("e.csv"))
    log.append(second, edit := Edit("remove", 5.0))
    assert (log.edits_for(first), log.edits_for(second)) == ((), (edit,))


def test_two_reviews_keep_each_others_edits():
    sessions = [session_on("e.csv", name) for name in ("a.txt", "b.txt")]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda review: [review.edit(0, k, k + 1) for k in range(15)], sessions))
    assert pd.read_csv("e.csv")["file"].value_counts().to_dict() == {"a.txt": 15, "b.txt": 15}


def test_a_stale_tab_undoes_nothing_that_it_has_not_seen():
    stale, other = session_on("e.csv"), session_on("e.csv")
    revision = stale.view(0, 0, 16)["revision"]
    other.edit(0, 5)
    with pytest.raises(InputError, match="another tab"):
        stale.edit(0, 5.02, revision=revision)
    with pytest.raises(InputError, match="another tab"):
        stale.undo(0, revision)
    stale.edit(0, 9, revision=revision)
    assert edits_in("e.csv") == [("remove", 5, None), ("remove", 9, None)]
    stale.edit(0, 5, revision=stale.view(0, 0, 16)["revision"])
    assert edits_in("e.csv")[-1] == ("add", 5, None)
