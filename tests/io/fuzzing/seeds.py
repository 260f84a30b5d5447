"""A small intact file of every kind that stressml reads, and the way in which it is read."""

import gzip
import io
import json
import pickle
import re
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import chdir
from datetime import UTC
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import stressml
from stressml._commands.registry import plan_experiment
from stressml._core.messages.notes import Notes
from stressml._extraction.table_input.feature_tables import open_tables
from stressml._io.tables.biomarker_table import read_biomarkers
from stressml._io.tables.edits_table import read_edits
from stressml._io.tables.sheet_choice import SheetChoice
from tests.helpers import ecg_of, lines, nn_of, own_table, pulses_of, steady_beats, write
from tests.io.formats.embrace_files import write_avro
from tests.io.formats.examples import (
    INTERVAL_FILES,
    RR_MS,
    SAMPLED_FILES,
    START,
    text_table,
    write_ishne,
)

RELEASED = Path(__file__).parents[2] / "released" / "a98a664"
ECG = np.round(ecg_of(steady_beats(6), 6), 3)
WAVE = np.round(pulses_of(steady_beats(10), 10), 3)
ENDS_S = np.cumsum(RR_MS) / 1000


def read_recording(name):
    """Read a recording, and check what every later step relies on."""
    recording = stressml.read_recording(name)
    assert 0 <= recording.duration_s < np.inf, "its length is no number"
    assert all(np.isfinite(event.time_s) for event in recording.events), "a marker has no time"
    for signal in recording.signals.values():
        if hasattr(signal, "time_s"):
            assert np.all(np.diff(signal.time_s) > 0), "its beats are out of order"
            assert np.all(nn_of(signal) > 0), "an interval is not positive"
        else:
            assert 0 < signal.rate_hz < np.inf, "a rate is no number"


def _read_study(name):
    for stretch in stressml.read_study(name).stretches:
        assert 0 <= stretch.start_s < (stretch.end_s or np.inf), "a stretch has no length"


def _read_biomarkers(name):
    columns = Path("columns.csv") if Path("columns.csv").exists() else None
    biomarkers = read_biomarkers(Path(name), stressml.Settings(columns=columns), "group")
    assert not any(np.isinf(reading.value) for reading in biomarkers.readings), "infinite value"


def _read_features(name):
    open_tables([Path(name)], stressml.Settings(), None, SheetChoice(None)).labelled_table(Notes())


def _read_edits(name):
    read_edits(Path(name))


def _read_experiment(name):
    plan_experiment(name, None, {})


class Seed(NamedTuple):
    """Intact files, the name that a user would give, and the function that reads it."""

    kind: str
    files: dict[str, bytes]
    entry: str
    read: Callable[[str], object] = read_recording


