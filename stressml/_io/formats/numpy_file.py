"""NumPy's .npy and .npz files. Pickled arrays are refused, since loading one runs code."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from stressml._core.errors import InputError
from stressml._io import archives, files
from stressml._io.file_contents import FileContents, Format, Probe
from stressml._io.formats import in_memory, named_arrays

_SIGNATURE = b"\x93NUMPY"
_MAX_CHANNELS = 1024


def _read_array(stream: IO[bytes]) -> np.ndarray:
    """Read one .npy array without its axes of length 1."""
    version = np.lib.format.read_magic(stream)
    is_version_1 = version == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0 if is_version_1 else np.lib.format.read_array_header_2_0
    )
    shape, fortran_order, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which are not read. Save arrays of numbers.")
    size = math.prod(shape) * dtype.itemsize
    # The stream has a limit, and gives no more than it holds.
    data = stream.read(min(size, files.LARGEST_IN_MEMORY + 1)) if size > 0 else b""
    if len(data) != size:
        raise files.false_length_error("an array")
    flat = np.frombuffer(data, dtype)
    return np.squeeze(flat.reshape(shape, order="F" if fortran_order else "C"))


def _named_arrays(name: str, array: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each field of a structured array, or else the array itself with bytes as text."""
    if array.dtype.names:
        yield from ((field, array[field]) for field in array.dtype.names)
    else:
        yield name, array.astype(str) if array.dtype.kind == "S" else array


def _read(path: Path) -> FileContents:
    if files.read_head(path).startswith(_SIGNATURE):
        with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
            array = _read_array(stream)
        if array.dtype.names:
            return named_arrays.to_contents(dict(_named_arrays("", array)))
        is_table = array.ndim == 2 and min(array.shape) <= _MAX_CHANNELS
        if array.dtype.kind not in "fiu" or not (array.ndim == 1 or is_table):
            raise InputError(
                f"it holds an array of {array.dtype} with the shape {array.shape}. Save numbers, "
                "with a column per channel."
            )
        return in_memory.read(array)
    variables: dict[str, np.ndarray] = {}
    for member in archives.members(path):
        with member.open() as stream:
            variables.update(_named_arrays(member.inside.stem, _read_array(stream)))
    return named_arrays.to_contents(variables)


def _matches(probe: Probe) -> bool:
    if archives.is_zip(probe):
        suffixes = {member.inside.suffix for member in archives.members(probe.path)}
        return suffixes == {".npy"}
    return probe.head.startswith(_SIGNATURE)


FORMAT = Format("NumPy", _matches, _read)
