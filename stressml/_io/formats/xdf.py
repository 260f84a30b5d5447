"""XDF, as Lab Streaming Layer's recorder writes it. Time 0 is the earliest sample of a signal."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.errors import InputError, import_extra
from stressml._io import event_markers, files
from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel, Clock, FileContents, Format, Piece, Spliced
from stressml._io.formats.text.column_roles import parse_datetime
from stressml._io.timebase.even_sampling import check_coverage, dropout_note

_MIN_DROPOUT_S = 0.5
"""A longer silence is a dropout. pyxdf's own limit would smear several seconds over the rest."""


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
    stamps_s = stream["time_stamps"]
    nominal_hz = _nominal_rate_hz(info)
    descriptions = _channel_descriptions(stream)
    channels = []
    for index, description in enumerate(descriptions):
        stream_name = _xml_text(info, "name") + (f":{index}" if len(descriptions) > 1 else "")
        label = _xml_text(description, "label")
        unit = _xml_text(description, "unit")
        words = (
            label,
            _xml_text(description, "type"),
            _xml_text(info, "type"),
            _xml_text(info, "name"),
        )
        kinds = [channel_names.kind_of(word, unit) for word in words]
        # An EEG amplifier's unnamed channels may still hold an ECG.
        signal = next(filter(None, kinds[:2]), None) or next(
            (kind for kind in kinds[2:] if kind and kind != "other"), ""
        )
        values = stream["time_series"][:, index]
        name = f"{label} ({_xml_text(info, 'name')})" if label else stream_name
        if not nominal_hz or signal == "rr":
            clock = Clock(stamps_s, 1.0, origin=first_s)
            channels.append(Channel(name, values, unit=unit, signal=signal, clock=clock))
            continue
        samples, rate_hz = _place_on_grid(values, stamps_s - first_s, nominal_hz)
        notes = (dropout_note(len(samples.pieces) - 1),) if len(samples.pieces) > 1 else ()
        channels.append(Channel(name, samples, rate_hz, unit, signal, notes=notes))
    return channels


def _place_on_grid(
    values: np.ndarray, time_s: np.ndarray, nominal_hz: float
) -> tuple[Spliced, float]:
    """Place samples on an even grid with NaN in the dropouts, and return them with their rate.

    The rate comes from the time stamps, since a device's clock drifts from the event markers'.
    """
    steps_s = np.diff(time_s)
    is_break = np.abs(steps_s) > max(_MIN_DROPOUT_S, 2.5 / nominal_hz)
    recorded_s = steps_s[~is_break].sum()
    rate_hz = (
        float(f"{np.count_nonzero(~is_break) / recorded_s:.7g}") if recorded_s > 0 else nominal_hz
    )
    firsts = np.append(0, np.flatnonzero(is_break) + 1)
    sizes = np.diff(firsts, append=len(values))
    positions = np.round(time_s[firsts] * rate_hz).astype(int)
    if np.any(np.diff(positions) < 0):
        raise InputError("a stream's time runs backwards. Export its parts alone.")
    length = int(positions[-1] + sizes[-1])
    check_coverage(length - len(values), len(values))
    pieces = map(
        Piece, positions.tolist(), [values] * len(positions), firsts.tolist(), sizes.tolist()
    )
    return Spliced(list(pieces), length), rate_hz


def _stream_events(stream: dict[str, Any], first_s: float) -> list[event_markers.Mark]:
    cells = (row[0] for row in stream["time_series"])
    names = (cell if isinstance(cell, str) else f"{cell:g}" for cell in cells)
    return list(map(event_markers.Mark, names, stream["time_stamps"] - first_s))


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
            streams, header = pyxdf.load_xdf(
                file,
                jitter_break_threshold_seconds=_MIN_DROPOUT_S,
                jitter_break_threshold_samples=3,
            )
    finally:
        logger.removeFilter(collect_silently)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    signals = [stream for stream in streams if not _is_event_stream(stream)]
    first_s = min((stream["time_stamps"][0] for stream in signals or streams), default=0.0)
    is_damaged = any(record.levelno >= logging.ERROR for record in log_records)
    return FileContents(
        [channel for stream in signals for channel in _stream_channels(stream, first_s)],
        notes=("a damaged part of it was skipped",) if is_damaged else (),
        start_time=parse_datetime(_xml_text((header or {}).get("info"), "datetime")),
        **event_markers.as_events(
            event
            for stream in streams
            if _is_event_stream(stream)
            for event in _stream_events(stream, first_s)
        ),
    )


FORMAT = Format("XDF", lambda probe: probe.head.startswith(b"XDF:"), _read)
