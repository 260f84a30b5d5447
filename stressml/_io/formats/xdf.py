"""XDF, as Lab Streaming Layer's recorder writes it. Time 0 is the earliest stamp of a signal."""

import logging
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.clock_times import DAY_S
from stressml._core.errors import import_extra
from stressml._io import event_markers, files
from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel, Clock, FileContents, Format
from stressml._io.formats.text.column_roles import parse_datetime

_CLOCK_CHECK_S = 5.0
"""The recorder compares its clock with each stream's this often."""


def _xml_text(node: Any, *keys: str) -> str:
    """Return a nested field of the XML header, in which every value is a list, or "" if absent."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node.strip() if isinstance(node, str) else ""


def _channel_descriptions(stream: dict[str, Any]) -> list[dict[str, Any]]:
    """Return each channel's description, empty where the stream has none."""
    try:
        descriptions = stream["info"]["desc"][0]["channels"][0]["channel"]
    except (TypeError, LookupError):
        descriptions = []
    count = stream["time_series"].shape[1]
    return descriptions if len(descriptions) == count else [{}] * count


def _nominal_rate_hz(info: dict[str, Any]) -> float:
    """Return the rate that a stream declares, which is 0 for an irregular one."""
    return float(_xml_text(info, "nominal_srate") or 0)


def _is_event_stream(stream: dict[str, Any]) -> bool:
    info = stream["info"]
    is_irregular = not _nominal_rate_hz(info)
    has_event_name = event_markers.names_markers(
        f"{_xml_text(info, 'type')} {_xml_text(info, 'name')}"
    )
    return _xml_text(info, "channel_format") == "string" or (is_irregular and has_event_name)


def _stream_channels(stream: dict[str, Any], first_s: float) -> list[Channel]:
    info = stream["info"]
    clock = Clock(stream["time_stamps"], 1.0, origin=first_s, origin_tolerance_s=0.0)
    nominal_hz = _nominal_rate_hz(info)
    descriptions = _channel_descriptions(stream)
    series = stream["time_series"]
    if series.dtype.kind == "f":
        series[~np.isfinite(series)] = np.nan
    channels = []
    for index, description in enumerate(descriptions):
        stream_name = _xml_text(info, "name") + (f":{index}" if len(descriptions) > 1 else "")
        label = _xml_text(description, "label")
        unit = _xml_text(description, "unit")
        signal = channel_names.kind_in_stream(
            (label, _xml_text(description, "type")),
            (_xml_text(info, "type"), _xml_text(info, "name")),
            unit,
        )
        values = series[:, index]
        name = f"{label} ({_xml_text(info, 'name')})" if label else stream_name
        rate_hz = nominal_hz if nominal_hz and signal != "rr" else None
        channels.append(Channel(name, values, rate_hz, unit, signal, clock=clock))
    return channels


def _stream_events(stream: dict[str, Any], first_s: float) -> list[event_markers.Mark]:
    cells = (row[0] for row in stream["time_series"])
    names = (
        cell if isinstance(cell, str) else np.format_float_positional(cell, trim="-")
        for cell in cells
    )
    return list(map(event_markers.Mark, names, stream["time_stamps"] - first_s))


def _earliest_s(moments_s: list[float], streams: list[dict[str, Any]]) -> float:
    """Return the earliest moment, apart from those of a stream that stamps by its own clock."""
    longest = max((stream["time_stamps"] for stream in streams), key=len, default=[0.0])
    return min((at_s for at_s in moments_s if at_s > longest[0] - DAY_S), default=0.0)


def _start_time(header: Any, streams: list[dict[str, Any]], first_s: float) -> datetime | None:
    """Return the date and time of time 0. The header gives those at which the recorder began."""
    began = parse_datetime(_xml_text((header or {}).get("info"), "datetime"))
    firsts_s = [stream["time_stamps"][0] for stream in streams if len(stream["time_stamps"])]
    began_s = _earliest_s(firsts_s, streams)
    # Its first check of a clock came soon after. Streams may be silent at first, or stamp wrongly.
    checks_s = [
        stream["clock_times"][0] + stream["clock_values"][0]
        for stream in streams
        if len(stream.get("clock_times", ()))
    ]
    if checks_s and abs((check_s := min(checks_s)) - first_s) < DAY_S:
        near_s = (at_s for at_s in firsts_s if abs(at_s - check_s) <= 2 * _CLOCK_CHECK_S)
        began_s = min(near_s, default=check_s)
    return began and began + timedelta(seconds=max(first_s - began_s, 0.0))


def _read(path: Path) -> FileContents:
    pyxdf = import_extra("pyxdf", "xdf", "Reading an XDF file")
    log_records: list[logging.LogRecord] = []

    def collect_silently(record: logging.LogRecord) -> bool:
        log_records.append(record)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(collect_silently)
    try:
        with files.open_bytes(path, files.LARGEST_IN_MEMORY) as file:
            # pyxdf's own smoothing would spread losses over a stream, and move event markers.
            all_streams, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
    finally:
        logger.removeFilter(collect_silently)
    streams = [stream for stream in all_streams if len(stream["time_stamps"])]
    signals = [stream for stream in streams if not _is_event_stream(stream)]
    first_s = _earliest_s([stream["time_stamps"][0] for stream in signals or streams], streams)
    is_damaged = any(record.levelno >= logging.ERROR for record in log_records)
    marks = [mark for s in streams if _is_event_stream(s) for mark in _stream_events(s, first_s)]
    notes = ["a damaged part of it was skipped"] if is_damaged else []
    if marks and not any(-DAY_S < mark.time_s < 60 * DAY_S for mark in marks):
        notes.append("its event markers are stamped by another clock than its signals")
    return FileContents(
        [channel for stream in signals for channel in _stream_channels(stream, first_s)],
        notes=tuple(notes),
        start_time=_start_time(header, all_streams, first_s) if streams else None,
        **event_markers.as_events(marks),
    )


FORMAT = Format("XDF", lambda probe: probe.head.startswith(b"XDF:"), _read)
