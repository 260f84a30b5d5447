"""Oversized, random and damaged files."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressml import InputError
from stressml._io import files
from tests.helpers import nn_of
from tests.io.formats.examples import INTERVAL_FILES, SAMPLED_FILES, read_file


def test_oversized_files_are_refused():
    Path("bomb.gz").write_bytes(gzip.compress(b"800\n" * 2**22) * 64)
    with Path("huge").open("wb") as stream:
        stream.truncate(files.LARGEST_FILE + 1)
    for name in ("bomb.gz", "huge"):
        with pytest.raises(InputError, match="limit"):
            read_file(name)


def assert_valid_or_refused(content):
    Path("fuzzed").write_bytes(content)
    try:
        recording = read_file("fuzzed")
    except InputError:
        return
    assert 0 <= recording.duration_s < np.inf
    if recording.signal in ("rr", "peaks"):
        assert np.all(np.diff(recording.cardiac.time_s) > 0)
        assert np.all(nn_of(recording.cardiac) > 0)


@given(
    st.one_of(
        st.binary(max_size=300), st.text('0123456789.,;-e \t\n"#:NA', max_size=300).map(str.encode)
    )
)
def test_any_bytes_give_a_recording_or_our_error(content):
    assert_valid_or_refused(content)


@given(
    st.sampled_from([*INTERVAL_FILES.values(), *(text[:3000] for text in SAMPLED_FILES.values())]),
    st.integers(0, 900),
    st.integers(0, 40),
    st.binary(max_size=4),
)
def test_a_damaged_file_gives_a_recording_or_our_error(text, offset, cut, patch):
    assert_valid_or_refused(text.encode()[:offset] + patch + text.encode()[offset + cut :])
