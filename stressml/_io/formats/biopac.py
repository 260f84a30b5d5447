"""BIOPAC AcqKnowledge: its .acq files and its text export."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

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
"""The plausible revision numbers of an .acq file."""
_SEGMENT_EVENT, _DEFAULT_EVENT = "apnd", "defl"
"""The type codes of two event markers: a segment's start, and one of no particular type."""


def _is_acq(probe: Probe) -> bool:
    revisions = (int.from_bytes(probe.head[2:6], order) for order in ("little", "big"))
    # Two zero bytes come first. Another program's file can have a revision's bytes by chance.
    likely = probe.head[:2] == b"\0\0" or ".acq" in probe.path.name.lower()
    return likely and not probe.text and any(revision in _REVISIONS for revision in revisions)


def _check_lengths(headers: Any, file_size: int) -> None:
    """Refuse a file that claims more samples than it holds, which bioread would make room for."""
    if headers is None:
        return
    size = sum(channel.point_count * channel.sample_size for channel in headers.channels)
    if headers.is_compressed:
        blocks = headers.channel_compression_headers
        ends = [block.compressed_data_offset + block.compressed_data_len for block in blocks or ()]
        is_whole = bool(ends) and max(*ends, size / files.MAX_DEFLATE_RATIO) <= file_size
    else:
        is_whole = size <= file_size
    if not is_whole:
        raise files.false_length_error("a channel")


def _read_acq(path: Path) -> FileContents:
    bioread = import_extra("bioread", "biopac", "Reading a BIOPAC .acq file")
    with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
        _check_lengths(bioread.read_headers(stream), stream.seek(0, os.SEEK_END))
        stream.seek(0)
        acq = bioread.read_file(stream)
    if acq is None or any(channel.data is None for channel in acq.channels):
        raise InputError("its samples cannot be read. Save it again from AcqKnowledge.")
    events = [
        (event, event.sample_index / acq.samples_per_second) for event in acq.event_markers or []
    ]
    # Each segment starts with an event marker, made at that instant.
    segment_starts = [
        Restart(at_s, event.date_created_utc)
        for event, at_s in events
        if event.type_code == _SEGMENT_EVENT
    ]
    return FileContents(
        [
            Channel(channel.name, channel.data, channel.samples_per_second, channel.units)
            for channel in acq.channels
        ],
        start_time=next((start.start_time for start in segment_starts if not start.time_s), None),
        restarts=tuple(
            sorted(
                (start for start in segment_starts if start.time_s), key=lambda start: start.time_s
            )
        ),
        **event_markers.as_events(
            event_markers.Mark(
                event.text or (event.type if event.type_code not in (None, _DEFAULT_EVENT) else ""),
                at_s,
            )
            for event, at_s in events
        ),
    )


def _read_text(path: Path) -> FileContents:
    head = files.head_text(files.read_head(path))
    header = _TEXT_HEADER.search(head)
    assert header  # The format was recognised by it.
    step_s = parse_number(header["step"], ".,") * (
        channel_names.time_unit_s(header["unit"]) or 1e-6
    )
    n_channels = int(header["count"])
    lines = head.split("\n")
    first = head[: header.end()].count("\n")
    names_and_units = [line.strip(" \t,;") for line in lines[first : first + 2 * n_channels]]
    counts_line = first + 2 * n_channels + 1  # After the column names, a row counts the samples.
    match = re.fullmatch(r"([\d\s,;]|samples)+", lines[counts_line])
    counts = [int(size) for size in re.findall(r"\d+", match[0])] if match else []
    if len(counts) < n_channels or 0 in counts[-n_channels:]:
        raise InputError(f"line {counts_line + 1} should count the samples. Export the file again.")
    layout = find_layout("\n" * (counts_line + 1) + "\n".join(lines[counts_line + 1 :]))
    columns = numeric_columns.read_file(path, layout)
    # The row of column names shows whether a time column comes first, whatever the rows hold.
    n_names = len(layout.cells(lines[counts_line - 1]))
    width = n_names if n_channels <= n_names <= len(columns) else n_channels
    columns = numeric_columns.drop_trailing_empty(columns, layout, width)[-n_channels:]
    return FileContents(
        [
            _at_true_rate(Channel(name, column, 1 / step_s, unit), size)
            for name, unit, column, size in zip(
                names_and_units[::2],
                names_and_units[1::2],
                columns,
                counts[-n_channels:],
                strict=True,
            )
        ]
    )


def _at_true_rate(channel: Channel, n_samples: int) -> Channel:
    """Trim a slower channel whose samples fill only the top of its column, and lower its rate."""
    rate_divisor = round(len(channel.samples) / n_samples)
    if (
        rate_divisor < 2
        or np.isfinite(channel.samples[n_samples : n_samples + 2 * rate_divisor]).any()
    ):
        return channel
    return replace(
        channel, samples=channel.samples[:n_samples], rate_hz=(channel.rate_hz or 0) / rate_divisor
    )


ACQ = Format("BIOPAC", _is_acq, _read_acq)
TEXT = Format("BIOPAC text", lambda probe: bool(_TEXT_HEADER.search(probe.text[:2000])), _read_text)