def _texts():
    stamps = (f"2026-03-01T10:00:{k / 64:06.3f}" for k in range(len(WAVE)))
    packets_ms = 1_700_000_000_000 + np.arange(len(ECG)) // 50 * 200
    texts = {
        **{f"intervals, {name}": text for name, text in INTERVAL_FILES.items()},
        **{
            f"ECG, {name}": "\n".join(text.split("\n")[:400])
            for name, text in SAMPLED_FILES.items()
        },
        "pulse wave": text_table("time,PPG,GSR (uS)\n", stamps, WAVE, 2 + WAVE / 9),
        "packets": text_table("timestamp;ecg\n", packets_ms, ECG, separator=";"),
        "long form": lines(
            f"10:00:{k:02};{'HRV' if k % 2 else 'STEPS'};{1990 + k % 7}" for k in range(40)
        ),
        "rows": lines(",".join(map(str, [name, *np.tile(RR_MS, 15)])) for name in ("RR", "other")),
        "labels": lines(f"{at:.3f};N" for at in ENDS_S),
        "labchart blocks": 2
        * ("Interval=\t0.004 s\nExcelDateTime=\t46000.5\nChannelTitle=\tECG\n" + lines(ECG[:200]))
        + "0.1\t#* Task\n",
        "polar hrm": "[Params]\nDate=20260301\nStartTime=10:00:00.0\nInterval=5\n[HRData]\n"
        + lines(60_000 // RR_MS),
        "opensignals": "# OpenSignals Text File Format\n"
        '# {"a": {"sensor": ["ECG"], "column": ["A2"], '
        '"sampling rate": 250, "date": "2026-3-1", "time": "1:2:3.4"}}\n' + lines(ECG[:200]),
        "live recording": "# stressml live recording\n{}\nbeat_s,rr_ms,beat_code,eda\n".format(
            '# {"start_time": "2026-03-01T10:00:00", "rates_hz": {"eda": 1}}'
        )
        + lines(f"{at:.3f},{rr_ms},0,2.5" for at, rr_ms in zip(ENDS_S, RR_MS, strict=True)),
    }
    kinds = {"labchart": "LabChart text", "biopac": "BIOPAC text", "hrm": "Polar .hrm"}
    kinds |= {"opensignals": "OpenSignals", "empatica": "Empatica E4", "live": "live recording"}
    for name, text in texts.items():
        kind = next((kinds[word] for word in kinds if word in name), "Delimited text")
        yield Seed(kind, {"input.txt": text.encode()}, "input.txt")
    packed = gzip.compress(INTERVAL_FILES["sensor logger"].encode(), mtime=0)
    yield Seed("Delimited text", {"input.gz": packed}, "input.gz")


# Each of these writes its files into the current folder, and yields after each set of them.


def _edf():
    import edfio

    signals = [edfio.EdfSignal(ECG, 250, label="ECG"), edfio.EdfSignal(ECG[::50], 5, label="Resp")]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1, 2, "Task")]).write("input.edf")
    whole = Path("input.edf").read_bytes()
    yield "EDF, BDF", "input.edf"
    interrupted = whole.replace(b"EDF+C", b"EDF+D").replace(b"+5\x14\x14", b"+9\x14\x14")
    Path("input.edf.gz").write_bytes(gzip.compress(interrupted, mtime=0))
    yield "EDF, BDF", "input.edf.gz"
    status = edfio.BdfSignal(1.0 * (ECG > 0.5), 250, label="Status")
    edfio.Bdf([edfio.BdfSignal(ECG, 250, label="ECG"), status]).write("input.bdf")
    yield "EDF, BDF", "input.bdf"


def _wfdb():
    import wfdb

    samples = np.column_stack([ECG, ECG])
    wfdb.wrsamp(
        "input", 250, ["mV"] * 2, ["II", "RESP"], samples, fmt=["212"] * 2, base_datetime=START
    )
    yield "WFDB", "input.hea"
    beats = np.round(250 * ENDS_S).astype(int)
    notes = ["(N"] + [""] * (len(beats) - 1)
    wfdb.wrann("input", "atr", beats, ["N"] * len(beats), aux_note=notes, fs=250)
    yield "WFDB annotations", "input.atr"


def _matlab():
    import h5py
    from scipy.io import savemat

    labels = np.array(["ECG", "Resp"], object)
    nested = {"rec": {"data": np.column_stack([ECG, ECG]), "labels": labels, "fs": 250}}
    labchart = {"data": ECG, "datastart": [[1, 751]], "dataend": [[750, 1500]], "titles": ["ECG"]}
    labchart |= {"samplerate": [[250.0, 250]], "tickrate": [250.0, 250], "comtext": ["Task"]}
    labchart |= {"com": [[-1, 2, 50, 1, 1]], "blocktimes": [740_000.5, 740_000.6]}
    for variables, options in [
        (nested, {}),
        ({"fs": 250, "ecg": ECG}, {"do_compression": True}),
        ({"fs": 250, "ecg": ECG}, {"format": "4"}),
        (dict(reversed(labchart.items())), {}),
    ]:
        savemat("input.mat", variables, **options)
        yield "MATLAB", "input.mat"
    with h5py.File("input.mat", "w", userblock_size=512) as file:
        file.create_dataset("ecg", data=ECG[None], compression="gzip")
        file["fs"] = [[250.0]]
    with Path("input.mat").open("rb+") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    yield "MATLAB 7.3", "input.mat"


