"""MATLAB files of every version."""

import math
import re
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.errors import import_extra
from stressml._io import files
from stressml._io.file_contents import FileContents, Format, Probe
from stressml._io.formats import labchart_matlab, matlab_lengths, named_arrays

_VERSION_5, _VERSION_7_3 = (b"\0\1IM", b"\1\0MI"), (b"\0\2IM", b"\2\0MI")
"""The last four bytes of the header, in each byte order. The text before them is free."""
_MAX_DEPTH = 8
"""How deeply nested structs and cells are read."""
_MAX_TITLES = 1000
"""A larger cell array is not read as a list of channel titles."""


def _matches(probe: Probe) -> bool:
    head = probe.head
    return (
        head[124:128] in _VERSION_5 + _VERSION_7_3
        or (head.startswith(b"MATLAB ") and b"MAT-file" in head[:30])
        or any(_is_version_4(head, order) for order in "<>")
    )


def _is_hdf5(head: bytes) -> bool:
    return head.startswith(b"MATLAB 7.3") or head[124:128] in _VERSION_7_3


def check_lengths(path: Path) -> None:
    """Refuse a file of versions 5 to 7 whose variables claim more than it holds."""
    head = files.read_head(path)
    if 0 not in head[:4] and not _is_hdf5(head):  # Version 4 begins with a small number.
        with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
            matlab_lengths.check_lengths(stream)


def _is_version_4(head: bytes, byte_order: str) -> bool:
    """Recognise version 4, which has no signature, by its first matrix's type, shape and name."""
    if len(head) < 22:
        return False
    type_code, _, _, imaginary, name_length = struct.unpack(f"{byte_order}5I", head[:20])
    is_name = name_length < 65 and re.fullmatch(rb"[A-Za-z]\w*\0", head[20 : 20 + name_length])
    return bool(is_name and imaginary < 2 and re.fullmatch(r"[01]0[0-5][0-2]", f"{type_code:04}"))


def _flatten(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Yield every array of real numbers or of text with its dotted name, also inside structs."""
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | float | int | str):
            array = np.asarray(value)
            if array.dtype == object and all(isinstance(item, str) for item in array.flat):
                array = array.astype(str)
            if array.dtype.kind in "fiuU" and not name.startswith("__"):
                yield prefix + name, array


def _load_up_to_version_7(path: Path) -> Mapping[str, Any]:
    from scipy.io import loadmat

    check_lengths(path)
    with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
        return loadmat(stream, simplify_cells=True)


def _load_version_7_3(path: Path) -> Mapping[str, Any]:
    h5py = import_extra("h5py", "matlab", "Reading a MATLAB 7.3 file")
    declared_bytes = 0.0

    def read_node(node: Any, depth: int) -> Any:
        nonlocal declared_bytes
        if isinstance(node, h5py.Group):
            # Other links may lead out of the file.
            linked = (n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink))
            names = [name for name in linked if name[0] != "#"] if depth < _MAX_DEPTH else []
            return {name: read_node(node[name], depth + 1) for name in names}
        matlab_class = node.attrs.get("MATLAB_class", b"")
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return None
        if (
            math.prod(node.shape) * node.dtype.itemsize
            > files.MAX_DEFLATE_RATIO * path.stat().st_size
        ):
            raise files.false_length_error("a variable")
        declared_bytes += 8.0 * node.size
        files.check_size(declared_bytes, matlab_lengths.MAX_UNPACKED_BYTES)
        array = np.atleast_2d(node[()]).T  # MATLAB stores by column.
        if matlab_class in (b"char", "char"):
            return np.squeeze(["".join(map(chr, row)) for row in array])
        if matlab_class in (b"cell", "cell") and array.size <= _MAX_TITLES and depth < _MAX_DEPTH:
            cells = [read_node(node.file[link], depth + 1) for link in array.flat]
            are_texts = all(
                isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in cells
            )
            return np.array(list(map(str, cells))) if are_texts else None
        return np.squeeze(array)

    with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream, h5py.File(stream) as file:
        return read_node(file, 0)


def _read(path: Path) -> FileContents:
    is_hdf5 = _is_hdf5(files.read_head(path))
    variables = dict(_flatten(_load_version_7_3(path) if is_hdf5 else _load_up_to_version_7(path)))
    if variables.keys() >= labchart_matlab.REQUIRED_VARIABLES:
        return labchart_matlab.to_contents(variables)
    return named_arrays.to_contents(variables)


FORMAT = Format("MATLAB", _matches, _read)
