"""MATLAB files of every version."""

import re
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.errors import import_extra
from stressml._io import files
from stressml._io.file_contents import FileContents, Format, Probe
from stressml._io.formats import labchart_matlab, named_arrays

_LARGEST_UNPACKED = 2 * files.LARGEST_IN_MEMORY
_DEEPEST = 8
_MOST_TITLES = 1000


def _matches(probe: Probe) -> bool:
    return (probe.head.startswith(b"MATLAB ") and b"MAT-file" in probe.head[:30]) or any(
        _is_version_4(probe.head, order) for order in "<>"
    )


def _is_version_4(head: bytes, order: str) -> bool:
    """It has no signature, but starts with a matrix's type, shape and name."""
    if len(head) < 22:
        return False
    kind, _, _, imaginary, length = struct.unpack(f"{order}5I", head[:20])
    is_name = length < 65 and re.fullmatch(rb"[A-Za-z]\w*\0", head[20 : 20 + length])
    return bool(is_name and imaginary < 2 and re.fullmatch(r"[01]0[0-5][0-2]", f"{kind:04}"))


def _flat(found: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Every array of real numbers or of text, also inside structs."""
    for name, value in found.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | float | int | str):
            array = np.asarray(value)
            if array.dtype == object and all(isinstance(own, str) for own in array.flat):
                array = array.astype(str)
            if array.dtype.kind in "fiuU" and not name.startswith("__"):
                yield prefix + name, array


def _up_to_7(path: Path) -> Mapping[str, Any]:
    from scipy.io import loadmat, whosmat

    with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
        # Variables are compressed, so their declared shapes are checked before unpacking them.
        declared = sum(8.0 * np.prod(shape, dtype=float) for _, shape, _ in whosmat(stream))
        files.check_size(declared, _LARGEST_UNPACKED)
        stream.seek(0)
        return loadmat(stream, simplify_cells=True)


def _version_7_3(path: Path) -> Mapping[str, Any]:
    h5py = import_extra("h5py", "matlab", "Reading a MATLAB 7.3 file")
    declared = 0.0

    def value_of(node: Any, depth: int) -> Any:
        nonlocal declared
        if isinstance(node, h5py.Group):
            # Other links may lead out of the file.
            own = (n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink))
            names = [name for name in own if name[0] != "#"] if depth < _DEEPEST else []
            return {name: value_of(node[name], depth + 1) for name in names}
        declared += 8.0 * node.size
        files.check_size(declared, _LARGEST_UNPACKED)
        kind = node.attrs.get("MATLAB_class", b"")
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return None
        array = np.atleast_2d(node[()]).T  # MATLAB stores by column.
        if kind in (b"char", "char"):
            return np.squeeze(["".join(map(chr, row)) for row in array])
        if kind in (b"cell", "cell") and array.size <= _MOST_TITLES and depth < _DEEPEST:
            cells = [value_of(node.file[own], depth + 1) for own in array.flat]
            are_texts = all(isinstance(own, np.ndarray) and own.dtype.kind == "U" for own in cells)
            return np.array(list(map(str, cells))) if are_texts else None
        return np.squeeze(array)

    with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream, h5py.File(stream) as file:
        return value_of(file, 0)


def _read(path: Path) -> FileContents:
    is_hdf5 = files.read_head(path).startswith(b"MATLAB 7.3")
    found = dict(_flat(_version_7_3(path) if is_hdf5 else _up_to_7(path)))
    if found.keys() >= labchart_matlab.NEEDED:
        return labchart_matlab.describe(found)
    return named_arrays.describe(found)


FORMAT = Format("MATLAB", _matches, _read)
