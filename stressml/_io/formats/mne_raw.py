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

_KINDS = {"ecg": "ecg", "resp": RESPIRATION, "gsr": SKIN, "temperature": TEMPERATURE}
_NO_HEART = {"stim", "eog", "mag", "grad", "ref_meg"}
_BREAKS = ("new segment", "boundary", "edge boundary")
"""Where pieces of a recording were joined."""
_LOCAL_TIME = (".eeg", ".dat", ".edf", ".bdf", ".gdf")
"""These formats give the wall clock's time, which MNE calls UTC."""
_FIF_SIGNATURE = b"\0\0\0d\0\0\0\x1f"
_BRAINVISION = re.compile(r"Brain ?Vision[ \w-]{0,40}? (Header|Marker) File", re.IGNORECASE)
_VOLTS, _SIEMENS = 107, 110


def is_raw(data: object) -> bool:
    return any(kind.__name__ == "BaseRaw" for kind in type(data).__mro__)


def _load(raw: Any, index: int, joins: list[int], start: int, stop: int) -> Floats:
    values = raw.get_data([index], start, stop, verbose="error")[0]
    width = max(round(0.03 * raw.info["sfreq"]), 1)
    for join in joins:  # No interval may span one.
        values[max(join - width - start, 0) : max(join + width - start, 0)] = np.nan
    return values


def describe(raw: Any) -> FileContents:
    rate_hz = float(raw.info["sfreq"])
    found = [
        event_markers.Mark(str(own["description"]), own["onset"] - raw.first_time, own["duration"])
        for own in raw.annotations
    ]
    is_break = [mark.name.lower().startswith(_BREAKS) for mark in found]
    breaks_s = [m.time_s for m, own in zip(found, is_break, strict=True) if own and m.time_s > 0.1]
    found = [mark for mark, own in zip(found, is_break, strict=True) if not own]
    joins = [round(at_s * rate_hz) for at_s in breaks_s]
    channels = []
    for index, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        samples = OnDisk(int(raw.n_times), partial(_load, raw, index, joins), "MNE data")
        if kind == "stim" and not found:
            found = [
                event_markers.Mark(code, at / rate_hz) for at, code in event_markers.onsets(samples)
            ]
        signal = "other" if kind in _NO_HEART else _KINDS.get(kind)
        channels.append(Channel(name, samples, rate_hz, _unit(raw, index), signal))
    return FileContents(
        channels,
        start_time=_start_time(raw),
        restarts=tuple(Restart(at_s, None) for at_s in breaks_s),
        **event_markers.as_events(found),
    )


def _unit(raw: Any, index: int) -> str:
    """MNE scales to volts or siemens, also where it does not then know the channel's kind."""
    own = raw.info["chs"][index]
    stated = (getattr(raw, "_orig_units", None) or {}).get(own["ch_name"], "")
    if own["unit"] == _SIEMENS or stated in ("µS", "uS"):
        return "S"
    return "V" if own["unit"] == _VOLTS else ""


def _start_time(raw: Any) -> datetime | None:
    start = raw.info["meas_date"]
    if not isinstance(start, datetime):
        return None
    start += timedelta(seconds=raw.first_time)
    is_local = any(str(name).lower().endswith(_LOCAL_TIME) for name in raw.filenames)
    return start.replace(tzinfo=None) if is_local else start


def _reader(
    name: str, function: str, header: Callable[[Path], Path]
) -> Callable[[Path], FileContents]:
    def read(path: Path) -> FileContents:
        mne = import_extra("mne", "mne", f"Reading a {name} file")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                raw = getattr(mne.io, function)(header(path), verbose="error")
            except FileNotFoundError as error:
                raise InputError(f"a part of it is missing ({error}). Copy that too.") from error
        return describe(raw)

    return read


def _with_suffix(suffix: str, path: Path) -> Path:
    return files.locate(path.parent, path.with_suffix(suffix).name)


def _is_brainvision(probe: Probe) -> bool:
    is_data = probe.path.suffix.lower() in (".eeg", ".dat")
    return bool(_BRAINVISION.search(probe.text[:200])) or (
        is_data and _with_suffix(".vhdr", probe.path).is_file()
    )


def _brainvision_parts(path: Path) -> list[Path]:
    header = _with_suffix(".vhdr", path)
    text = files.head_text(files.read_head(header))
    names = re.findall(r"^(?:Data|Marker)File=(.+)", text, re.MULTILINE)
    named = [files.locate(path.parent, name.strip().replace("$b", header.stem)) for name in names]
    return [header, *(part for part in named if part.is_file())]


def _is_eeglab(probe: Probe) -> bool:
    suffix = probe.path.suffix.lower()
    return suffix == ".set" or (suffix == ".fdt" and _with_suffix(".set", probe.path).is_file())


def _eeglab_parts(path: Path) -> list[Path]:
    return [part for end in (".set", ".fdt") if (part := _with_suffix(end, path)).is_file()]


BRAINVISION = Format(
    "BrainVision",
    _is_brainvision,
    _reader("BrainVision", "read_raw_brainvision", partial(_with_suffix, ".vhdr")),
    _brainvision_parts,
)
EEGLAB = Format(
    "EEGLAB",
    _is_eeglab,
    _reader("EEGLAB", "read_raw_eeglab", partial(_with_suffix, ".set")),
    _eeglab_parts,
)
FIF = Format(
    "FIF", lambda probe: probe.head.startswith(_FIF_SIGNATURE), _reader("FIF", "read_raw_fif", Path)
)
GDF = Format("GDF", lambda probe: probe.head[:4] == b"GDF ", _reader("GDF", "read_raw_gdf", Path))
