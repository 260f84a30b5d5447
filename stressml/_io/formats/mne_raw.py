"""MNE-Python's Raw objects, and through them EEGLAB, FIF and GDF files."""

import os
import struct
import warnings
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, import_extra
from stressml._core.recording import Restart
from stressml._core.signal_kinds import RESPIRATION, SKIN, TEMPERATURE
from stressml._io import event_markers, files
from stressml._io.file_contents import Channel, FileContents, Format, OnDisk, Probe
from stressml._io.formats import matlab

_SIGNAL_BY_TYPE = {"ecg": "ecg", "resp": RESPIRATION, "gsr": SKIN, "temperature": TEMPERATURE}
"""The kind of signal for each of MNE's channel types that settles it."""
_NON_CARDIAC_TYPES = {"stim", "eog", "mag", "grad", "ref_meg"}
"""The channel types that are never searched for a cardiac signal."""
_JOIN_ANNOTATIONS = ("new segment", "boundary", "edge boundary")
"""How the annotations begin that mark where pieces of a recording were joined."""
_LOCAL_TIME_SUFFIXES = (".eeg", ".dat", ".edf", ".bdf", ".gdf")
"""The suffixes of formats that give the wall clock's time, which MNE calls UTC."""
_FIF_SIGNATURE = b"\0\0\0d\0\0\0\x1f"
_FIF_TAG = struct.Struct(">iIii")
"""A tag's kind, type and size, and where the next one is: 0 if it follows, and -1 at the end."""
_MAX_CUT_TAG_BYTES = 2**24
_VOLTS, _SIEMENS = 107, 110
"""FIF's codes for these units."""


def is_raw(data: object) -> bool:
    """Return whether an object is an MNE Raw, without importing MNE."""
    return any(base.__name__ == "BaseRaw" for base in type(data).__mro__)


def _read_slice(raw: Any, index: int, joins: list[int], start: int, stop: int) -> Floats:
    """Read samples ``start:stop`` of a channel, with NaN for 30 ms on each side of every join."""
    values = raw.get_data([index], start, stop, verbose="error")[0]
    half_gap = max(round(0.03 * raw.info["sfreq"]), 1)
    for join in joins:  # No beat interval may span a join.
        values[max(join - half_gap - start, 0) : max(join + half_gap - start, 0)] = np.nan
    return values


def _is_join(annotation: str) -> bool:
    return annotation.lower().startswith(_JOIN_ANNOTATIONS)


def to_contents(raw: Any) -> FileContents:
    """Return a Raw's channels, which load on demand, with its start and its event markers.

    The event markers are its annotations or, without any, the onsets in a stimulus channel.
    """
    rate_hz = float(raw.info["sfreq"])
    events = [
        event_markers.Mark(
            str(entry["description"]), entry["onset"] - raw.first_time, entry["duration"]
        )
        for entry in raw.annotations
    ]
    joins_s = [event.time_s for event in events if _is_join(event.name) and event.time_s > 0.1]
    events = [event for event in events if not _is_join(event.name)]
    joins = [round(at_s * rate_hz) for at_s in joins_s]
    declared = int(raw.n_times)
    length = files.readable_length(partial(_read_slice, raw, 0, []), declared, "MNE data")
    channels = []
    for index, (name, channel_type) in enumerate(
        zip(raw.ch_names, raw.get_channel_types(), strict=True)
    ):
        samples = OnDisk(length, partial(_read_slice, raw, index, joins), "MNE data")
        if channel_type == "stim" and not events:
            events = [
                event_markers.Mark(code, sample / rate_hz)
                for sample, code in event_markers.onsets(samples)
            ]
        signal = (
            "other" if channel_type in _NON_CARDIAC_TYPES else _SIGNAL_BY_TYPE.get(channel_type)
        )
        channels.append(Channel(name, samples, rate_hz, _unit(raw, index), signal))
    return FileContents(
        channels,
        notes=files.cut_short_notes(length, declared, "samples"),
        start_time=_start_time(raw),
        restarts=tuple(Restart(at_s, None) for at_s in joins_s),
        **event_markers.as_events(events),
    )


def _unit(raw: Any, index: int) -> str:
    """Return "V", "S" or "". MNE scales to these even where it does not know a channel's type."""
    channel = raw.info["chs"][index]
    file_unit = (getattr(raw, "_orig_units", None) or {}).get(channel["ch_name"], "")
    if channel["unit"] == _SIEMENS or file_unit in ("µS", "uS"):
        return "S"
    return "V" if channel["unit"] == _VOLTS else ""


def _start_time(raw: Any) -> datetime | None:
    start = raw.info["meas_date"]
    if not isinstance(start, datetime):
        return None
    start += timedelta(seconds=raw.first_time)
    is_local = any(str(name).lower().endswith(_LOCAL_TIME_SUFFIXES) for name in raw.filenames)
    return start.replace(tzinfo=None) if is_local else start


def open_raw(format_name: str, mne_function: str, path: Path) -> Any:
    """Open a file with ``mne.io.<mne_function>``, which leaves its samples on disk."""
    mne = import_extra("mne", "mne", f"Reading a {format_name} file")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return getattr(mne.io, mne_function)(path, verbose="error")
        except FileNotFoundError as error:
            raise InputError(f"a part of it is missing ({error}). Copy that too.") from error


def sibling(suffix: str, path: Path) -> Path:
    """Return the file of the same name with another suffix, in whatever case it is written."""
    return files.locate(path.parent, path.with_suffix(suffix).name)


def _is_eeglab(probe: Probe) -> bool:
    suffix = probe.path.suffix.lower()
    return suffix == ".set" or (suffix == ".fdt" and sibling(".set", probe.path).is_file())


def _eeglab_parts(path: Path) -> list[Path]:
    return [part for suffix in (".set", ".fdt") if (part := sibling(suffix, path)).is_file()]


def _read_eeglab(path: Path) -> FileContents:
    header = sibling(".set", path)
    matlab.check_lengths(header)
    return to_contents(open_raw("EEGLAB", "read_raw_eeglab", header))


def _has_last_fif_tag(path: Path) -> bool:
    """Follow a FIF file's tags, and refuse a false length or a circle, which MNE would trust."""
    visited = set()
    position = 0
    with files.open_bytes(path) as stream:
        file_size = stream.seek(0, os.SEEK_END)
        while stream.seek(position) + _FIF_TAG.size <= file_size:
            _, _, size, following = _FIF_TAG.unpack(stream.read(_FIF_TAG.size))
            if position in visited or not 0 <= size <= max(file_size, _MAX_CUT_TAG_BYTES):
                raise files.false_length_error("a tag")
            if following < 0:
                return True
            visited.add(position)
            position = following or position + _FIF_TAG.size + size
    return False


def _read_fif(path: Path) -> FileContents:
    notes = () if _has_last_fif_tag(path) else (files.NO_END_NOTE,)
    contents = to_contents(open_raw("FIF", "read_raw_fif", path))
    return replace(contents, notes=notes or contents.notes)


def _read_gdf(path: Path) -> FileContents:
    return to_contents(open_raw("GDF", "read_raw_gdf", path))


EEGLAB = Format("EEGLAB", _is_eeglab, _read_eeglab, _eeglab_parts)
FIF = Format("FIF", lambda probe: probe.head.startswith(_FIF_SIGNATURE), _read_fif)
GDF = Format("GDF", lambda probe: probe.head[:4] == b"GDF ", _read_gdf)
