"""Separating a tachogram by respiration."""

import numpy as np
import pytest

from stressml import signals
from stressml.signals._beats.simulate import band_noise
from tests.helpers import tone

RNG = np.random.default_rng(0)
BREATH = band_noise(RNG, 1440, 4, (0.18, 0.35))
OTHER = 25 * band_noise(RNG, 1440, 4, (0.02, 0.11))


@pytest.mark.parametrize(
    "method, lag, max_error",
    [("osp", 3, 0.3), ("armax", 3, 0.1), ("lms", 3, 0.35), ("mspca", 0, 0.35), ("ica", 0, 0.35)],
)
def test_a_known_respiratory_component_is_recovered(method, lag, max_error):
    breath = tone(0.27, 1, 360) if method == "ica" else BREATH  # ICA needs a non-Gaussian source.
    component = 40 * np.roll(breath, lag)
    tachogram = 800 + OTHER + component
    parts = signals.separate(tachogram, breath, method=method)
    assert np.std((parts.respiratory - component)[120:]) < max_error * component.std()
    np.testing.assert_allclose(parts.respiratory + parts.residual, tachogram)
    rescaled = signals.separate(tachogram, 5 + 1000 * breath, method=method)
    np.testing.assert_allclose(rescaled.respiratory, parts.respiratory, atol=0.01)


@pytest.mark.parametrize("method", ["osp", "armax"])
def test_order_selection_keeps_what_is_related_and_drops_what_is_not(method):
    noise = np.random.default_rng(2).normal(0, 20, 480)
    unrelated = signals.separate(800 + noise, BREATH[:480], method=method, order="auto")
    assert unrelated.respiratory.var() < 0.01 * noise.var()
    component = 40 * np.roll(BREATH, 4)[:480]
    related = signals.separate(800 + noise + component, BREATH[:480], method=method, order="auto")
    assert 1 <= related.order <= 12
    assert np.std(related.respiratory - component) < 0.25 * component.std()
