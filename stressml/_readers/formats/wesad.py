"""WESAD's pickles, read without running anything in them.

Not even NumPy's own constructors are called: stand-ins collect each array's bytes, and only
arrays of plain numbers are built from them.
"""

import pickle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stressml._readers import files
from stressml._readers.contents import Channel, Contents, Format, Probe
from stressml._types.arrays import Ints
from stressml._types.errors import InputError

RATE_HZ = 700.0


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


def _array(held: _Held) -> np.ndarray:
    if held.state:
        _, shape, kind, _, data = held.state
    else:
        data, kind, shape, _ = held.arguments
    dtype = np.dtype(str(kind.arguments[0]))
    if dtype.kind not in "fiu" or min(shape, default=0) not in (1, int(np.prod(shape))):
        raise InputError("this pickle's signals are not single columns of numbers, as WESAD's are.")
    data = _latin1(data) if isinstance(data, str) else data
    byte_order = kind.state[1]
    return np.frombuffer(data, dtype.newbyteorder(">" if byte_order == ">" else "<"))


class _Chest(NamedTuple):
    ecg: np.ndarray
    respiration: np.ndarray
    labels: Ints


def _load(path: Path) -> _Chest:
    with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream, files.reading("a WESAD pickle"):
        content = _DataOnly(stream, encoding="latin1").load()
        chest = content["signal"]["chest"]
        return _Chest(_array(chest["ECG"]), _array(chest["Resp"]), _array(content["label"]))


def read_labels(path: Path) -> Ints:
    """The protocol's label at each sample."""
    return _load(path).labels


def _read(path: Path) -> Contents:
    chest = _load(path)
    return Contents(
        [Channel("ECG", chest.ecg, RATE_HZ), Channel("Resp", chest.respiration, RATE_HZ)]
    )


def _matches(probe: Probe) -> bool:
    binary = probe.head[:1] == b"\x80" and probe.head[1:2] in (b"\2", b"\3", b"\4", b"\5")
    return (binary and b"signal" in probe.head) or probe.path.suffix == ".pkl"


FORMAT = Format("WESAD", _matches, _read)
