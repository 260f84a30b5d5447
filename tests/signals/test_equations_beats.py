"""The thresholds of detection, cleaning and resampling, each from both sides."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from stressml import signals
from stressml.signals import Beats
from stressml.signals._beats import qrs
from stressml.signals._beats.heart_rate import beats_from_heart_rate
from tests.helpers import ecg_of, tone

STEADY = [800] * 120


def dropped(rr_ms):
    """How many of these intervals cleaning leaves out."""
    return len(rr_ms) - np.isfinite(signals.clean_beats(Beats.from_intervals(rr_ms)).rr_ms).sum()


@pytest.mark.parametrize(("excess_ms", "count"), [(94, 0), (98, 1)])
def test_the_threshold_is_at_least_12_percent_of_the_interval(excess_ms, count):
    assert dropped([*STEADY, 800 + excess_ms, *STEADY]) == count


@pytest.mark.parametrize(
    ("swing_ms", "threshold_ms"), [(60, 5.2 * 60 / 2), (200, 0.45 * 800)], ids=["5.2", "45 %"]
)
def test_the_threshold_is_52_quartile_deviations_up_to_45_percent(swing_ms, threshold_ms):
    """Both the steps and the deviations of this rhythm have the quartiles 0 and ``swing_ms``."""
    rr_ms = np.tile([800.0, 800, 800 + swing_ms], 80)
    for factor, count in ((0.98, 0), (1.02, 1)):
        rr_ms[122] = 800 + factor * threshold_ms
        assert dropped(rr_ms) == count


@pytest.mark.parametrize(("swings", "count"), [(11, 1), (12, 0)])
def test_the_quartiles_are_those_of_91_beats(swings, count):
    """A swing is two steps, and it takes 23 steps to raise the upper quartile of 91."""
    rr_ms = np.array([*STEADY, *[800, 800, 860] * swings, *STEADY])
    rr_ms[120 + 3 * 5 + 2] = 930
    assert dropped(rr_ms) == count


@pytest.mark.parametrize(("factor", "count"), [(0.97, 0), (1.03, 2)])
def test_the_ectopic_boundary_is_lipponen_and_tarvainens_line(factor, count):
    """In thresholds of 96 ms, the step back must exceed 0.13 × the step across + 0.17."""
    early_ms = 90
    late_ms = (0.13 * early_ms + 0.17 * 96) / (1 - 0.13)
    assert dropped([*STEADY, 800 - early_ms, 800 + factor * late_ms, *STEADY]) == count


@pytest.mark.parametrize(
    ("short_ms", "run", "faulty"), [(141, 5, False), (147, 5, True), (147, 6, False)]
)
def test_short_intervals_count_double_against_3_thresholds_from_the_median_of_11(
    short_ms, run, faulty
):
    assert (dropped([*STEADY, *[800 - short_ms] * run, *STEADY]) > 0) == faulty


@pytest.mark.parametrize(("missed", "inserted"), [(3, 3), (4, 0)])
def test_up_to_three_missed_beats_are_inserted(missed, inserted):
    cleaned = signals.clean_beats(Beats.from_intervals([*STEADY, 800 * (missed + 1), *STEADY]))
    assert np.count_nonzero(cleaned.status == "inserted") == inserted


@pytest.mark.parametrize(("rr_ms", "count"), [(198, 30), (202, 0), (2990, 0), (3010, 30)])
def test_an_interval_lasts_from_200_ms_to_3_s(rr_ms, count):
    assert dropped([rr_ms] * 30) == count


@pytest.mark.parametrize(("bpm", "taken"), [(19, False), (21, True), (299, True), (301, False)])
def test_a_heart_rate_lies_between_20_and_300_a_minute(bpm, taken):
    assert (len(beats_from_heart_rate(np.full(240, float(bpm)), 4)) > 0) == taken


@pytest.mark.parametrize(("frequency_hz", "gain"), [(1, 0.5), (10, 1), (35, 0.5), (50, 0), (60, 0)])
def test_the_ecg_is_filtered_to_1_to_35_hz_with_mains_notches(frequency_hz, gain):
    """Run both ways, a Butterworth filter halves a tone at its edge."""
    ecg, _ = qrs.condition_ecg(tone(frequency_hz, np.sqrt(2), 20, 500), 500.0)
    assert ecg[2500:-2500].std() == pytest.approx(gain, rel=0.06, abs=0.001)


@pytest.mark.parametrize(("flat_s", "gaps"), [(1.9, 0), (2.1, 1)])
def test_a_flat_ecg_is_a_gap_from_2_s(flat_s, gaps):
    ecg = ecg_of([*np.arange(1.0, 16), *np.arange(18.0, 30)], 30)
    ecg[round(15.5 * 250) : round((15.5 + flat_s) * 250)] = 0
    assert np.isnan(signals.detect_beats(ecg, 250).rr_ms[1:]).sum() == gaps


@pytest.mark.parametrize(("after_s", "count"), [(0.17, 29), (0.23, 30)])
def test_no_beat_follows_another_within_200_ms(after_s, count):
    ecg = ecg_of([*np.arange(1.0, 30), 15 + after_s], 30, t_height=0)
    assert len(signals.detect_beats(ecg, 250)) == count


def test_the_tachogram_is_a_cubic_spline_that_crosses_a_hole_in_a_line():
    rr_ms = np.random.default_rng(0).normal(800, 40, 60)
    ends_s = np.cumsum(rr_ms) / 1000
    time_s, sampled_ms = signals.tachogram(Beats.from_intervals(rr_ms))
    np.testing.assert_allclose(time_s, np.arange(ends_s[0], ends_s[-1], 0.25))
    np.testing.assert_allclose(sampled_ms, CubicSpline(ends_s, rr_ms)(time_s))
    beats = Beats.from_intervals([*[800] * 20, 700, 900, *[np.nan] * 5, 900, 700, *[800] * 20])
    time_s, sampled_ms = signals.tachogram(beats)
    np.testing.assert_allclose(sampled_ms[(time_s > 18.8) & (time_s < 21.3)], 900, atol=15)


def beats_at(bpm):
    """The IPFM model: a beat whenever the integral of a rate, given at 4 Hz, passes an integer."""
    count = np.append(0, np.cumsum(bpm[1:] + bpm[:-1])) / (2 * 60 * 4)
    return Beats.from_times(np.interp(np.arange(count[-1]), count, np.arange(len(bpm)) / 4))


@pytest.mark.parametrize(("swing_hz", "share"), [(0.015, 1), (0.03, 0.5), (0.06, 0)])
def test_the_mean_rate_is_what_lies_below_003_hz(swing_hz, share):
    modulation = signals.modulating_signal(beats_at(70 + tone(swing_hz, np.sqrt(2), 600)))
    assert modulation.mean_rate_bpm[400:2000].std() == pytest.approx(share, abs=0.02)


def test_the_modulating_signal_is_relative_to_the_mean_rate_of_its_instant():
    modulation = signals.modulating_signal(
        beats_at(np.linspace(55, 110, 2400) * (1 + tone(0.1, 0.05, 600)))
    )
    expected = 0.05 * np.sin(2 * np.pi * 0.1 * modulation.time_s)
    np.testing.assert_allclose(modulation.signal[300:-300], expected[300:-300], atol=0.002)


@pytest.mark.parametrize(("dropout_s", "bridged"), [(2.8, True), (3.2, False)])
def test_a_belts_dropout_is_bridged_up_to_3_s(dropout_s, bridged):
    belt = tone(0.25, 1, 120, 10)
    belt[600 : 600 + round(10 * dropout_s)] = np.nan
    assert np.isfinite(signals.breathing_rate(belt, 10).peakness_pct).all() == bridged
