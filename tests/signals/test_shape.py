"""Cleaning by the shape of the beats."""

import numpy as np
import pytest
import wfdb

import stressml
from stressml import signals
from tests.helpers import ecg_of, row_of, steady_beats, two_tones


def marked(ecg, rate_hz, at_s, **options):
    """Whether the beat at each time is marked. One that was not found is not."""
    beats = signals.clean_beats(stressml.detect_beats(ecg, rate_hz), **options)
    odd_s = beats.time_s[beats.status != "normal"]
    return np.searchsorted(odd_s, at_s + 0.15) > np.searchsorted(odd_s, at_s - 0.15)


def test_broad_beats_that_are_on_time_are_found_by_shape_alone():
    beats_s = steady_beats(120)
    is_broad = np.arange(len(beats_s)) % 20 == 10
    time_s = np.arange(120 * 250) / 250
    ecg = ecg_of(beats_s[~is_broad], 120)
    ecg -= 1.8 * np.exp(-(((time_s[:, None] - beats_s[is_broad]) / 0.03) ** 2) / 2).sum(axis=1)
    np.testing.assert_array_equal(marked(ecg, 250, beats_s), is_broad)
    assert not marked(ecg, 250, beats_s, by_shape=False).any()


@pytest.mark.parametrize("noise", [0.01, 0.1])
def test_noise_and_a_change_of_posture_mark_nothing(noise):
    beats_s = steady_beats(240)
    ecg = ecg_of(beats_s, 240, noise=noise) * np.where(np.arange(240 * 250) < 40_000, 1, 0.6)
    assert not marked(ecg, 250, beats_s).any()


def test_mitdbs_ventricular_and_normal_beats(data):
    marks_by_symbol = {"V": [], "NLR": []}
    for path in sorted((data / "mitdb").glob("*.atr")):
        name = str(path.with_suffix(""))
        labels = wfdb.rdann(name, "atr")
        is_marked = marked(wfdb.rdrecord(name, channels=[0]).p_signal, 360, labels.sample / 360)
        for symbols, marks in marks_by_symbol.items():
            marks += list(is_marked[np.isin(labels.symbol, list(symbols))])
    assert np.mean(marks_by_symbol["V"]) >= 0.95
    assert np.mean(marks_by_symbol["NLR"]) <= 0.012


def test_a_rhythm_that_is_not_sinus_gives_a_warning(recwarn):
    row_of(800 + 3 * (two_tones() - 800))  # Deep breathing is irregular, but has a pattern.
    assert not any("sinus" in str(warning.message) for warning in recwarn)
    fibrillation = np.random.default_rng(0).lognormal(np.log(700), 0.2, 400)
    for rr_ms, words in (
        (fibrillation, "fibrillation"),
        (np.tile([800, 500, 1100], 100), "ectopic"),
    ):
        with pytest.warns(stressml.StressmlWarning, match=f"not be in sinus rhythm.*{words}"):
            row_of(rr_ms)
