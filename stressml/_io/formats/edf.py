"""EDF, EDF+ and BDF."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, counted
from stressml._io import event_markers, files
from stressml._io.file_contents import Channel, FileContents, Format, OnDisk, Probe
from stressml._io.formats.edf_records import (
    BDF_VERSION,
    RECORD_COUNT,
    EdfHeader,
    read_header,
    read_timing,
)
from stressml._io.timebase.even_sampling import check_coverage, with_gaps

_ROUNDING_S = 0.002
"""The tolerance for records' times, which writers add up in floating point or cut to ms."""


def _matches(probe: Probe) -> bool:
    return probe.head[:8] in (b"0       ", BDF_VERSION) and probe.head[252:256].strip().isdigit()


def _read_bdf_records(path: Path, header: EdfHeader, first: int, count: int) -> Any:
    """Read some data records as a BDF of their own, since edfio reads a BDF only whole."""
    import edfio

    content = bytearray(header.raw)
    content[RECORD_COUNT] = b"%-8d" % count
    with files.open_bytes(path) as stream:
        stream.seek(len(content) + first * header.record_bytes)
        content += stream.read(count * header.record_bytes)
    return edfio.read_bdf(content, header_encoding="latin-1")


def _bdf_slice(
    path: Path, header: EdfHeader, index: int, per_record: int, start: int, stop: int
) -> Floats:
    first = start // per_record
    part = _read_bdf_records(path, header, first, -(-stop // per_record) - first)
    return part.signals[index].data[start - first * per_record : stop - first * per_record]


def _edf_slice(signal: Any, start: int, stop: int) -> Floats:
    return signal.get_data_slice(
        start / signal.sampling_frequency, stop / signal.sampling_frequency
    )


def _open_whole(path: Path, is_bdf: bool) -> Any:
    import edfio

    source: Path | bytes = path
    if files.is_gzipped(path):
        with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
            source = stream.read()
    return (edfio.read_bdf if is_bdf else edfio.read_edf)(source, header_encoding="latin-1")


def _find_resumptions(starts_s: Floats | None, record_s: float) -> dict[int, float]:
    """Return the start in seconds of each record that follows a gap, by the record's index."""
    if starts_s is None or len(starts_s) < 2:
        return {}
    gaps_s = np.diff(starts_s) - record_s
    if not np.all(gaps_s > -max(_ROUNDING_S, record_s / 2)):
        raise InputError("the times of its records are missing or run backwards. Export it again.")
    check_coverage(gaps_s.sum(), round(len(starts_s) * record_s))
    return {int(k) + 1: starts_s[k + 1] for k in np.flatnonzero(gaps_s > _ROUNDING_S)}


def _read(path: Path) -> FileContents:
    header = read_header(path)
    in_pieces = header.is_bdf and not files.is_gzipped(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edf = (
            _read_bdf_records(path, header, 0, 1) if in_pieces else _open_whole(path, header.is_bdf)
        )
    n_records = edf.num_data_records
    notes = [str(warning.message) for warning in caught]
    if in_pieces:
        n_records = (path.stat().st_size - len(header.raw)) // header.record_bytes
    if cut_short := files.cut_short_notes(n_records, header.declared_records, "records"):
        notes = [*(note for note in notes if "data record" not in note), *cut_short]
    timing = read_timing(path, header)
    resumptions_s = (
        _find_resumptions(timing.record_starts_s, header.record_s) if edf.signals else {}
    )
    if resumptions_s:
        notes.append(f"it was interrupted {counted(len(resumptions_s), 'time')}, which left gaps")
    channels = []
    for index, signal in enumerate(edf.signals):
        per_record = signal.samples_per_data_record
        load = (
            partial(_bdf_slice, path, header, index, per_record)
            if in_pieces
            else partial(_edf_slice, signal)
        )
        rate_hz = signal.sampling_frequency
        places = {k * per_record: round(at_s * rate_hz) for k, at_s in resumptions_s.items()}
        samples = with_gaps(OnDisk(n_records * per_record, load, "EDF/BDF"), places)
        channels.append(Channel(signal.label, samples, rate_hz, signal.physical_dimension))
    return FileContents(
        channels,
        notes=tuple(notes),
        start_time=timing.start_time,
        **event_markers.as_events(timing.events),
    )


FORMAT = Format("EDF/BDF", _matches, _read)
