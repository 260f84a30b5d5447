"""OpenSignals text files, from BITalino and biosignalsplux devices."""

import json
import re
from datetime import datetime
from pathlib import Path
from typing import Any

from stressml._core.signal_kinds import MOVEMENT
from stressml._io import files
from stressml._io.file_contents import Channel, FileContents, Format
from stressml._io.formats.text import numeric_columns
from stressml._io.formats.text.layout import find_layout


def _read(path: Path) -> FileContents:
    head = files.head_text(files.read_head(path))
    devices = json.loads(next(line for line in head.split("\n") if "{" in line).lstrip("# "))
    columns = iter(numeric_columns.read_file(path, find_layout(head)))
    channels = []
    for device in sorted(devices.values(), key=lambda device: device.get("position", 0)):
        sensors = device.get("sensor", [])
        # The analogue inputs come last, in the order of their sensors.
        column_sensors = [None] * (len(device["column"]) - len(sensors)) + sensors
        for name, sensor in zip(device["column"], column_sensors, strict=True):
            label = f"{name} ({sensor})" if sensor else name
            rate_hz = float(device["sampling rate"])
            signal = {"XYZ": MOVEMENT}.get(sensor) if sensor else "other"
            channels.append(Channel(label, next(columns), rate_hz, signal=signal))
    return FileContents(channels, start_time=_start_time(device))


def _start_time(device: dict[str, Any]) -> datetime | None:
    """Parse a device's start. Its numbers have no leading zeros, so 47.29 s means 47.029."""
    numbers = re.findall(r"\d+", f"{device.get('date')} {device.get('time')}")
    try:
        year, month, day, hour, minute, second, ms = map(int, numbers)
        return datetime(year, month, day, hour, minute, second, 1000 * ms)
    except ValueError:
        return None


FORMAT = Format("OpenSignals", lambda probe: "opensignals text" in probe.text[:200].lower(), _read)
