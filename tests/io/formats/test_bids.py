"""BIDS physiological recordings."""

import gzip
import json

from stressml import read_recording
from tests.helpers import lines, write
from tests.io.formats.examples import (
    BELT,
    ECG,
    SHORT_ECG,
    START,
    assert_beats_and_times,
    assert_ecg_and_belt,
    read_file,
    text_table,
)


def test_bids_inherits_from_folders_above():
    write("set/dataset_description.json", "{}")
    write(
        "set/task-rest_physio.json",
        json.dumps({"SamplingFrequency": 100, "Columns": ["respiratory", "cardiac"]}),
    )
    write("set/task-other_physio.json", json.dumps({"SamplingFrequency": 7}))
    write("set/sub-01/sub-01_task-rest_physio.json", json.dumps({"SamplingFrequency": 250}))
    file = write("set/sub-01/beh/sub-01_task-rest_physio.tsv.gz", "")
    file.write_bytes(gzip.compress(text_table("", BELT, SHORT_ECG, separator="\t").encode()))
    assert_ecg_and_belt(read_file(file))


def test_bids_events_count_from_start_time():
    stem = "set/sub-01/beh/sub-01_task-a"
    write(f"{stem}_physio.json", '{"SamplingFrequency": 250, "StartTime": -4, "Columns": ["ecg"]}')
    write(f"{stem}_events.tsv", "onset\tduration\ttrial_type\n6\tn/a\tTask\n")
    write("set/sub-01/beh/sub-01_task-b_events.tsv", "onset\tduration\ttrial_type\n1\t1\tOther\n")
    write(
        "set/sub-01/sub-01_scans.tsv",
        "filename\tacq_time\nbeh/sub-01_task-a_beh.tsv\t2026-03-01T14:05:34",
    )
    assert_beats_and_times(
        read_recording(write(f"{stem}_physio.tsv", lines(ECG))), START, {"Task": 10}
    )


def physio(name="sub-01_task-a_run-2"):
    stem = f"set/sub-01/func/{name}"
    write(f"{stem}_physio.json", '{"SamplingFrequency": 250, "StartTime": -4, "Columns": ["ecg"]}')
    return write(f"{stem}_physio.tsv", lines(SHORT_ECG))


def test_bids_events_are_read_as_any_table_is():
    text = "onset\tduration\ttrial_type\n1,125\t2,500\tPrüfung\n"
    write("set/sub-01/func/sub-01_task-a_events.tsv", text, "cp1252")
    recording = read_recording(physio())
    assert [(e.name, e.time_s, length) for e, length in recording.event_lengths_s.items()] == [
        ("Prüfung", 5.125, 2.5)
    ]
    assert any("events.tsv: not valid UTF-8" in note for note in recording.notes)


def test_bids_takes_the_start_from_the_same_run():
    scans = [
        "filename\tacq_time",
        "anat/sub-01_T1w.nii.gz\t2026-03-01T13:50:00",
        "func/sub-01_task-a_run-1_echo-1_bold.nii.gz\t2026-03-01T13:55:00",
        "func/sub-01_task-a_run-2_sbref.nii.gz\t2026-03-01T14:05:20",
    ]
    write("set/sub-01/sub-01_scans.tsv", lines(scans[:3]))
    assert read_recording(physio()).start_time is None
    scans.append("func/sub-01_task-a_run-2_echo-1_bold.nii.gz\t2026-03-01T14:05:34")
    write("set/sub-01/sub-01_scans.tsv", lines(scans))
    assert read_recording(physio()).start_time == START