def _numpy():
    np.save("input.npy", RR_MS)
    yield "NumPy", "input.npy"
    np.savez_compressed("input.npz", ecg=ECG, fs=250, time=np.arange(len(ECG)) / 250)
    yield "NumPy", "input.npz"
    wrist = {"BVP": WAVE[:64, None], "ACC": np.ones((32, 3))}
    content = {"signal": {"chest": {"ECG": ECG[:200, None]}, "wrist": wrist}, "label": RR_MS}
    for protocol in (0, 2, 5):
        Path("input.pkl").write_bytes(pickle.dumps(content, protocol))
        yield "WESAD", "input.pkl"


def _ishne():
    yield "ISHNE", write_ishne(2, 10_000)


def _empatica():
    for is_zipped in (False, True):
        write("input/BVP.csv", "1700000000.0\n64.0\n" + lines(WAVE))
        write("input/EDA.csv", "1700000001.0\n4.0\n" + lines([1.5] * 40))
        write("input/TEMP.csv", "1700000001.0\n4.0\n" + lines([33.5] * 40))
        write(
            "input/ACC.csv",
            lines(["1700000000.0," * 2 + "1700000000.0", "32,32,32", *["0,0,64"] * 320]),
        )
        write("input/IBI.csv", text_table("1700000000.0, IBI\n", ENDS_S[:9], RR_MS[:9] / 1000))
        write("input/tags.csv", "1700000003.5\n")
        if is_zipped:
            shutil.make_archive("input", "zip", "input")
            shutil.rmtree("input")
        yield "Empatica E4", "input.zip" if is_zipped else "input"


def _embrace():
    def write_part(name, start_s, codec):
        write_avro(
            name,
            bvp=(start_s, 64.0, WAVE[:128]),
            eda=(start_s + 0.1, 3.9989, [1.5] * 8),
            temperature=(start_s, 0.9997, [33.5] * 2),
            acc=(start_s, 63.9996, np.tile([0, 0, 2048], (128, 1))),
            tags_s=[start_s + 1],
            peaks_s=[start_s + 0.5, start_s + 1.3],
            codec=codec,
        )

    for codec in ("null", "deflate"):
        write_part("input.avro", 0, codec)
        yield "EmbracePlus", "input.avro"
    for start_s in (0, 2, 9):
        write_part(f"input/raw_data/v6/{start_s}.avro", start_s, "null")
    yield "EmbracePlus", "input"


def _fit():
    from fitdecode.utils import compute_crc

    records = struct.pack("<BBBHB3B", 0x40, 0, 0, 78, 1, 0, 2, 0x84)
    records += struct.pack("<BBBHB3B", 0x41, 0, 0, 20, 1, 253, 4, 0x86)
    for rr_ms, end_s in zip(RR_MS, ENDS_S, strict=True):
        records += struct.pack("<BIBH", 1, 10**9 + int(end_s), 0, rr_ms)
    body = struct.pack("<BBHI4s", 12, 16, 2100, len(records), b".FIT") + records
    Path("input.fit").write_bytes(body + struct.pack("<H", compute_crc(body)))
    yield "FIT", "input.fit"


