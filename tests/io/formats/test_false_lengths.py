"""Files that hold less than they state: cut off, or with a damaged length."""

import gzip
import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import scipy.io
import wfdb

import stressml
from stressml import InputError, read_recording
from tests.helpers import lines, write
from tests.io.formats.examples import ECG, RR_MS, write_ishne

GIGABYTES = struct.pack("<I", 3 * 2**30)


def npy_claiming(n_items):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (n_items,)}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue() + ECG[:50].tobytes()


def zipped(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, content)
    return stream.getvalue()


def mat_with(offset, patch, value=ECG[:50], compressed=False, **options):
    """Return a MATLAB file with some bytes overwritten. Version 5 has its shape at byte 160."""
    stream = io.BytesIO()
    scipy.io.savemat(stream, {"ecg": value}, **options)
    content = stream.getvalue()
    content = content[:offset] + patch + content[offset + len(patch) :]
    packed = zlib.compress(content[128:])
    return content[:128] + struct.pack("<2I", 15, len(packed)) + packed if compressed else content


FALSE_LENGTHS = {
    "bytes.pkl": b"\x80\x04\x8c\x06signal\x8e" + struct.pack("<Q", 2**48) + b"abc",
    "text.pkl": b"\x80\x02X" + GIGABYTES + b"signal.",
    "frame.pkl": b"\x80\x04\x95" + struct.pack("<Q", 2**31) + b"\x8c\x06signal.",
    "memo.pkl": b"\x80\x02}r" + struct.pack("<I", 2**24) + b".",
    "large.npy": npy_claiming(2**28),
    "huge.npy": npy_claiming(2**50),
    "header.npy": b"\x93NUMPY\2\0" + GIGABYTES + b"{}",
    "packed.npy.gz": gzip.compress(npy_claiming(2**28)),
    "array.npz": zipped("ecg.npy", npy_claiming(2**28)),
    "shape.mat": mat_with(164, struct.pack("<I", 2**31 - 1)),
    "bytes.mat": mat_with(180, GIGABYTES),
    "packed.mat": mat_with(180, GIGABYTES, compressed=True),
    "type.mat": mat_with(176, b"\xf0"),
    "cells.mat": mat_with(164, struct.pack("<I", 2**26), np.array(["a", "b"], object)),
    "version4.mat": mat_with(8, struct.pack("<I", 2**28), format="4"),
}


@pytest.mark.parametrize("name", FALSE_LENGTHS)
def test_a_false_length_is_damage_and_takes_no_memory(name):
    Path(name).write_bytes(FALSE_LENGTHS[name])
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"^{name}: .*damaged"):
            read_recording(name)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


def test_a_false_length_does_not_stop_a_study_but_a_lack_of_memory_does(cli, monkeypatch):
    Path("a.pkl").write_bytes(FALSE_LENGTHS["bytes.pkl"])
    status, _, message = cli("features", "a.pkl")
    assert (status, "a.pkl" in message, "damaged" in message) == (2, True, True)
    files = ["a.pkl", write("b.txt", lines(RR_MS))]
    study = pd.DataFrame({"subject": ["a", "b"], "condition": "rest", "file": files})
    with pytest.warns(stressml.StressmlWarning, match=r"a\.pkl.*damaged"):
        assert stressml.extract_features(study)["subject"].tolist() == ["b"]

    def exhausted(*_, **__):
        raise MemoryError

    scipy.io.savemat("c.mat", {"ecg": ECG, "fs": 250})
    monkeypatch.setattr(scipy.io, "loadmat", exhausted)
    status, _, message = cli("features", "c.mat")
    assert (status, "out of memory" in message) == (1, True)


def test_a_pickle_whose_strings_hold_opcodes_is_not_taken_for_damaged():
    content = {"signal": {"chest": {"ECG": ECG[:, None]}}, "note": b"\x8e\xff" * 200 + b"\n."}
    for protocol in range(6):
        Path("a.pkl").write_bytes(gzip.compress(pickle.dumps(content, protocol), 1))
        np.testing.assert_array_equal(read_recording("a.pkl").cardiac.samples, ECG)


