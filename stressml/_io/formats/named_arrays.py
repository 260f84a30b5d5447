"""Finding channels among named arrays, as MATLAB's and NumPy's files hold them."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel, Clock, FileContents
from stressml._io.timebase import epochs

Variables = Mapping[str, np.ndarray]
"""Arrays of numbers or text, without axes of length 1. A struct's field is ``struct.field``."""
_RATE_NAME = re.compile(
    r"(?P<before>.*?)(sampl(e|ing)(rate|freq(uency)?)|s?rate|sfreq|fs)(?P<after>.*)"
)
_TITLES_NAME = re.compile(r"labels?|titles?|(ch(an(nel)?)?)?(names|labels)|channels|columns")
_MAX_CHANNELS = 256


def to_contents(variables: Variables) -> FileContents:
    """Turn vectors and matrices into channels, and a vector named as time into the clock."""
    numbers = {name: value for name, value in variables.items() if value.dtype.kind in "fiu"}
    channels = []
    clock = None
    for name, value in numbers.items():
        is_vector = value.ndim == 1 and len(value) > 1
        if is_vector and channel_names.kind_of(_field_name(name)) == "time":
            unit_s = channel_names.time_unit_s(name) or epochs.unix_unit_s(
                Clock(value, None).first_stamp
            )
            clock = Clock(value, unit_s)
        elif is_vector:
            channels += _row_channels(name, value[None], variables, numbered=False)
        elif value.ndim == 2 and 0 < min(value.shape) <= _MAX_CHANNELS:
            rows = value.T if len(value) > value.shape[1] else value
            channels += _row_channels(name, rows, variables, numbered=True)
    file_rate_hz = _acqknowledge_rate(variables)
    return FileContents(
        [
            replace(channel, rate_hz=file_rate_hz or _channel_rate(channel, numbers))
            for channel in channels
        ],
        clock,
        start_time=epochs.unix_start(clock) if clock else None,
    )


def strings_in(value: np.ndarray | None) -> list[str]:
    """Return the strings in a text variable; none if it is missing or numeric."""
    if value is None or value.dtype.kind != "U":
        return []
    return [str(text).strip(" \0") for text in np.atleast_1d(value).ravel()]


def _field_name(name: str) -> str:
    return name.rpartition(".")[2]


def _normalise(name: str) -> str:
    """Return a name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", name.lower())


def _row_channels(
    name: str, rows: np.ndarray, variables: Variables, numbered: bool
) -> list[Channel]:
    """Make a channel of each row, named ``data:0`` and so on if ``numbered``.

    Titles and units come from text variables of the same struct that have one entry per row.
    """
    struct = name.removesuffix(_field_name(name))
    text_lists = {
        _normalise(_field_name(other)): strings_in(value)
        for other, value in variables.items()
        if other.removesuffix(_field_name(other)) == struct and len(strings_in(value)) == len(rows)
    }
    titles = next(
        (strings for key, strings in text_lists.items() if _TITLES_NAME.fullmatch(key)), None
    )
    units = text_lists.get("units") or [""] * len(rows)
    names = [f"{name}:{k}" if numbered else name for k in range(len(rows))]
    if not titles or (not numbered and channel_names.kind_of(name)):
        return list(map(Channel, names, rows))
    return [
        Channel(
            f"{label} ({title})", row, unit=unit, signal=channel_names.kind_of(title, unit) or ""
        )
        for label, title, row, unit in zip(names, titles, rows, units, strict=True)
    ]


def _acqknowledge_rate(variables: Variables) -> float | None:
    """Return the rate in Hz from ``isi``, the interval between samples in BIOPAC's export."""
    interval = variables.get("isi")
    unit_s = channel_names.time_unit_s(*strings_in(variables.get("isi_units")))
    if interval is None or not unit_s or interval.size != 1 or interval.dtype.kind not in "fiu":
        return None
    return 1 / (interval.item() * unit_s) if interval.item() > 0 else None


def _channel_rate(channel: Channel, arrays: Variables) -> float | None:
    """Find a channel's rate in Hz in a variable such as ``resp_fs`` or ``resp.fs``.

    A bare ``fs`` applies only to the longest signals.
    """
    channel_rates = set()
    shared_rates = set()
    for name, value in arrays.items():
        struct, _, field = name.rpartition(".")
        if value.size == 1 and (match := _RATE_NAME.fullmatch(_normalise(field))):
            owner = match["before"] + match["after"]
            if owner and owner in _normalise(channel.name):
                channel_rates.add(float(value.item()))
            elif not owner and channel.name.startswith(struct):
                lengths = [
                    max(v.shape, default=1) for n, v in arrays.items() if n.startswith(struct)
                ]
                if len(channel.samples) == max(lengths):
                    shared_rates.add(float(value.item()))
    rates = channel_rates or shared_rates
    return rates.pop() if len(rates) == 1 else None