def _xdf():
    def counted(size):
        return b"\4" + struct.pack("<I", size)

    def chunk(tag, content):
        return counted(len(content) + 2) + struct.pack("<H", tag) + content

    content = b"XDF:" + chunk(1, b"<info><datetime>2026-03-01T14:05:30+0100</datetime></info>")
    streams = [
        (
            "ECG",
            250,
            "float32",
            [struct.pack("<df", 50 + k / 250, x) for k, x in enumerate(ECG[:500])],
        ),
        ("Markers", 0, "string", [struct.pack("<d", 51) + counted(4) + b"Task"]),
    ]
    for number, (kind, rate_hz, value_type, samples) in enumerate(streams, 1):
        fields = {"name": kind, "type": kind, "channel_count": 1, "nominal_srate": rate_hz}
        fields["channel_format"] = value_type
        info = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        stream = struct.pack("<I", number)
        content += chunk(2, stream + f"<info>{info}</info>".encode())
        content += chunk(4, stream + struct.pack("<2d", 50, 0.001))
        content += chunk(3, stream + counted(len(samples)) + b"".join(b"\x08" + s for s in samples))
    Path("input.xdf").write_bytes(content)
    yield "XDF", "input.xdf"


def _bids():
    stem = "sub-01/beh/sub-01_task-a"
    sidecar = {"SamplingFrequency": 250, "StartTime": -1.5, "Columns": ["cardiac", "trigger"]}
    write(f"{stem}_physio.json", json.dumps(sidecar))
    write(f"{stem}_events.tsv", "onset\tduration\ttrial_type\n1\t2\tTask\n3\tn/a\tRest\n")
    write(
        "sub-01/sub-01_scans.tsv",
        "filename\tacq_time\nbeh/sub-01_task-a_beh.tsv\t2026-03-01T14:05:34",
    )
    samples = text_table("", ECG, 1 * (ECG > 0.9), separator="\t")
    Path(f"{stem}_physio.tsv.gz").write_bytes(gzip.compress(samples.encode(), mtime=0))
    yield "BIDS", f"{stem}_physio.tsv.gz"


def _mne():
    import mne

    write(
        "input.vhdr",
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=input.eeg\n"
        "MarkerFile=input.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=1\nSamplingInterval=4000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\nCh1=ECG,,1,mV\n",
    )
    write(
        "input.vmrk",
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20260302140000000000\n"
        "Mk2=New Segment,,751,1,0,20260302140100000000\nMk3=Comment,Task,1001,1,0\n",
    )
    ECG.astype("<f4").tofile("input.eeg")
    yield "BrainVision", "input.vhdr"
    raw = mne.io.RawArray(ECG[None] / 1e3, mne.create_info(["ECG"], 250, "ecg"), verbose="error")
    raw.set_meas_date(START.replace(tzinfo=UTC)).set_annotations(
        mne.Annotations([1], [0], ["Task"])
    )
    raw.save("input_raw.fif", verbose="error")
    yield "FIF, EEGLAB", "input_raw.fif"
    raw.export("input.set", verbose="error")
    yield "FIF, EEGLAB", "input.set"


def _workbooks():
    pd.DataFrame({"time": ENDS_S, "RR [ms]": RR_MS}).to_excel("input.xlsx", index=False)
    yield "Excel recording", "input.xlsx"
    yield from _typed_formats(pd.DataFrame({"time": ENDS_S, "RR": RR_MS}), read_recording)
    with pd.ExcelWriter("input.xlsx") as book:
        pd.DataFrame({"Mean IBI": [800, 825]}).to_excel(book, sheet_name="HRV Stats")
        pd.DataFrame({1: RR_MS[:9], 2: RR_MS[9:18]}).to_excel(book, sheet_name="IBI", index=False)
    yield "Excel recording", "input.xlsx"


def _typed_formats(table, read):
    import pyreadstat

    table.to_parquet("input.parquet", compression=None)
    yield "Parquet", "input.parquet", read
    pyreadstat.write_sav(table, "input.sav")
    yield "SPSS", "input.sav", read
    allowed = table.drop(columns="end", errors="ignore")  # Stata reserves this name.
    allowed.to_stata("input.dta", write_index=False, version=118, time_stamp=START)
    yield "Stata", "input.dta", read


