"""The limits of a window's quality, gaps and length, each from both sides."""

import numpy as np
import pytest

from stressml import Recording, Settings
from stressml._core.beats import ARTEFACT
from stressml._features.measure_window import measure_window, open_window
from stressml._features.prepared_recording import PreparedRecording
from stressml.signals import Beats
from tests.features.test_definitions import apen, check, features, rhythm
from tests.helpers import tone, two_tones


def quality(beats, second_detector_s=None, clean=True):
    duration_s = beats.time_s[-1]
    prepared = PreparedRecording(
        cardiac=beats, duration_s=duration_s, signal="rr", second_detector_s=second_detector_s
    )
    return measure_window(open_window(prepared, 0, duration_s, Settings(clean=clean)), [])[
        "quality"
    ]


@pytest.mark.parametrize(
    ("percent", "grade"), [(90.5, "good"), (89.5, "fair"), (60.5, "fair"), (59.5, "unusable")]
)
def test_coverage_is_good_from_90_percent_and_usable_from_60(percent, grade):
    rr_ms = np.full(1000, 800.0)
    rr_ms[100 : 1100 - round(10 * percent)] = np.nan
    assert features(rr_ms, "mean_rr_ms")["quality"] == grade


@pytest.mark.parametrize(
    ("percent", "grade"), [(4.5, "good"), (5.5, "fair"), (24.5, "fair"), (25.5, "unusable")]
)
def test_corrections_are_good_up_to_5_percent_and_usable_up_to_25(percent, grade):
    beats = Beats.from_intervals([800] * 200)
    beats.code[10 : 10 + round(2 * percent)] = ARTEFACT
    assert quality(beats) == grade


@pytest.mark.parametrize(
    ("percent", "grade"), [(95.5, "good"), (94.5, "fair"), (80.5, "fair"), (79.5, "unusable")]
)
def test_agreement_is_good_from_95_percent_and_usable_from_80(percent, grade):
    beats = Beats.from_intervals([800] * 199)
    assert quality(beats, beats.time_s[: round(2 * percent)]) == grade


@pytest.mark.parametrize(("apart_s", "grade"), [(0.095, "good"), (0.105, "unusable")])
def test_detectors_agree_on_a_beat_within_100_ms(apart_s, grade):
    beats = Beats.from_intervals([800] * 199)
    assert quality(beats, beats.time_s + apart_s) == grade


@pytest.mark.parametrize(("step_ms", "grade"), [(296, "good"), (304, "unusable")])
def test_successive_differences_have_an_sd_under_30_percent_of_the_interval(step_ms, grade):
    beats = Beats.from_intervals([1000 - step_ms / 2, 1000 + step_ms / 2] * 50)
    assert quality(beats, clean=False) == grade


@pytest.mark.parametrize(("count", "grade"), [(4, "unusable"), (5, "good")])
def test_a_usable_window_has_five_intervals(count, grade):
    assert quality(Beats.from_intervals([800] * count)) == grade


def with_gap(before_ms, gap_s, after_ms):
    beats = Beats.from_intervals([*before_ms, 1000 * gap_s, *after_ms])
    beats.rr_ms[len(before_ms) + 1] = np.nan
    return Recording.from_beats(beats)


@pytest.mark.parametrize(("gap_s", "bridged"), [(5.9, True), (6.1, False)])
def test_a_gap_is_bridged_up_to_6_s(gap_s, bridged):
    """Neither side lasts the minute that a spectrum needs."""
    row = features(with_gap(two_tones(45), gap_s, two_tones(45)), "welch_lf_ms2")
    assert np.isfinite(row["welch_lf_ms2"]) == bridged


def test_the_parts_of_a_split_window_weigh_by_their_length():
    short, long = rhythm(80), rhythm(240, seed=1)
    expected = np.average([apen(short), apen(long)], weights=[short.sum(), long.sum()])
    check(with_gap(short, 20, long), {"apen": expected}, rel=0.005)


@pytest.mark.parametrize(("span_s", "count"), [(625, 1), (635, 2), (910, 3)])
def test_a_window_over_10_and_a_half_minutes_is_cut_into_parts_of_about_5(span_s, count):
    rr_ms = rhythm(span_s)
    ends_ms = np.cumsum(rr_ms)
    first, last = (t * count / ends_ms[-1] for t in (ends_ms - rr_ms, ends_ms))
    parts = [rr_ms[(first > k - 1e-9) & (last < k + 1 + 1e-9)] for k in range(count)]
    check(rr_ms, {"apen": np.mean([apen(part) for part in parts])})


@pytest.mark.parametrize(("name", "shortest_s"), [("welch_lf_ms2", 60), ("welch_vlf_ms2", 240)])
def test_a_window_may_fall_3_percent_short_of_a_features_length(name, shortest_s):
    for share, measured in ((0.965, False), (0.975, True)):
        row = features(two_tones(300), name, window_s=share * shortest_s)
        assert np.isfinite(row[name]) == measured


@pytest.mark.parametrize(("missing_s", "measured"), [(18, True), (22, False)])
def test_separation_needs_respiration_for_nine_tenths_of_the_window(missing_s, measured):
    belt = tone(0.25, 1, 202)
    belt[400 : 400 + 4 * missing_s] = np.nan
    recording = Recording.from_intervals(two_tones(200), resp=belt, resp_rate_hz=4)
    assert np.isfinite(features(recording, "residual_lf_ms2")["residual_lf_ms2"]) == measured
