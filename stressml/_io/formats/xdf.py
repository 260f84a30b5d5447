"""XDF, as Lab Streaming Layer's recorder writes it. Time 0 is the earliest sample of a signal."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.errors import InputError, import_extra
from stressml._io import event_markers, files
from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel, Clock, FileContents, Format, Piece, Spliced
from stressml._io.formats.text.column_roles import moment_of
from stressml._io.timebase.even_sampling import check_coverage, dropout_note

_BREAK_S = 0.5
"""A longer silence is a dropout. pyxdf's own limit would smear several seconds over the rest."""


def _text(node: Any, *keys: str) -> str:
    """A field of the XML header, in which every value is a list."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node.strip() if isinstance(node, str) else ""


def _described(stream: dict[str, Any]) -> list[dict[str, Any]]:
    """Each channel's description, empty where the stream has none."""
    try:
        listed = stream["info"]["desc"][0]["channels"][0]["channel"]
    except (TypeError, LookupError):
        listed = []
    count = stream["time_series"].shape[1]
    return listed if len(listed) == count else [{}] * count


def _is_markers(stream: dict[str, Any]) -> bool:
    info = stream["info"]
    is_irregular = not float(_text(info, "nominal_srate") or 0)
    named = event_markers.names_markers(f"{_text(info, 'type')} {_text(info, 'name')}")
    return _text(info, "channel_format") == "string" or (is_irregular and named)


def _channels(stream: dict[str, Any], first_s: float) -> list[Channel]:
    info = stream["info"]
    stamps_s = stream["time_stamps"]
    nominal_hz = float(_text(info, "nominal_srate") or 0)
    described = _described(stream)
    channels = []
    for index, own in enumerate(described):
        stream_name = _text(info, "name") + (f":{index}" if len(described) > 1 else "")
        label = _text(own, "label")
        unit = _text(own, "unit")
        words = (label, _text(own, "type"), _text(info, "type"), _text(info, "name"))
        kinds = [channel_names.kind_of(word, unit) for word in words]
        # An EEG amplifier's unnamed channels may still hold an ECG.
        signal = next(filter(None, kinds[:2]), None) or next(
            (kind for kind in kinds[2:] if kind and kind != "other"), ""
        )
        values = stream["time_series"][:, index]
        name = f"{label} ({_text(info, 'name')})" if label else stream_name
        if not nominal_hz or signal == "rr":
            clock = Clock(stamps_s, 1.0, origin=first_s)
            channels.append(Channel(name, values, unit=unit, signal=signal, clock=clock))
            continue
        samples, rate_hz = _on_grid(values, stamps_s - first_s, nominal_hz)
        notes = (dropout_note(len(samples.pieces) - 1),) if len(samples.pieces) > 1 else ()
        channels.append(Channel(name, samples, rate_hz, unit, signal, notes=notes))
    return channels


def _on_grid(values: np.ndarray, time_s: np.ndarray, nominal_hz: float) -> tuple[Spliced, float]:
    """At the rate that the stamps show, since a device's clock drifts from the markers'."""
    steps_s = np.diff(time_s)
    is_break = np.abs(steps_s) > max(_BREAK_S, 2.5 / nominal_hz)
    spent_s = steps_s[~is_break].sum()
    rate_hz = float(f"{np.count_nonzero(~is_break) / spent_s:.7g}") if spent_s > 0 else nominal_hz
    firsts = np.append(0, np.flatnonzero(is_break) + 1)
    sizes = np.diff(firsts, append=len(values))
    places = np.round(time_s[firsts] * rate_hz).astype(int)
    if np.any(np.diff(places) < 0):
        raise InputError("a stream's time runs backwards. Export its parts alone.")
    length = int(places[-1] + sizes[-1])
    check_coverage(length - len(values), len(values))
    pieces = map(Piece, places.tolist(), [values] * len(places), firsts.tolist(), sizes.tolist())
    return Spliced(list(pieces), length), rate_hz


def _marks(stream: dict[str, Any], first_s: float) -> list[event_markers.Mark]:
    cells = (row[0] for row in stream["time_series"])
    names = (cell if isinstance(cell, str) else f"{cell:g}" for cell in cells)
    return list(map(event_markers.Mark, names, stream["time_stamps"] - first_s))


def _read(path: Path) -> FileContents:
    pyxdf = import_extra("pyxdf", "xdf", "Reading an XDF file")
    problems: list[logging.LogRecord] = []

    def keep_unprinted(record: logging.LogRecord) -> bool:
        problems.append(record)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(keep_unprinted)
    try:
        with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
            streams, header = pyxdf.load_xdf(
                stream, jitter_break_threshold_seconds=_BREAK_S, jitter_break_threshold_samples=3
            )
    finally:
        logger.removeFilter(keep_unprinted)
    streams = [own for own in streams if len(own["time_stamps"])]
    signals = [own for own in streams if not _is_markers(own)]
    first_s = min((own["time_stamps"][0] for own in signals or streams), default=0.0)
    is_damaged = any(problem.levelno >= logging.ERROR for problem in problems)
    return FileContents(
        [channel for own in signals for channel in _channels(own, first_s)],
        notes=("a damaged part of it was skipped",) if is_damaged else (),
        start_time=moment_of(_text((header or {}).get("info"), "datetime")),
        **event_markers.as_events(
            m for own in streams if _is_markers(own) for m in _marks(own, first_s)
        ),
    )


FORMAT = Format("XDF", lambda probe: probe.head.startswith(b"XDF:"), _read)
