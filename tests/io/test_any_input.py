"""Whatever a file holds, reading gives a recording, a table or a clear error."""

import gzip
import warnings
from contextlib import suppress
from pathlib import Path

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
WAVE = [f"{np.sin(k / 5):.3f}" for k in range(60)]
SEEDS = {
    "intervals": lines(
        ["time,RR [ms],HR,marker", *map("{},{},75,".format, np.cumsum(RR) / 1000, RR)]
    ),
    "stamps": lines(
        ["Phone timestamp;RR", *(f"2026-03-01T10:00:{k:02}.1;{990 + k}" for k in range(30))]
    ),
    "long": lines(f"10:00:{k:02};{'HRV' if k % 2 else 'STEPS'};{1990 + k % 7}" for k in range(40)),
    "rows": lines(",".join(map(str, [name, *np.tile(RR, 30)])) for name in ("RR", "other")),
    "labels": lines(f"{0.8 * k + k % 2 / 50:.2f};N" for k in range(30)),
    "labchart": 2
    * ("Interval=\t0.004 s\nExcelDateTime=\t46000.5\nChannelTitle=\tECG\n" + lines(WAVE))
    + "0.1\t#* Task\n",
    "biopac": "a.acq\n4 msec/sample\n1 channels\nECG\nmV\nCH1\n60\n" + lines(WAVE),
    "polar": "[Params]\nDate=20260301\nStartTime=10:00:00.0\nInterval=238\n[HRData]\n" + lines(RR),
    "empatica": "1700000000.0, IBI\n" + lines(map("{},{}".format, np.cumsum(RR) / 1000, RR / 1000)),
    "opensignals": '# OpenSignals Text File Format\n# {"a": {"sensor": ["ECG"], "column": ["A2"], '
    '"sampling rate": 100, "date": "2026-3-1", "time": "1:2:3.4"}}\n' + lines(WAVE),
}
PIECES = [*'\n\t ,;.:-#="0[e\0é', "nan", "inf", "1e300", "9" * 30, "\n\n", "ms", "RR", "time"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(["", *PIECES])),
    min_size=1,
    max_size=4,
)


def edited(content, edits):
    for share, removed, added in edits:
        at = int(share**2 * len(content))  # Headers are where most can go wrong.
        content = content[:at] + added.encode() + content[at + removed :]
    return content


def read_or_refuse(content):
    Path("a").write_bytes(content)
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        cardiac = stressml.read_recording("a").cardiac
        if hasattr(cardiac, "time_s"):
            assert np.all(np.diff(cardiac.time_s) > 0)
            assert np.all(nn_of(cardiac) > 0)
        else:
            assert 0 < cardiac.rate_hz < np.inf
        return True
    return False


@pytest.mark.parametrize("name", SEEDS)
def test_the_seeds_themselves_are_read(name):
    assert read_or_refuse(SEEDS[name].encode())


@given(st.sampled_from(sorted(SEEDS)), EDITS)
def test_damaged_text(name, edits):
    read_or_refuse(edited(SEEDS[name].encode(), edits))


@given(st.sampled_from([b"", b"ISHNE1.0", b"\x93NUMPY\1\0", b"0       ", b"\x1f\x8b"]), st.binary())
def test_arbitrary_bytes(start, rest):
    read_or_refuse(start + rest * 8)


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
