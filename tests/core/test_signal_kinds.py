"""Whatever the table of signal kinds lists gets its options, keywords and quality check."""

import inspect

import pytest

import stressml
from stressml._core.signal_kinds import AUXILIARY_KINDS, KINDS_WITH_OPTIONS
from stressml._features.catalogue import CHECKED_FAMILIES
from tests.helpers import lines, two_tones, write


@pytest.mark.parametrize("key", AUXILIARY_KINDS)
def test_every_way_to_make_a_recording_takes_the_kind(key):
    for name in ("from_ecg", "from_ppg", "from_intervals", "from_beats"):
        parameters = inspect.signature(getattr(stressml.Recording, name)).parameters
        assert {key, f"{key}_rate_hz"} <= parameters.keys()


@pytest.mark.parametrize("key", [kind.key for kind in KINDS_WITH_OPTIONS])
def test_a_separate_file_is_found_by_keywords_and_by_study_columns(key):
    write("rr.txt", lines(two_tones(60)))
    write("other.txt", lines([30.5, 31.5] * 60))
    by_keyword = stressml.read_recording(
        "rr.txt", **{f"{key}_file": "other.txt", f"{key}_rate_hz": 2}
    )
    assert (by_keyword.signals[key].rate_hz, by_keyword.signals[key].samples[1]) == (2, 31.5)
    header = f"subject,condition,file,{key}_file,{key}_rate (Hz)"
    write("study.csv", f"{header}\na,rest,rr.txt,other.txt,2")
    (stretch,) = stressml.read_study("study.csv").stretches
    assert getattr(stretch.source, f"{key}_rate_hz") == 2
    assert [path.name for path in stretch.source.paths] == ["rr.txt", "other.txt"]


def test_the_kinds_with_quality_limits_are_those_with_a_quality_check():
    assert {key for key, kind in AUXILIARY_KINDS.items() if kind.coverage_pct} == set(
        CHECKED_FAMILIES
    )
