"""Features of built and simulated recordings, across the families."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stressml
from stressml import signals
from stressml._features.catalogue import FAMILIES, FEATURES, SETS
from tests.helpers import ecg_of, lines, row_of, steady_beats, two_tones, write


def test_time_domain_by_hand_across_a_gap():
    row = row_of([800, 810, 790, "NaN", 1000, 1010, 990], feature_set="time")
    assert row["rmssd_ms"] == pytest.approx(np.sqrt(250))
    assert row["mean_rr_ms"] == 900
    assert row["sdnn_ms"] == pytest.approx(np.sqrt(60_400 / 5))
    assert (row["pnn50_pct"], row["pnn20_pct"]) == (0, 0)


def test_histogram_features_and_long_term_spread_by_hand():
    row = row_of([810] * 45 + [860] * 9 + [760] * 6, feature_set="time", clean=False)
    assert row["stress_index"] == pytest.approx(75 / (2 * 0.81 * 0.1))
    assert row["triangular_index"] == pytest.approx(20 / 15)
    row = row_of([990, 1010] * 150 + [740, 760] * 200, feature_set="time", clean=False)
    assert row["sdann_ms"] == pytest.approx(250 / np.sqrt(2), rel=0.005)
    assert row["sdnn_index_ms"] == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize("noise_ms", [0, 1, 5])
def test_every_estimator_finds_two_tones(noise_ms):
    row = row_of(two_tones(noise_ms=noise_ms), feature_set="spectral,original")
    prefixes = [name.removesuffix("_lf_nu") for name in row.index if name.endswith("_lf_nu")]
    assert len(prefixes) == 7
    for prefix in prefixes:
        assert row[f"{prefix}_lf_ms2"] == pytest.approx(1250, rel=0.06), prefix
        assert row[f"{prefix}_hf_ms2"] == pytest.approx(450, rel=0.08), prefix
        assert row[f"{prefix}_lf_nu"] == pytest.approx(100 * 1250 / 1700, abs=2), prefix


def test_hrv83_is_83_features_and_ten_minutes_give_them():
    assert [
        sum(f.name in SETS["hrv83"] for f in family.features)
        for family in FAMILIES
        if family.name in ("time", "autoregressive", "tf_entropy", "wavelet")
    ] == [4, 28, 6, 45]
    row = row_of(two_tones(610, 15), feature_set="hrv83")
    assert len(SETS["hrv83"]) == 83
    assert row[[name for name in SETS["hrv83"] if "sampen" not in name]].notna().all()


def test_wavelet_moments_equal_scipys():
    rr_ms = two_tones(300, 15)
    band = signals.wavelet_bands(
        signals.tachogram(signals.Beats.from_intervals(rr_ms), 2.4)[1]
    ).series["hf"]
    row = row_of(rr_ms, feature_set="wavelet", clean=False)
    assert row["wavelet_hf_kurtosis"] == pytest.approx(stats.kurtosis(band, fisher=False))
    assert row["wavelet_hf_skewness"] == pytest.approx(stats.skew(band))


def test_ten_intervals_give_the_same_columns_with_reasons():
    short, full = (
        row_of(two_tones()[:10], feature_set="all"),
        row_of(two_tones(), feature_set="all"),
    )
    assert list(short.index) == list(full.index)
    assert short["rmssd_ms"] == pytest.approx(np.sqrt(np.mean(np.diff(two_tones()[:10]) ** 2)))
    assert short[["welch_lf_ms2", "dfa_alpha1"]].isna().all()
    assert "shorter than 60 s" in short["why_empty"]
    assert "no respiration" in full["why_empty"]


def test_a_constant_rhythm_has_no_variability_and_no_ratios():
    row = row_of([812.3] * 400, feature_set="all")
    assert (
        row[
            [
                "sdnn_ms",
                "rmssd_ms",
                "welch_lf_ms2",
                "ar_burg_hf_ms2",
                "lomb_total_ms2",
                "wavelet_d3_energy_ms2",
                "classic_lf",
            ]
        ]
        == 0
    ).all()
    assert (
        row[
            [
                "welch_lf_hf",
                "sd1_sd2",
                "dfa_alpha1",
                "stress_index",
                "classic_lf_hf",
                "original_lf_hf",
            ]
        ]
        .isna()
        .all()
    )


def test_one_long_interval_is_left_out_and_counted():
    rr_ms = two_tones()
    clean, row = row_of(rr_ms), row_of(np.insert(rr_ms, 100, 2400))
    assert row["rmssd_ms"] == pytest.approx(clean["rmssd_ms"], rel=0.01)
    assert row["corrected_pct"] == pytest.approx(100 / (len(rr_ms) + 1))


def test_a_long_gap_splits_the_spectrum_and_lowers_the_quality():
    rr_ms = [*two_tones(150), *["NaN"] * 60, *(two_tones(150) + 150)]
    row = row_of(rr_ms)
    assert row["welch_hf_ms2"] == pytest.approx(450, rel=0.15)
    assert (row["quality"], round(row["coverage_pct"])) == ("fair", pytest.approx(86, abs=2))
    windows = stressml.extract_features("rr.txt", window_s=60, step_s=30)
    assert windows.loc[windows["start_s"] == 150, "quality"].item() == "unusable"
    noise_ms = np.random.default_rng(0).uniform(300, 1500, 300)
    assert row_of(noise_ms, signal="rr")["quality"] == "unusable"


def test_a_long_record_in_pieces_keeps_its_powers_and_consistent_ratios():
    row = row_of(two_tones(2000), feature_set="spectral")
    assert row["ar_burg_lf_ms2"] == pytest.approx(1250, rel=0.03)
    assert row["ar_burg_lf_hf"] == pytest.approx(row["ar_burg_lf_ms2"] / row["ar_burg_hf_ms2"])


def test_a_window_depends_on_nothing_far_outside_it():
    beats_s = steady_beats(300)
    ecg = ecg_of(beats_s, 300, noise=0.03)
    other = ecg.copy()
    other[: 100 * 250], other[200 * 250 :] = 5 * ecg_of(steady_beats(100, 0.5), 100), np.nan
    first, second = (
        stressml.extract_features(
            write(name, lines(x)), rate_hz=250, window_s=60, feature_set="all"
        ).iloc[2, 3:]
        for name, x in (("a", ecg), ("b", other))
    )
    pd.testing.assert_series_equal(first, second, rtol=1e-5)


def test_simulated_truth_is_recovered(cohort):
    table = stressml.extract_features(
        cohort, feature_set="mean_hr_bpm,resp_rate_hz,guided_hf,cross_coherence", agreement=True
    )
    np.testing.assert_allclose(table["mean_hr_bpm"], cohort.truth["heart_rate_bpm"], rtol=0.01)
    np.testing.assert_allclose(table["resp_rate_hz"], cohort.truth["resp_rate_hz"], rtol=0.05)
    assert np.median(
        table["guided_hf"] / (cohort.truth["hf_modulation"] ** 2 / 2)
    ) == pytest.approx(1, abs=0.2)
    assert table["cross_coherence"].min() > 0.9
    assert table["agreement_pct"].min() > 99


@pytest.mark.parametrize("separation", ["osp", "armax", "lms", "mspca", "ica"])
def test_every_feature_has_a_value_or_a_reason(cohort, separation):
    file = cohort.study.parent / cohort.truth["file"][0]
    row = stressml.extract_features(
        file, feature_set="all", separation=separation, resp_source="ecg"
    ).iloc[0]
    empty = [name for name in SETS["all"] if np.isnan(row[name])]
    assert all(
        FEATURES[name].shortest_s > 180 or "sampen" in name or separation == "mspca"
        for name in empty
    )
    assert row["resp_source"] == "ecg"


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.floats(250, 2400), st.floats(0, 200), st.integers(1, 120)),
        min_size=1,
        max_size=4,
    ),
    st.booleans(),
)
def test_any_rhythm_gives_no_infinity(stretches, clean):
    rng = np.random.default_rng(0)
    rr_ms = np.concatenate(
        [np.abs(rng.normal(mean, spread, count)).round() + 5 for mean, spread, count in stretches]
    )
    try:
        row = row_of(rr_ms, feature_set="all", signal="rr", clean=clean)
    except stressml.InputError as error:
        assert "Please report" not in str(error)
    else:
        assert not np.isinf(row[SETS["all"]].to_numpy(float)).any()


def test_the_catalogue_and_the_reference_are_current():
    from docs.generate import pages

    for path, text in pages().items():
        assert Path(path).read_text(encoding="utf-8") == text, "run `make docs`"
