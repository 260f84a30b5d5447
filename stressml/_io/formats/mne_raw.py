"""MNE-Python's Raw objects, and through them BrainVision, EEGLAB, FIF and GDF files."""

import re
import warnings
from collections.abc import Callable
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

_SIGNAL_BY_TYPE = {"ecg": "ecg", "resp": RESPIRATION, "gsr": SKIN, "temperature": TEMPERATURE}
"""The kind of signal for each of MNE's channel types that settles it."""
_NON_CARDIAC_TYPES = {"stim", "eog", "mag", "grad", "ref_meg"}
"""The channel types that are never searched for a cardiac signal."""
_JOIN_ANNOTATIONS = ("new segment", "boundary", "edge boundary")
"""How the annotations begin that mark where pieces of a recording were joined."""
_LOCAL_TIME_SUFFIXES = (".eeg", ".dat", ".edf", ".bdf", ".gdf")
"""The suffixes of formats that give the wall clock's time, which MNE calls UTC."""
_FIF_SIGNATURE = b"\0\0\0d\0\0\0\x1f"
_BRAINVISION = re.compile(r"Brain ?Vision[ \w-]{0,40}? (Header|Marker) File", re.IGNORECASE)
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
    channels = []
    for index, (name, channel_type) in enumerate(
        zip(raw.ch_names, raw.get_channel_types(), strict=True)
    ):
        samples = OnDisk(int(raw.n_times), partial(_read_slice, raw, index, joins), "MNE data")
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


def _make_reader(
    name: str, mne_function: str, find_header: Callable[[Path], Path]
) -> Callable[[Path], FileContents]:
    """Make a reader that calls ``mne.io.<mne_function>`` on the file that ``find_header`` gives."""

    def read(path: Path) -> FileContents:
        mne = import_extra("mne", "mne", f"Reading a {name} file")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                raw = getattr(mne.io, mne_function)(find_header(path), verbose="error")
            except FileNotFoundError as error:
                raise InputError(f"a part of it is missing ({error}). Copy that too.") from error
        return to_contents(raw)

    return read


def _sibling(suffix: str, path: Path) -> Path:
    """Return the file of the same name with another suffix, in whatever case it is written."""
    return files.locate(path.parent, path.with_suffix(suffix).name)


def _is_brainvision(probe: Probe) -> bool:
    is_data = probe.path.suffix.lower() in (".eeg", ".dat")
    return bool(_BRAINVISION.search(probe.text[:200])) or (
        is_data and _sibling(".vhdr", probe.path).is_file()
    )


def _brainvision_parts(path: Path) -> list[Path]:
    header = _sibling(".vhdr", path)
    text = files.head_text(files.read_head(header))
    names = re.findall(r"^(?:Data|Marker)File=(.+)", text, re.MULTILINE)
    candidates = [
        files.locate(path.parent, name.strip().replace("$b", header.stem)) for name in names
    ]
    return [header, *(part for part in candidates if part.is_file())]


def _is_eeglab(probe: Probe) -> bool:
    suffix = probe.path.suffix.lower()
    return suffix == ".set" or (suffix == ".fdt" and _sibling(".set", probe.path).is_file())


def _eeglab_parts(path: Path) -> list[Path]:
    return [part for suffix in (".set", ".fdt") if (part := _sibling(suffix, path)).is_file()]


BRAINVISION = Format(
    "BrainVision",
    _is_brainvision,
    _make_reader("BrainVision", "read_raw_brainvision", partial(_sibling, ".vhdr")),
    _brainvision_parts,
)
EEGLAB = Format(
    "EEGLAB",
    _is_eeglab,
    _make_reader("EEGLAB", "read_raw_eeglab", partial(_sibling, ".set")),
    _eeglab_parts,
)
FIF = Format(
    "FIF",
    lambda probe: probe.head.startswith(_FIF_SIGNATURE),
    _make_reader("FIF", "read_raw_fif", Path),
)
GDF = Format(
    "GDF", lambda probe: probe.head[:4] == b"GDF ", _make_reader("GDF", "read_raw_gdf", Path)
)