def _saved_every_way(kind, table, read):
    """Save a table in each format that tables may have."""
    table.to_csv("input.csv", index=False)
    yield kind, "input.csv", read
    table.to_csv("input.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    yield kind, "input.csv", read
    table.to_excel("input.xlsx", index=False)
    yield "Excel table", "input.xlsx", read
    yield from _typed_formats(table, read)


def _tables():
    study = pd.DataFrame({"subject": ["01", "01", "02"], "condition": ["rest", "stress", "rest"]})
    by_seconds = study.assign(file="a.txt", start=[0, 60.5, 0], end=[60, 120, 90], rate=250)
    by_seconds.loc[2, "file"] = "b.txt"
    by_clock = by_seconds[["subject", "condition", "file"]].assign(
        start_time=["14:05", "2026-03-01 14:10:00", "2:05 pm"],
        duration="1:30",
        timezone="UTC+01:00",
    )
    for table in (by_seconds, by_clock):
        for written in _saved_every_way("Study table", table, _read_study):
            write("a.txt", "")
            write("b.txt", "")
            yield written
    biomarkers = study.assign(
        group=["a", "a", "b"],
        biomarker=["cortisol", "bp", "cortisol"],
        value=["4.5", "120/80", "<0.5"],
        unit=["nmol/l", "mmHg", "ng/ml"],
        minutes=[0, 20, 0],
    )
    yield from _saved_every_way("Biomarker table", biomarkers, _read_biomarkers)
    write("input.csv", "subject,group,c1,c2\n1,a,4.9,10.6\n2,b,7.0,12.0\n")
    write(
        "columns.csv",
        "column,biomarker,condition,minutes\nc1,cortisol,rest,0\nc2,cortisol,stress,20\n",
    )
    yield "Biomarker table", "input.csv", _read_biomarkers
    features = own_table(3, 2).set_axis(["subject", "condition", *"abcd"], axis=1)
    yield from _saved_every_way("Feature table", features, _read_features)
    shutil.copy(RELEASED / "tables/other.csv", "input.csv")
    yield "Feature table", "input.csv", _read_features
    write("input.csv", "file,action,time_s,end_s\na.txt,remove,1.5,\na.txt,exclude,10,20.5\n")
    yield "Edits", "input.csv", _read_edits


def _stored():
    for name in ("calibrated_phase", "fused_kernel", "markers", "relative", "svm_rbf"):
        shutil.copy(RELEASED / f"models/{name}.stressml", "input.stressml")
        yield "Model", "input.stressml", stressml.load_model
    for command in ("train", "fusion", "compare"):
        shutil.copy(RELEASED / f"result_{command}/experiment.toml", "input.toml")
        yield "Experiment", "input.toml", _read_experiment


_WRITERS = (
    _edf,
    _wfdb,
    _matlab,
    _numpy,
    _ishne,
    _empatica,
    _embrace,
    _fit,
    _xdf,
    _bids,
    _mne,
    _workbooks,
    _tables,
    _stored,
)


def _without_dates(content):
    """Repack a zip archive without its dates, so that every run damages the same bytes."""
    if not content.startswith(b"PK\3\4"):
        return content
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in sorted(old.namelist()):
            member = re.sub(rb"[-\d]{10}T[:\d]{8}Z", b"2026-03-01T14:05:30Z", old.read(name))
            new.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def files_in(folder):
    """Return the content of every file in a folder, by its path there."""
    paths = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    return {
        path.relative_to(folder).as_posix(): _without_dates(path.read_bytes()) for path in paths
    }


def built_seeds():
    """Return a seed of every format, table and stored file."""
    seeds = list(_texts())
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for writer in _WRITERS:
            for kind, *how in writer():
                seeds.append(Seed(kind, files_in("."), *how))
                for path in Path().iterdir():
                    (shutil.rmtree if path.is_dir() else Path.unlink)(path)
    return seeds
