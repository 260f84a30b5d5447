import numpy as np
import pytest
from statsmodels.stats.proportion import proportion_confint

from stressml._learning.stats import confidence_intervals, metrics


def test_intervals_count_subjects_not_windows():
    subjects, y = np.repeat(np.arange(100), 40), np.arange(4000) % 2
    p = np.eye(2)[np.where(subjects < 70, y, 1 - y)]
    values = metrics.weighted_metrics(y, p, subjects, metrics.resample_subjects(100, 0))["accuracy"]
    interval = confidence_intervals.proportion_interval(values, 100)
    assert (interval.low, interval.high) == pytest.approx(
        proportion_confint(70, 100, method="wilson"), abs=0.004
    )
    doubled = confidence_intervals.proportion_interval(values, 100, variance_factor=2)
    assert (doubled.low, doubled.high) == pytest.approx(
        proportion_confint(35, 50, method="wilson"), abs=0.005
    )


def test_no_interval_is_empty_or_lies_wholly_below_chance():
    perfect = confidence_intervals.proportion_interval(np.ones(2001), 12)
    assert 0.7 < perfect.low < 0.9 < perfect.high == 1
    assert confidence_intervals.proportion_interval(np.zeros(2001), 12, chance=0.5).high > 0.5
    assert confidence_intervals.difference_interval(np.zeros(2001), 12).low < 0
