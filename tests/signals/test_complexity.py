"""Entropies and detrended fluctuation analysis."""

import antropy
import numpy as np
import pytest
from scipy import signal

from stressml import signals
from tests.helpers import two_tones

NOISE = np.random.default_rng(0).normal(size=1200)
AR2 = signal.detrend(signal.lfilter([1], [1, -1.2, 0.7], NOISE))


def brute_force_entropies(x):
    def matches(m, count):
        templates = np.lib.stride_tricks.sliding_window_view(x, m)[:count]
        return np.abs(templates[:, None] - templates).max(axis=2) <= 0.2 * x.std()

    n = len(x)
    phi = [np.log(matches(m, n).mean(axis=1)).mean() for m in (2, 3)]
    pairs = [matches(m, n - 2).sum() - (n - 2) for m in (2, 3)]
    return phi[0] - phi[1], np.log(pairs[0] / pairs[1])


@pytest.mark.parametrize("x", [NOISE[:300], AR2[:500], np.round(two_tones() / 8)])
def test_entropies_equal_antropy_and_a_brute_force_count(x):
    x = np.ascontiguousarray(x)
    np.testing.assert_allclose(signals.entropies(x), brute_force_entropies(x))
    np.testing.assert_allclose(
        signals.entropies(x), (antropy.app_entropy(x), antropy.sample_entropy(x))
    )


def test_no_template_match_gives_no_sample_entropy():
    assert np.isnan(signals.entropies(np.arange(10.0))[1])


def test_dfa_of_white_noise_and_of_a_random_walk():
    noise = np.random.default_rng(1).normal(size=20_000)
    assert signals.dfa_exponent(noise, smallest=16, largest=64) == pytest.approx(0.5, abs=0.04)
    assert signals.dfa_exponent(noise.cumsum(), smallest=16, largest=64) == pytest.approx(
        1.5, abs=0.05
    )
