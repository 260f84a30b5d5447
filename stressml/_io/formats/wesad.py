"""WESAD's pickles, read without running anything in them.

Not even NumPy's own constructors are called: stand-ins collect each array's bytes, and only
arrays of plain numbers are built from them.
"""

import os
import pickle
import pickletools
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from stressml._core.array_types import Ints
from stressml._core.errors import InputError
from stressml._io import files
from stressml._io.file_contents import Channel, FileContents, Format, Probe

RATE_HZ = 700.0
"""The sampling rate of the chest device and of the labels."""
_OPCODES = {opcode.code.encode("latin-1"): opcode for opcode in pickletools.opcodes}
_LENGTH_BYTES = {
    pickletools.TAKEN_FROM_ARGUMENT1: 1,
    pickletools.TAKEN_FROM_ARGUMENT4: 4,
    pickletools.TAKEN_FROM_ARGUMENT4U: 4,
    pickletools.TAKEN_FROM_ARGUMENT8U: 8,
}
"""The size of the length that comes before an opcode's data, by pickletools' code for it."""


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


class _NumpyStandIn:
    """Stores what a pickle would have passed to a NumPy constructor."""

    arguments: tuple[Any, ...] = ()
    state: tuple[Any, ...] = ()

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.state = state


def _latin1(text: str) -> bytes:
    return text.encode("latin-1")


class _DataOnlyUnpickler(pickle.Unpickler):
    """An unpickler that allows only built-in containers and stand-ins for NumPy's arrays."""

    def find_class(self, module: str, name: str) -> Any:
        is_numpy = module.partition(".")[0] == "numpy"
        if is_numpy and name in ("_reconstruct", "_frombuffer", "ndarray", "dtype", "scalar"):
            # A class of its own each time, since a pickle can set attributes on what it is given.
            return type(name, (_NumpyStandIn,), {})
        if (module, name) == ("_codecs", "encode"):
            return lambda text, encoding: _latin1(text)
        raise InputError(
            f"this pickle asks for {module}.{name}, and only arrays and plain containers are "
            "read. It is not an original WESAD file; download it again."
        )


def _channel_rows(stand_in: _NumpyStandIn) -> np.ndarray:
    """Build the array that a stand-in describes, with shape (channels, samples)."""
    if stand_in.state:
        _, shape, pickled_dtype, fortran_order, data = stand_in.state
    else:
        data, pickled_dtype, shape, order = stand_in.arguments
        fortran_order = order == "F"
    dtype = np.dtype(str(pickled_dtype.arguments[0]))
    if dtype.kind not in "fiu" or len(shape) not in (1, 2):
        raise InputError("this pickle's signals are not columns of numbers, as WESAD's are.")
    data = _latin1(data) if isinstance(data, str) else data
    byte_order = pickled_dtype.state[1]
    values = np.frombuffer(data, dtype.newbyteorder(">" if byte_order == ">" else "<"))
    rows = np.atleast_2d(values.reshape(shape, order="F" if fortran_order else "C"))
    return rows.T if len(rows) > rows.shape[1] else rows


def _single_channel(stand_in: _NumpyStandIn) -> np.ndarray:
    rows = _channel_rows(stand_in)
    if len(rows) != 1:
        raise InputError("this pickle's signals are not single columns of numbers, as WESAD's are.")
    return rows[0]


def _check_lengths(stream: IO[bytes]) -> None:
    """Refuse a pickle that claims more bytes or objects than it has.

    The unpickler sets aside the memory for them first, and would run out of it.
    """
    frame_end = 0
    while (opcode := _OPCODES.get(stream.read(1))) and opcode.name != "STOP":
        size = opcode.arg.n if opcode.arg else 0
        if size == pickletools.UP_TO_NEWLINE:
            line = stream.readline()
            number = int(line) if opcode.name == "PUT" else 0
            if opcode.name in ("GLOBAL", "INST"):
                stream.readline()
        else:
            number = int.from_bytes(stream.read(_LENGTH_BYTES.get(size, size)), "little")
        # Each object that is remembered takes at least a byte.
        is_false_index = opcode.name in ("PUT", "LONG_BINPUT") and number > stream.tell()
        if is_false_index or (size in _LENGTH_BYTES and number > files.LARGEST_IN_MEMORY):
            raise files.false_length_error("a part of the pickle")
        if size in _LENGTH_BYTES:
            stream.seek(number, os.SEEK_CUR)
        elif opcode.name == "FRAME":
            frame_end = max(frame_end, stream.tell() + number)
    if not opcode or frame_end > stream.tell():
        raise files.false_length_error("a part of the pickle")


def _unpickle(path: Path) -> Any:
    with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
        _check_lengths(stream)
        stream.seek(0)
        return _DataOnlyUnpickler(stream, encoding="latin1").load()


def read_labels(path: Path) -> Ints:
    """Return the protocol's label for each sample of the chest device."""
    with files.reading("a WESAD pickle"):
        return _single_channel(_unpickle(path)["label"])


def _sensor_channels(sensor: _Sensor, stand_in: _NumpyStandIn) -> list[Channel]:
    if sensor.key == "ACC":
        samples_by_name = list(
            zip((f"{sensor.name} {axis}" for axis in "xyz"), _channel_rows(stand_in), strict=True)
        )
    else:
        samples_by_name = [(sensor.name, _single_channel(stand_in))]
    return [
        Channel(name, samples, sensor.rate_hz, sensor.unit, device=sensor.device)
        for name, samples in samples_by_name
    ]


def _read(path: Path) -> FileContents:
    channels = []
    notes = []
    with files.reading("a WESAD pickle"):
        devices = _unpickle(path)["signal"]
        present = [sensor for sensor in _SENSORS if sensor.key in devices.get(sensor.device, {})]
        for sensor in present:
            try:
                with files.reading("an array"):
                    channels += _sensor_channels(sensor, devices[sensor.device][sensor.key])
            except InputError as error:
                if sensor.key in ("ECG", "Resp"):
                    raise
                notes.append(f"{sensor.name} was left out: {error}")
    return FileContents(channels, notes=tuple(notes))


def _matches(probe: Probe) -> bool:
    binary = probe.head[:1] == b"\x80" and probe.head[1:2] in (b"\2", b"\3", b"\4", b"\5")
    return (binary and b"signal" in probe.head) or probe.path.suffix == ".pkl"


FORMAT = Format("WESAD", _matches, _read)
