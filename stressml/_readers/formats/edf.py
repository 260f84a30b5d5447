"""EDF, EDF+ and BDF."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

from stressml._readers import files
from stressml._readers.contents import Channel, Contents, Format, OnDisk, Probe
from stressml._types.arrays import Floats
from stressml._types.errors import InputError


def _matches(probe: Probe) -> bool:
    head = probe.head
    return head[:8] in (b"0       ", b"\xffBIOSEMI") and head[252:256].strip().isdigit()


def _bdf_records(path: Path, first: int, count: int) -> Any:
    """Some data records as a BDF of their own, since edfio reads a BDF only whole."""
    import edfio

    with path.open("rb") as stream:
        header = bytearray(stream.read(256))
        header += stream.read(256 * int(header[252:256]))
        size = _record_bytes(header)
        stream.seek(first * size, 1)
        header[236:244] = b"%-8d" % count
        return edfio.read_bdf(header + stream.read(count * size), header_encoding="latin-1")


def _record_bytes(header: bytes | bytearray) -> int:
    signals = int(header[252:256])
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
    bdf = head[0] == 255
    in_pieces = bdf and head[195:197] != b"+D" and not files.is_gzipped(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edf = _bdf_records(path, 0, 1) if in_pieces else _open_whole(path, bdf)
    records, notes = edf.num_data_records, [str(warning.message) for warning in caught]
    if in_pieces:
        records = (path.stat().st_size - int(head[184:192])) // _record_bytes(head)
        if int(head[236:244]) > records:
            notes.append(f"the file is cut short: it has {records} of {int(head[236:244])} records")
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
