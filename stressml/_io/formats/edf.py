"""EDF, EDF+ and BDF."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, counted
from stressml._core.recording import Samples
from stressml._io import event_markers, files
from stressml._io.file_contents import Channel, FileContents, Format, OnDisk, Piece, Probe, Spliced
from stressml._io.formats.edf_records import (
    BDF_VERSION,
    RECORD_COUNT,
    Header,
    read_header,
    read_timing,
)
from stressml._io.timebase.even_sampling import check_coverage

_ROUNDING_S = 0.002
"""Writers add up records' times in floating point, or cut them to ms."""


def _matches(probe: Probe) -> bool:
    return probe.head[:8] in (b"0       ", BDF_VERSION) and probe.head[252:256].strip().isdigit()


def _bdf_records(path: Path, header: Header, first: int, count: int) -> Any:
    """Some data records as a BDF of their own, since edfio reads a BDF only whole."""
    import edfio

    own = bytearray(header.raw)
    own[RECORD_COUNT] = b"%-8d" % count
    with path.open("rb") as stream:
        stream.seek(len(own) + first * header.record_bytes)
        own += stream.read(count * header.record_bytes)
    return edfio.read_bdf(own, header_encoding="latin-1")


def _bdf_slice(path: Path, header: Header, index: int, size: int, start: int, stop: int) -> Floats:
    first = start // size
    part = _bdf_records(path, header, first, -(-stop // size) - first)
    return part.signals[index].data[start - first * size : stop - first * size]


def _edf_slice(signal: Any, start: int, stop: int) -> Floats:
    return signal.get_data_slice(
        start / signal.sampling_frequency, stop / signal.sampling_frequency
    )


def _open_whole(path: Path, bdf: bool) -> Any:
    import edfio

    source: Path | bytes = path
    if files.is_gzipped(path):
        with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
            source = stream.read()
    return (edfio.read_bdf if bdf else edfio.read_edf)(source, header_encoding="latin-1")


def _resumptions(starts_s: Floats | None, record_s: float) -> dict[int, float]:
    """The records that do not follow on from the one before, with their times."""
    if starts_s is None or len(starts_s) < 2:
        return {}
    late_s = np.diff(starts_s) - record_s
    if not np.all(late_s > -max(_ROUNDING_S, record_s / 2)):
        raise InputError("the times of its records are missing or run backwards. Export it again.")
    check_coverage(late_s.sum(), round(len(starts_s) * record_s))
    return {int(k) + 1: starts_s[k + 1] for k in np.flatnonzero(late_s > _ROUNDING_S)}


def _with_gaps(samples: Samples, size: int, rate_hz: float, resumed: dict[int, float]) -> Samples:
    """``size`` is the samples in a record."""
    if not resumed:
        return samples
    firsts = [0, *(record * size for record in resumed)]
    places = [0, *(round(at_s * rate_hz) for at_s in resumed.values())]
    sizes = np.diff([*firsts, len(samples)]).tolist()
    pieces = list(map(Piece, places, [samples] * len(places), firsts, sizes))
    return Spliced(pieces, places[-1] + sizes[-1])


def _read(path: Path) -> FileContents:
    header = read_header(path)
    in_pieces = header.is_bdf and not files.is_gzipped(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edf = _bdf_records(path, header, 0, 1) if in_pieces else _open_whole(path, header.is_bdf)
    records = edf.num_data_records
    notes = [str(warning.message) for warning in caught]
    if in_pieces:
        records = (path.stat().st_size - len(header.raw)) // header.record_bytes
        if (declared := header.declared_records) > records:
            notes.append(f"the file is cut short: it has {records} of {declared} records")
    timing = read_timing(path, header)
    resumed = _resumptions(timing.record_starts_s, header.record_s) if edf.signals else {}
    if resumed:
        notes.append(f"it was interrupted {counted(len(resumed), 'time')}, which left gaps")
    channels = []
    for index, signal in enumerate(edf.signals):
        size = signal.samples_per_data_record
        load = (
            partial(_bdf_slice, path, header, index, size)
            if in_pieces
            else partial(_edf_slice, signal)
        )
        rate_hz = signal.sampling_frequency
        samples = _with_gaps(OnDisk(records * size, load, "EDF/BDF"), size, rate_hz, resumed)
        channels.append(Channel(signal.label, samples, rate_hz, signal.physical_dimension))
    return FileContents(
        channels,
        notes=tuple(notes),
        start_time=timing.start_time,
        **event_markers.as_events(timing.marks),
    )


FORMAT = Format("EDF/BDF", _matches, _read)