def edf():
    edfio.Edf([edfio.EdfSignal(ECG, 250, label="ECG")]).write("a.edf")
    return "a.edf", "a.edf"


def bdf():
    edfio.Bdf([edfio.BdfSignal(ECG, 250, label="ECG")]).write("a.bdf")
    return "a.bdf", "a.bdf"


def ishne():
    return (write_ishne(3, len(ECG)),) * 2


def wfdb_record():
    wfdb.wrsamp("a", 250, ["mV"] * 2, ["II", "V1"], np.column_stack([ECG, ECG]), fmt=["212"] * 2)
    return "a.hea", "a.dat"


def mne_raw():
    import mne

    raw = mne.io.RawArray(ECG[None], mne.create_info(["ECG"], 250, "ecg"), verbose="error")
    return raw.set_annotations(mne.Annotations([35], [0], ["Stimulus/S  1"]))


def fif():
    mne_raw().save("a_raw.fif", verbose="error")
    return "a_raw.fif", "a_raw.fif"


def brainvision():
    mne_raw().export("a.vhdr", verbose="error")
    return "a.vhdr", "a.eeg"


def eeglab():
    labels = np.array([("ECG",)], [("labels", object)])
    fields = {"nbchan": 1, "pnts": len(ECG), "trials": 1, "srate": 250.0, "data": "a.fdt"}
    scipy.io.savemat("a.set", {"EEG": fields | {"chanlocs": labels, "event": []}})
    (1e6 * ECG).astype("<f4").tofile("a.fdt")
    return "a.set", "a.fdt"


@pytest.mark.parametrize("writer", [edf, bdf, ishne, wfdb_record, fif, brainvision, eeglab])
def test_half_a_file_gives_half_the_samples_and_a_warning(writer):
    name, data_file = writer()
    assert not any("cut short" in note for note in read_recording(name).notes)
    content = Path(data_file).read_bytes()
    Path(data_file).write_bytes(content[: len(content) // 2 + 1])
    with pytest.warns(stressml.StressmlWarning, match=f"{name}: the file (is|may be) cut short"):
        ecg = read_recording(name).cardiac
    assert ecg.duration_s == pytest.approx(20, abs=1.01)
    np.testing.assert_allclose(ecg.samples, ECG[: len(ecg.samples)], atol=0.002)


@pytest.mark.parametrize(
    "writer, old, new, cause",
    [
        (wfdb_record, b".dat 212", b".dat 212x999999999", "states a length"),
        (brainvision, b"NumberOfChannels=1", b"NumberOfChannels=99999999999", "more channels"),
        (fif, struct.pack(">4i", 101, 3, 4, 0), struct.pack(">4i", 101, 3, 2**30, 0), "a tag"),
        (fif, struct.pack(">4i", 101, 3, 4, 0), struct.pack(">4i", 101, 3, 4, 36), "a tag"),
    ],
    ids=["samples in a frame", "channels", "size of a tag", "tag that points to itself"],
)
def test_a_false_count_in_a_header_is_refused(writer, old, new, cause):
    header = Path(writer()[0])
    header.write_bytes(header.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_recording(header)


def test_cut_off_annotations_give_a_warning():
    wfdb.wrann("a", "atr", np.cumsum(RR_MS), ["N"] * len(RR_MS), fs=1000)
    assert not read_recording("a.atr").notes
    Path("a.atr").write_bytes(Path("a.atr").read_bytes()[:-20])
    assert "cut short" in read_recording("a.atr").notes[0]


def test_half_an_acq_file_is_refused(data):
    content = (data / "devices/biopac.acq").read_bytes()
    Path("a.acq").write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_recording("a.acq")


def test_the_reported_files(reported):
    assert "it has 15000 of 30000 samples" in read_recording(reported / "half_missing.ecg").notes[1]
    with pytest.raises(InputError, match=r"damaged_length\.pkl: the file is damaged"):
        read_recording(reported / "damaged_length.pkl")
