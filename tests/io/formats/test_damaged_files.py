"""Oversized and random files. ``tests/io/fuzzing`` damages intact ones."""

import gzip
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressml import InputError
from stressml._io import files
from tests.io.formats.examples import read_file
from tests.io.fuzzing import seeds


def test_oversized_files_are_refused():
    Path("bomb.gz").write_bytes(gzip.compress(b"800\n" * 2**22) * 64)
    with Path("huge").open("wb") as stream:
        stream.truncate(files.LARGEST_FILE + 1)
    for name in ("bomb.gz", "huge"):
        with pytest.raises(InputError, match="limit"):
            read_file(name)


@given(
    st.one_of(
        st.binary(max_size=300), st.text('0123456789.,;-e \t\n"#:NA', max_size=300).map(str.encode)
    )
)
def test_any_bytes_give_a_recording_or_our_error(content):
    Path("fuzzed").write_bytes(content)
    with suppress(InputError):
        seeds.read_recording("fuzzed")
