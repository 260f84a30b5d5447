"""Channels among named arrays, as MATLAB's and NumPy's files hold them."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stressml._io import event_markers
from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel, Clock, FileContents

Variables = Mapping[str, np.ndarray]
"""Numbers or text, without axes of length 1. A struct's field is ``struct.field``."""
_RATE_NAME = re.compile(
    r"(?P<before>.*?)(sampl(e|ing)(rate|freq(uency)?)|s?rate|sfreq|fs)(?P<after>.*)"
)
_TITLES = re.compile(r"labels?|titles?|(ch(an(nel)?)?)?(names|labels)|channels|columns")
_MOST_COLUMNS = 256


def describe(variables: Variables) -> FileContents:
    numbers = {name: value for name, value in variables.items() if value.dtype.kind in "fiu"}
    channels = []
    clock = None
    for name, value in numbers.items():
        if value.ndim == 1 and len(value) > 1 and channel_names.kind_of(_field(name)) == "time":
            clock = Clock(
                value, channel_names.time_unit_s(name) or event_markers.unix_unit_s(float(value[0]))
            )
        elif value.ndim == 1 and len(value) > 1:
            channels += _columns(name, value[None], variables, numbered=False)
        elif value.ndim == 2 and 0 < min(value.shape) <= _MOST_COLUMNS:
            rows = value.T if len(value) > value.shape[1] else value
            channels += _columns(name, rows, variables, numbered=True)
    step_hz = _acqknowledge_rate(variables)
    return FileContents(
        [replace(c, rate_hz=step_hz or _rate_of(c, numbers)) for c in channels], clock
    )


def texts(value: np.ndarray | None) -> list[str]:
    if value is None or value.dtype.kind != "U":
        return []
    return [str(own).strip(" \0") for own in np.atleast_1d(value).ravel()]


def _field(name: str) -> str:
    return name.rpartition(".")[2]


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _columns(name: str, rows: np.ndarray, variables: Variables, numbered: bool) -> list[Channel]:
    """``data:0`` and so on, with the titles and units that a list of the same length gives."""
    struct = name.removesuffix(_field(name))
    beside = {
        _bare(_field(own)): texts(value)
        for own, value in variables.items()
        if own.removesuffix(_field(own)) == struct and len(texts(value)) == len(rows)
    }
    titles = next((own for key, own in beside.items() if _TITLES.fullmatch(key)), None)
    units = beside.get("units") or [""] * len(rows)
    names = [f"{name}:{k}" if numbered else name for k in range(len(rows))]
    if not titles or (not numbered and channel_names.kind_of(name)):
        return list(map(Channel, names, rows))
    return [
        Channel(f"{own} ({title})", row, unit=unit, signal=channel_names.kind_of(title, unit) or "")
        for own, title, row, unit in zip(names, titles, rows, units, strict=True)
    ]


def _acqknowledge_rate(variables: Variables) -> float | None:
    """BIOPAC's export gives the interval between samples."""
    step = variables.get("isi")
    unit_s = channel_names.time_unit_s(*texts(variables.get("isi_units")))
    if step is None or not unit_s or step.size != 1 or step.dtype.kind not in "fiu":
        return None
    return 1 / (step.item() * unit_s) if step.item() > 0 else None


def _rate_of(channel: Channel, arrays: Variables) -> float | None:
    """From a variable such as ``resp_fs`` or ``resp.fs``. A bare ``fs`` is the longest signal's."""
    own = set()
    shared = set()
    for name, value in arrays.items():
        struct, _, field = name.rpartition(".")
        if value.size == 1 and (found := _RATE_NAME.fullmatch(_bare(field))):
            owner = found["before"] + found["after"]
            if owner and owner in _bare(channel.name):
                own.add(float(value.item()))
            elif not owner and channel.name.startswith(struct):
                peers = [max(v.shape, default=1) for n, v in arrays.items() if n.startswith(struct)]
                shared |= {float(value.item())} if len(channel.samples) == max(peers) else set()
    rates = own or shared
    return rates.pop() if len(rates) == 1 else None
