"""The cubic spline, against SciPy's."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from stressml.signals._spline import Spline


@pytest.mark.parametrize("shape", [(2,), (3,), (4,), (5, 3), (200,), (3, 2)])
def test_spline(shape):
    rng = np.random.default_rng(0)
    knots, values = np.cumsum(rng.uniform(0.3, 2, shape[0])), rng.normal(size=shape)
    at = np.append(np.linspace(0, knots[-1] + 1, 500), knots)
    ours, expected = Spline(knots, values), CubicSpline(knots, values)
    np.testing.assert_allclose(ours(at), expected(at), atol=1e-10)
    np.testing.assert_allclose(ours.slope(at), expected(at, 1), atol=1e-10)
