"""Formats that are recognised but not read."""

from pathlib import Path

import pytest

from stressml import InputError, read_recording


@pytest.mark.parametrize(
    "name, content, words",
    [
        ("a.feather", b"ARROW1\0\0\x15\x04\0\0", "Arrow"),
        ("a.h5", b"\x89HDF\r\n\x1a\n\0\0\0", "HDF5"),
        ("a.adicht", bytes(range(200)), "LabChart document"),
        ("a.tcx", b'<?xml version="1.0"?>\n<Value>80</Value>', "XML"),
        ("a.json", b'{"rr": [\n800,\n810\n]}', "JSON"),
        ("a.bin", b"\7\0\x2a\0\0\0" + bytes(300), "no format"),
    ],
)
def test_a_format_that_is_not_read_is_named_and_not_called_damaged(name, content, words):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=words) as caught:
        read_recording(name)
    assert "damaged" not in str(caught.value)
