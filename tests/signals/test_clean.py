"""Cleaning beats by their timing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressml.signals import Beats, clean_beats
from tests.helpers import nn_of, steady_beats, two_tones

TIMES = steady_beats(100)


def test_a_sinus_rhythm_is_left_alone():
    deep_breathing = 950 + 200 * np.sin(np.arange(300) * 2 * np.pi / 9)
    sigh = 1000 * np.diff(TIMES)
    sigh[40:44] += [380, 160, 70, 30]
    for rr_ms in (
        sigh,
        two_tones(),
        deep_breathing,
        np.full(50, 800.0),
        np.linspace(1000, 500, 80),
    ):
        np.testing.assert_array_equal(nn_of(clean_beats(Beats.from_intervals(rr_ms))), rr_ms)


@pytest.mark.parametrize("missed", [1, 2, 3])
def test_missed_beats_are_inserted_where_they_were(missed):
    cleaned = clean_beats(Beats.from_times(np.delete(TIMES, range(50, 50 + missed))))
    assert list(np.flatnonzero(cleaned.status != "normal")) == list(range(50, 50 + missed))
    assert set(cleaned.status) == {"normal", "inserted"}
    np.testing.assert_allclose(cleaned.time_s, TIMES, atol=0.06)
    assert nn_of(cleaned).max() < 900


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5, 0.8])
def test_a_false_beat_is_removed_and_its_interval_restored(share):
    false_s = TIMES[49] + share * (TIMES[50] - TIMES[49])
    cleaned = clean_beats(Beats.from_times(np.insert(TIMES, 50, false_s)))
    assert list(cleaned.time_s[cleaned.status != "normal"]) == [false_s]
    assert cleaned.status[50] == "artefact"
    np.testing.assert_allclose(nn_of(cleaned), 1000 * np.diff(TIMES))


@pytest.mark.parametrize("compensated", [True, False])
def test_a_premature_beat_loses_both_its_intervals(compensated):
    times = TIMES.copy()
    times[50 : 51 if compensated else None] -= 0.25
    cleaned = clean_beats(Beats.from_times(times))
    assert list(np.flatnonzero(cleaned.status != "normal")) == [50]
    assert cleaned.status[50] == "ectopic"
    assert list(np.flatnonzero(np.isnan(cleaned.rr_ms))) == [0, 50, 51]


def test_intervals_in_seconds_or_in_a_column_are_the_same_beats():
    np.testing.assert_allclose(
        Beats.from_intervals(np.diff(TIMES)[:, None]).time_s, TIMES - TIMES[0]
    )


def test_bigeminy_leaves_next_to_no_normal_interval():
    assert len(nn_of(clean_beats(Beats.from_intervals([550, 1050] * 40)))) <= 2


@pytest.mark.parametrize("index", [0, 1, -2, -1])
@pytest.mark.parametrize("value", [30, 350, 2400, 9000])
def test_faults_at_the_ends(index, value):
    rr_ms = 1000 * np.diff(TIMES)
    rr_ms[index] = value
    cleaned = clean_beats(Beats.from_intervals(rr_ms))
    assert 700 < nn_of(cleaned).min() < nn_of(cleaned).max() < 900
    assert len(nn_of(cleaned)) >= len(rr_ms) - 3


@given(
    st.lists(st.one_of(st.floats(3, 20_000), st.floats(600, 1000), st.just(np.nan)), max_size=120)
)
def test_any_intervals_give_valid_beats(rr_ms):
    raw = Beats.from_intervals(rr_ms)
    cleaned = clean_beats(raw)
    assert np.all(np.diff(cleaned.time_s) > 0)
    np.testing.assert_array_equal(cleaned.time_s[cleaned.status != "inserted"], raw.time_s)
    assert np.all((nn_of(cleaned) >= 200) & (nn_of(cleaned) <= 3000))
    assert np.isnan(cleaned.rr_ms[cleaned.status != "normal"]).all()
    assert np.isnan(cleaned.rr_ms[np.isin(cleaned.time_s, raw.time_s[np.isnan(raw.rr_ms)])]).all()
