"""EDF, EDF+ and BDF."""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from stressml._readers import files
from stressml._readers.contents import Channel, Contents, Format, OnDisk, Probe
from stressml._types.arrays import Floats
from stressml._types.errors import InputError

_BDF_VERSION = b"\xffBIOSEMI"
# Fields of the header's fixed part.
_VERSION = slice(0, 8)
_HEADER_BYTES = slice(184, 192)
_CONTINUITY = slice(195, 197)
_RECORD_COUNT = slice(236, 244)
_SIGNAL_COUNT = slice(252, 256)


def _matches(probe: Probe) -> bool:
    head = probe.head
    return head[_VERSION] in (b"0       ", _BDF_VERSION) and head[_SIGNAL_COUNT].strip().isdigit()


def _bdf_records(path: Path, first: int, count: int) -> Any:
    """Some data records as a BDF of their own, since edfio reads a BDF only whole."""
    import edfio

    with path.open("rb") as stream:
        header = bytearray(stream.read(256))
        header += stream.read(256 * int(header[_SIGNAL_COUNT]))
        size = _record_bytes(header)
        stream.seek(first * size, os.SEEK_CUR)
        header[_RECORD_COUNT] = b"%-8d" % count
        return edfio.read_bdf(header + stream.read(count * size), header_encoding="latin-1")


def _record_bytes(header: bytes | bytearray) -> int:
    signals = int(header[_SIGNAL_COUNT])
    sizes = header[256 + 216 * signals :][: 8 * signals]
    return 3 * sum(int(sizes[k : k + 8]) for k in range(0, len(sizes), 8))


def _bdf_slice(path: Path, index: int, per_record: int, start: int, stop: int) -> Floats:
    first = start // per_record
    part = _bdf_records(path, first, -(-stop // per_record) - first)
    return part.signals[index].data[start - first * per_record : stop - first * per_record]


def _edf_slice(signal: Any, start: int, stop: int) -> Floats:
    return signal.get_data_slice(
        start / signal.sampling_frequency, stop / signal.sampling_frequency
    )


def _open_whole(path: Path, bdf: bool) -> Any:
    import edfio

    source: Path | bytes = path
    if bdf or files.is_gzipped(path):
        with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
            source = stream.read()
    edf = (edfio.read_bdf if bdf else edfio.read_edf)(source, header_encoding="latin-1")
    if edf.reserved.endswith("+D") and not edf.is_continuous:
        raise InputError("the recording has interruptions (EDF+D). Export each part as a file.")
    return edf


def _read(path: Path) -> Contents:
    head = files.read_head(path)
    bdf = head[_VERSION] == _BDF_VERSION
    in_pieces = bdf and head[_CONTINUITY] != b"+D" and not files.is_gzipped(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edf = _bdf_records(path, 0, 1) if in_pieces else _open_whole(path, bdf)
    records = edf.num_data_records
    notes = [str(warning.message) for warning in caught]
    if in_pieces:
        records = (path.stat().st_size - int(head[_HEADER_BYTES])) // _record_bytes(head)
        declared = int(head[_RECORD_COUNT])
        if declared > records:
            notes.append(f"the file is cut short: it has {records} of {declared} records")
    channels = []
    for index, signal in enumerate(edf.signals):
        size = signal.samples_per_data_record
        load = partial(_bdf_slice, path, index, size) if in_pieces else partial(_edf_slice, signal)
        samples = OnDisk(records * size, load, "EDF/BDF")
        channels.append(
            Channel(signal.label, samples, signal.sampling_frequency, signal.physical_dimension)
        )
    return Contents(channels, notes=tuple(notes))


FORMAT = Format("EDF/BDF", _matches, _read)
