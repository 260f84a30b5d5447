import os
from pathlib import Path

import pytest

import stressml
from tests.helpers import lines, two_tones, write


@pytest.fixture
def folder(monkeypatch):
    monkeypatch.setenv("STRESSML_CACHE_DIR", "kept")
    write("kept/mine.npz", "a file of the user's")
    return Path("kept")


def new_entry(folder, shift_ms):
    before = set(folder.iterdir())
    stressml.extract_features(write(f"rr{shift_ms}.txt", lines(two_tones() + shift_ms)))
    return set(folder.iterdir()) - before


def test_the_entry_that_was_unused_for_longest_goes(folder, monkeypatch):
    (first,), (second,) = new_entry(folder, 1), new_entry(folder, 2)
    os.utime(first, (100, 100))
    os.utime(second, (200, 200))
    assert not new_entry(folder, 1)
    monkeypatch.setenv("STRESSML_CACHE_MB", str(2.5 * first.stat().st_size / 1e6))
    (third,) = new_entry(folder, 3)
    assert set(folder.iterdir()) == {first, third, folder / "mine.npz"}


def test_clearing_leaves_other_files(folder, cli):
    new_entry(folder, 1)
    assert "holds 1 file " in cli("cache")[1]
    assert "Removed 1 file " in cli("cache", "--clear")[1]
    assert [path.name for path in folder.iterdir()] == ["mine.npz"]


def test_a_limit_of_nothing_keeps_nothing(folder, monkeypatch):
    monkeypatch.setenv("STRESSML_CACHE_MB", "0")
    assert not new_entry(folder, 1)


@pytest.mark.parametrize("limit", ["1 GB", "-1", "nan"])
def test_a_limit_that_is_no_size_is_an_error(folder, monkeypatch, limit):
    monkeypatch.setenv("STRESSML_CACHE_MB", limit)
    with pytest.raises(stressml.InputError, match="STRESSML_CACHE_MB must be a number"):
        new_entry(folder, 1)
