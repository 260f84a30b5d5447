"""BIOPAC AcqKnowledge: its .acq files and its text export."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from stressml._core.errors import InputError, import_extra
from stressml._core.recording import Restart
from stressml._io import event_markers, files
from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel, FileContents, Format, Probe
from stressml._io.formats.text import numeric_columns
from stressml._io.formats.text.layout import find_layout
from stressml._io.tables.cells import parse_number

_TEXT_HEADER = re.compile(
    r"^\s*(?P<step>[\d.,]+) *(?P<unit>\w*sec)/sample\W*\n\s*(?P<count>\d+) channels?\b.*\n",
    re.MULTILINE | re.IGNORECASE,
)
_REVISIONS = range(30, 300)
_SEGMENT, _DEFAULT = "apnd", "defl"


def _is_acq(probe: Probe) -> bool:
    revisions = (int.from_bytes(probe.head[2:6], order) for order in ("little", "big"))
    # Two zero bytes come first. Another program's file can have a revision's bytes by chance.
    likely = probe.head[:2] == b"\0\0" or ".acq" in probe.path.name.lower()
    return likely and not probe.text and any(revision in _REVISIONS for revision in revisions)


def _read_acq(path: Path) -> FileContents:
    bioread = import_extra("bioread", "biopac", "Reading a BIOPAC .acq file")
    with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
        found = bioread.read_file(stream)
    if found is None or any(c.data is None for c in found.channels):
        raise InputError("its samples cannot be read. Save it again from AcqKnowledge.")
    markers = [(m, m.sample_index / found.samples_per_second) for m in found.event_markers or []]
    # Each segment starts with a marker, made at that instant.
    starts = [Restart(at_s, m.date_created_utc) for m, at_s in markers if m.type_code == _SEGMENT]
    return FileContents(
        [Channel(c.name, c.data, c.samples_per_second, c.units) for c in found.channels],
        start_time=next((own.start_time for own in starts if not own.time_s), None),
        restarts=tuple(sorted((own for own in starts if own.time_s), key=lambda own: own.time_s)),
        **event_markers.as_events(
            event_markers.Mark(
                m.text or (m.type if m.type_code not in (None, _DEFAULT) else ""), at_s
            )
            for m, at_s in markers
        ),
    )


def _read_text(path: Path) -> FileContents:
    head = files.head_text(files.read_head(path))
    header = _TEXT_HEADER.search(head)
    assert header  # The format was recognised by it.
    step_s = parse_number(header["step"], ".,") * (
        channel_names.time_unit_s(header["unit"]) or 1e-6
    )
    count = int(header["count"])
    lines = head.split("\n")
    first = head[: header.end()].count("\n")
    described = [line.strip(" \t,;") for line in lines[first : first + 2 * count]]
    counts_at = first + 2 * count + 1  # After the column names, a row counts the samples.
    counted = re.fullmatch(r"([\d\s,;]|samples)+", lines[counts_at])
    counts = [int(size) for size in re.findall(r"\d+", counted[0])] if counted else []
    if len(counts) < count or 0 in counts[-count:]:
        raise InputError(f"line {counts_at + 1} should count the samples. Export the file again.")
    layout = find_layout("\n" * (counts_at + 1) + "\n".join(lines[counts_at + 1 :]))
    with files.open_text(path) as stream:
        columns = numeric_columns.read_columns(stream, layout)
    # The row of column names shows whether a time column comes first, whatever the rows hold.
    named = len(layout.cells(lines[counts_at - 1]))
    width = named if count <= named <= len(columns) else count
    columns = numeric_columns.without_empty_tail(columns, layout, width)[-count:]
    return FileContents(
        [
            _channel(Channel(name, column, 1 / step_s, unit), size)
            for name, unit, column, size in zip(
                described[::2], described[1::2], columns, counts[-count:], strict=True
            )
        ]
    )


def _channel(full: Channel, size: int) -> Channel:
    """A slower channel's samples may fill only the top of its column."""
    slower = round(len(full.samples) / size)
    if slower < 2 or np.isfinite(full.samples[size : size + 2 * slower]).any():
        return full
    return replace(full, samples=full.samples[:size], rate_hz=(full.rate_hz or 0) / slower)


ACQ = Format("BIOPAC", _is_acq, _read_acq)
TEXT = Format("BIOPAC text", lambda probe: bool(_TEXT_HEADER.search(probe.text[:2000])), _read_text)
