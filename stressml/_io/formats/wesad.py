"""WESAD's pickles, read without running anything in them.

Not even NumPy's own constructors are called: stand-ins collect each array's bytes, and only
arrays of plain numbers are built from them.
"""

import pickle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stressml._core.array_types import Ints
from stressml._core.errors import InputError
from stressml._io import files
from stressml._io.file_contents import Channel, FileContents, Format, Probe

RATE_HZ = 700.0


class _Sensor(NamedTuple):
    device: str
    key: str
    name: str
    rate_hz: float
    unit: str = ""


_SENSORS = (
    _Sensor("chest", "ECG", "ECG", RATE_HZ),
    _Sensor("chest", "Resp", "Resp", RATE_HZ),
    _Sensor("chest", "EDA", "chest EDA", RATE_HZ, "µS"),
    _Sensor("chest", "ACC", "chest ACC", RATE_HZ, "g"),
    _Sensor("wrist", "BVP", "BVP", 64.0),
    _Sensor("wrist", "EDA", "wrist EDA", 4.0, "µS"),
    _Sensor("wrist", "ACC", "wrist ACC", 32.0, "g/64"),
)


class _Held:
    """Keeps what a pickle would have passed to a NumPy constructor."""

    arguments: tuple[Any, ...] = ()
    state: tuple[Any, ...] = ()

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.state = state


def _latin1(text: str) -> bytes:
    return text.encode("latin-1")


class _DataOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        numpy = module.partition(".")[0] == "numpy"
        if numpy and name in ("_reconstruct", "_frombuffer", "ndarray", "dtype", "scalar"):
            # A class of its own each time, since a pickle can set attributes on what it is given.
            return type(name, (_Held,), {})
        if (module, name) == ("_codecs", "encode"):
            return lambda text, encoding: _latin1(text)
        raise InputError(
            f"this pickle asks for {module}.{name}, and only arrays and plain containers are "
            "read. It is not an original WESAD file; download it again."
        )


def _columns(held: _Held) -> np.ndarray:
    """An array with a row per channel."""
    if held.state:
        _, shape, kind, by_column, data = held.state
    else:
        data, kind, shape, order = held.arguments
        by_column = order == "F"
    dtype = np.dtype(str(kind.arguments[0]))
    if dtype.kind not in "fiu" or len(shape) not in (1, 2):
        raise InputError("this pickle's signals are not columns of numbers, as WESAD's are.")
    data = _latin1(data) if isinstance(data, str) else data
    byte_order = kind.state[1]
    values = np.frombuffer(data, dtype.newbyteorder(">" if byte_order == ">" else "<"))
    rows = np.atleast_2d(values.reshape(shape, order="F" if by_column else "C"))
    return rows.T if len(rows) > rows.shape[1] else rows


def _array(held: _Held) -> np.ndarray:
    columns = _columns(held)
    if len(columns) != 1:
        raise InputError("this pickle's signals are not single columns of numbers, as WESAD's are.")
    return columns[0]


def _load(path: Path) -> Any:
    with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
        return _DataOnly(stream, encoding="latin1").load()


def read_labels(path: Path) -> Ints:
    """The protocol's label at each sample."""
    with files.reading("a WESAD pickle"):
        return _array(_load(path)["label"])


def _channels(sensor: _Sensor, held: _Held) -> list[Channel]:
    if sensor.key == "ACC":
        named = list(zip((f"{sensor.name} {axis}" for axis in "xyz"), _columns(held), strict=True))
    else:
        named = [(sensor.name, _array(held))]
    return [
        Channel(name, samples, sensor.rate_hz, sensor.unit, device=sensor.device)
        for name, samples in named
    ]


def _read(path: Path) -> FileContents:
    channels = []
    notes = []
    with files.reading("a WESAD pickle"):
        devices = _load(path)["signal"]
        present = [s for s in _SENSORS if s.key in devices.get(s.device, {})]
        for sensor in present:
            try:
                with files.reading("an array"):
                    channels += _channels(sensor, devices[sensor.device][sensor.key])
            except InputError as error:
                if sensor.key in ("ECG", "Resp"):
                    raise
                notes.append(f"{sensor.name} was left out: {error}")
    return FileContents(channels, notes=tuple(notes))


def _matches(probe: Probe) -> bool:
    binary = probe.head[:1] == b"\x80" and probe.head[1:2] in (b"\2", b"\3", b"\4", b"\5")
    return (binary and b"signal" in probe.head) or probe.path.suffix == ".pkl"


FORMAT = Format("WESAD", _matches, _read)
