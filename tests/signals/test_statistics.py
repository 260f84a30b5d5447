import numpy as np
import pytest

from stressml.signals._statistics import median, row_medians, standard_deviation


@pytest.mark.parametrize("length", [4, 7, 70, 301])
def test_they_equal_the_libraries(length):
    x = np.random.default_rng(length).normal(800, 40, length)
    assert median(x) == np.median(x)
    assert row_medians(x[None]) == [np.median(x)]
    assert standard_deviation(x, ddof=1) == pytest.approx(np.std(x, ddof=1), rel=1e-14)
