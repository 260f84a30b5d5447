"""Clock times around midnight, in a recording that starts at 23:58."""

from datetime import datetime, time

import openpyxl
import pandas as pd
import pytest

import stressml
from tests.helpers import lines, write


def recording(day=""):
    stamps = pd.date_range("2026-03-01 23:58", periods=300, freq="s").strftime(f"{day}%H:%M:%S")
    return write("rr.csv", lines(["time,RR", *(f"{stamp},1000" for stamp in stamps)])).name


def bounds_of(study):
    table = stressml.extract_features(study, feature_set="mean_rr_ms")
    return table[["start_s", "end_s"]].to_numpy().ravel().tolist()


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2026-03-02 00:00:30", "2026-03-02 00:02", [150, 240]),
        ("2026-03-01 23:59", "2026-03-02 00:01", [60, 180]),
        ("01/02/2026 23:59", "02/02/2026 00:01", [60, 180]),
        ("23:59", "2026-03-02 00:01", [60, 180]),
        ("2026-03-01 23:59", "00:01", [60, 180]),
    ],
)
def test_a_file_without_a_date_takes_dated_times(start, end, expected):
    row = {"subject": "a", "condition": "rest", "file": recording()}
    study = pd.DataFrame([row | {"start_time": start, "end_time": end}])
    assert bounds_of(study) == pytest.approx(expected, abs=1)


def test_an_edf_file_without_a_date(data):
    row = {"subject": "a", "condition": "rest", "file": data / "reported" / "undated_2358.edf"}
    study = pd.DataFrame([row | {"start_time": "2026-03-02 00:00:30", "duration": 60}])
    assert bounds_of(study) == [150, 210]


@pytest.mark.parametrize("day", ["", "%Y-%m-%d "])
@pytest.mark.parametrize("midnight", [datetime(2026, 3, 2), time(0, 0)])
def test_a_workbooks_cell_at_exactly_midnight(day, midnight):
    book = openpyxl.Workbook()
    book.active.append(["subject", "condition", "file", "start_time", "end_time"])
    book.active.append(["a", "rest", recording(day), datetime(2026, 3, 1, 23, 59), midnight])
    book.active.append(["a", "stress", "rr.csv", midnight, time(0, 1)])
    book.save("study.xlsx")
    assert bounds_of("study.xlsx") == pytest.approx([60, 120, 120, 180], abs=1)
