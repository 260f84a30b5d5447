"""Whatever a file holds, reading gives a recording, a table or a clear error."""

import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stressml
from stressml import InputError, Settings, read_study
from stressml._core.recording import Event
from stressml._extraction.segments.by_event import find_marker, references
from stressml._io.tables.biomarker_table import read_biomarkers
from stressml._io.tables.time_cells import parse_time
from tests.helpers import lines, nn_of, two_tones, write

RR = np.round(two_tones(30)).astype(int)


@given(
    separator=st.sampled_from(",;\t"),
    other=st.sampled_from(["", "106:00", "n/a", "x y", "1e400", "12", '"a,b"']),
    header=st.sampled_from(["RR", "rr_ms", "IBI (ms)", "R-R Interval [ms]"]),
    at=st.integers(0, len(RR) - 1),
    packed=st.booleans(),
)
def test_no_unused_cell_changes_the_intervals(separator, other, header, at, packed):
    rows = [f"{rr}{separator}{other if k == at else 5}" for k, rr in enumerate(RR)]
    path = write("a", lines([f"{header}{separator}Pace", *rows]))
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    np.testing.assert_array_equal(nn_of(stressml.read_recording(path).cardiac), RR)


@given(st.datetimes().filter(lambda moment: moment.year > 1950), st.sampled_from(" T"))
def test_a_written_time_is_read_back(moment, joint):
    clock_time = parse_time(moment.isoformat(joint))
    assert (clock_time.time, clock_time.dates) == (moment.time(), (moment.date(),))


@given(st.text("0123456789:.-/ T+apmZe", max_size=25))
def test_any_time_cell_is_a_time_or_an_error(cell):
    with suppress(InputError):
        assert parse_time(cell).time.hour < 24


@given(st.lists(st.sampled_from(["Task", "task-1", "S 1", "a+b", "#3", "7"]), min_size=1))
def test_each_event_marker_is_found_by_the_name_that_events_gives_it(names):
    events = [Event(name, float(k)) for k, name in enumerate(names)]
    for event, cell in zip(events, references(events), strict=True):
        assert find_marker(cell, events).event == event
        assert find_marker(f"{cell}+1:30", events).time_s == event.time_s + 90


@pytest.mark.parametrize(
    "name, text",
    [
        ("deep.toml", "a = " + "[" * 5000 + "]" * 5000),
        ("deep.toml", "a = " + "{a = " * 5000 + "1" + "}" * 5000),
    ],
    ids=["arrays", "tables"],
)
def test_a_deeply_nested_experiment_file_is_refused(cli, name, text):
    status, _, error = cli("run", write(name, text))
    assert (status, error.count("\n")) == (2, 1)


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
        header = "subject,group,biomarker,measure,condition,value,unit\n"
        biomarkers = read_biomarkers(write("m.csv", header + body), Settings(), "group")
        assert not any(np.isinf(reading.value) for reading in biomarkers.readings)
