"""Workbooks, including MindWare's."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import stressml
from stressml import InputError, read_recording
from tests.helpers import nn_of
from tests.io.formats.examples import RR_MS, read_file


def test_intervals_under_a_title():
    book = openpyxl.Workbook()
    for row in [["My study"], [], ["RR [s]"], *([value / 1000] for value in RR_MS.tolist())]:
        book.active.append(row)
    book.save("b.xlsx")
    np.testing.assert_allclose(nn_of(read_file("b.xlsx").cardiac), RR_MS)


def test_mindware_segments_keep_their_time():
    segments = pd.DataFrame({1: [300, 800, 810, 790, 300], 2: [500, 820, 830, 850, None]})
    with pd.ExcelWriter("a.xlsx") as book:
        pd.DataFrame({"Mean IBI": [800, 825]}).to_excel(book, sheet_name="HRV Stats")
        segments.to_excel(book, sheet_name="IBI", index=False)
    recording = read_recording("a.xlsx")
    assert nn_of(recording.cardiac).tolist() == [800, 810, 790, 820, 830]
    assert (recording.cardiac.time_s[4], recording.duration_s) == (3.5, 6)


def test_rmssd_matches_mindwares(reported):
    table = stressml.extract_features(reported / "mindware.xlsx", clean=False)
    assert table["rmssd_ms"][0] == pytest.approx(61.041, abs=0.001)


def test_a_far_cell_is_named(reported):
    with pytest.raises(InputError, match="Z1048576"):
        stressml.read_study(reported / "far_cell.xlsx")


def test_a_recordings_sheet_is_named_as_the_error_advises():
    with pd.ExcelWriter("a.xlsx") as book:
        for name, rr_ms in (("Rest", 900), ("Task", 700)):
            pd.DataFrame({"RR": [rr_ms] * 100}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(InputError, match=r"\(Rest, Task\).*`sheet`, or a column sheet"):
        read_recording("a.xlsx")
    assert set(nn_of(read_recording("a.xlsx", sheet="task").cardiac)) == {700}
    study = pd.DataFrame({"subject": "a", "condition": ["rest", "stress"], "file": "a.xlsx"})
    table = stressml.extract_features(study.assign(sheet=["Rest", "Task"]), feature_set="time")
    assert table["mean_rr_ms"].tolist() == [900, 700]
