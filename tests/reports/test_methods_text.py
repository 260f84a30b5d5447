"""Each number in a methods paragraph is the one that the run used."""

import importlib
import re

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import welch
from sklearn.neighbors import KNeighborsClassifier

import stressml
from stressml._core.beats import NORMAL
from stressml._core.results import verdict
from stressml._learning import antisymmetric_classifier, preprocessing, tuning
from stressml._learning.selection import feature_selection, nearest_neighbours
from stressml._learning.stats import confidence_intervals, metrics
from stressml._reports import formatting, methods_text, stats, time_course_sections, verdict_text
from stressml.signals._beats import tachogram
from stressml.signals._pulses import rate
from stressml.signals._spectra import time_frequency
from tests.helpers import pulses_of, steady_beats, tone, two_tones

SUBJECTS = 9
STRETCH_S = 136
FEATURES = ["mean_rr_ms", "sdnn_ms", "rmssd_ms", "pnn50_pct"]


def methods_of(result):
    (section,) = (section for section in result.report.sections if section.title == "Methods")
    return " ".join(text for _, text in section.paragraphs)


def quoted(result, template):
    """Return the numbers that stand for each ``#`` where the methods match the template."""
    pattern = re.escape(template).replace(r"\#", r"(\d+(?:\.\d+)?)")
    match = re.search(pattern, methods_of(result))
    assert match, f"{template!r} is not in {methods_of(result)!r}"
    numbers = [float(number) for number in match.groups()]
    return numbers if len(numbers) > 1 else numbers[0]


def report_of(rr_ms, **options):
    return stressml.report_recording(stressml.Recording.from_intervals(rr_ms), **options)


def picture_names(result):
    return {picture.name for section in result.report.sections for picture in section.pictures}


def page_text(result):
    parts = [result.finding, *result.report.summary.columns]
    for section in result.report.sections:
        parts += [section.text, *(picture.caption for picture in section.pictures)]
    return " ".join(parts)


@pytest.fixture(scope="module")
def study():
    """Every subject's heart beats much faster under stress."""
    rows = []
    for subject in range(SUBJECTS):
        for condition, interval_s in [("rest", 0.9), ("stress", 0.6)]:
            beats_s = steady_beats(STRETCH_S, interval_s + subject / 200, seed=len(rows))
            rows.append((f"s{subject}", condition, stressml.Recording.from_beats(beats_s)))
    return pd.DataFrame(rows, columns=["subject", "condition", "recording"])


@pytest.fixture(scope="module")
def table():
    """A feature table, in which both features are higher under stress."""
    stress = np.arange(6 * SUBJECTS) // 3 % 2
    noise = np.random.default_rng(0).normal(size=(2, len(stress)))
    return pd.DataFrame(
        {
            "subject": [f"s{row // 6}" for row in range(len(stress))],
            "condition": np.array(["rest", "stress"])[stress],
            "x": stress + noise[0],
            "y": stress + noise[1],
        }
    )


@pytest.fixture(scope="module")
def biomarkers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("biomarkers") / "data"
    stressml.simulate_study(folder, n_subjects=12, duration_s=10, signal="rr")
    return folder / "markers.csv"


def test_windows_subjects_folds_shuffles_and_seed(study):
    options = {"feature_set": FEATURES, "window_s": 40, "step_s": 25, "folds": 3}
    result = stressml.train(study, permutations=23, seed=7, **options)
    windows = result.tables["predictions"]
    assert quoted(result, "# features (") == len(FEATURES)
    assert quoted(result, "windows of # s, every # s") == [40, 25]
    assert set(windows["start_s"]) == {0, 25, 50, 75}
    assert set(windows["end_s"] - windows["start_s"]) == {40}
    validation = quoted(result, "#-fold subject-wise (# subjects, # windows; seed #)")
    assert validation == [3, SUBJECTS, SUBJECTS * 2 * 4, 7]
    assert [len(result.tables["folds"]), len(windows)] == [3, SUBJECTS * 2 * 4]
    # No shuffle beats so large an effect, so p is the least that their number allows.
    assert quoted(result, "p-value is from # shuffles") == 23
    assert result.metrics["p_value"] == pytest.approx(1 / 24)
    assert quoted(result, "refitted each time, on # folds") == 3
    folds = [
        list(stressml.train(study, permutations=0, seed=seed, **options).tables["folds"].held_out)
        for seed in (7, 0)
    ]
    assert folds[0] == list(result.tables["folds"]["held_out"]) != folds[1]


def test_a_small_study_quotes_the_shuffles_that_exist(table):
    """Four subjects' two labels can be swapped in 2⁴ ways, which pair up as mirror images."""
    result = stressml.train(table[:24], permutations=99)
    assert quoted(result, "p-value is from # shuffles") == 2**3 - 1


def test_the_baseline_is_the_part_of_rest_that_is_not_scored(study):
    result = stressml.train(
        study, feature_set=FEATURES, window_s=20, step_s=10, calibrate_s=50, permutations=0
    )
    assert quoted(result, "The first # s of each visit's first rest") == 50
    windows = result.tables["predictions"]
    first_s = windows.groupby("condition")["start_s"].min()
    assert first_s.to_dict() == {"rest": 50, "stress": 0}
    assert quoted(result, "subjects, # windows") == len(windows)


def test_the_genetic_search_ran_as_quoted(table, monkeypatch):
    searches, fold_counts = set(), set()
    evolve, subject_folds = feature_selection.evolve, feature_selection.subject_folds

    def record_search(*arguments, **options):
        searches.add(tuple(options[key] for key in ("population", "generations", "max_features")))
        return evolve(*arguments, **options)

    def record_folds(*arguments):
        folds = subject_folds(*arguments)
        fold_counts.add(len(set(folds)))
        return folds

    monkeypatch.setattr(feature_selection, "evolve", record_search)
    monkeypatch.setattr(feature_selection, "subject_folds", record_folds)
    result = stressml.train(
        table, select="ga", population=6, generations=3, max_features=1, permutations=0
    )
    numbers = quoted(result, "population #, up to # generations, at most # features")
    assert {tuple(numbers)} == searches == {(6, 3, 1)}
    assert {quoted(result, "classifier, on # folds of subjects")} == fold_counts


def test_predictions_stop_changing_at_the_quoted_number_of_sds(table):
    result = stressml.train(table, permutations=0)
    limit = quoted(result, "clipped at # SD")
    sds = np.array([0.98, 1.0, 1.02, 5]) * limit
    rows = pd.DataFrame({"x": table["x"].mean() + sds * table["x"].std(), "y": table["y"].mean()})
    under, at, over, far = result.model.predict_proba(rows)[:, 1]
    assert under < at - 1e-5
    assert [over, far] == pytest.approx([at, at], abs=1e-9)


@pytest.mark.parametrize(("folds", "expected"), [(3, 3), (50, 12)])
def test_fusion_quotes_its_folds_repeats_seed_and_shuffles(biomarkers, folds, expected):
    """There cannot be more folds than subjects."""
    result = stressml.compare_fusion(biomarkers, folds=folds, repeats=2, seed=4, permutations=6)
    assert quoted(result, "stratified #-fold, repeated # times (seed #)") == [expected, 2, 4]
    assert quoted(result, "from # shuffles") == 6
    sevenths = 7 * result.tables["fusion"]["p_value"].to_numpy()
    assert sevenths == pytest.approx(np.round(sevenths))


def test_the_quoted_lambda_and_rate_give_the_trend_that_is_drawn():
    rr_ms = two_tones(100)
    result = report_of(rr_ms, detrend="smoothness-priors", detrend_lambda=35)
    smoothing, rate_hz = quoted(result, "λ = # at # Hz")
    assert smoothing == 35
    time_s = np.cumsum(rr_ms) / 1000
    grid_s = np.arange(time_s[0], time_s[-1], 1 / rate_hz)
    identity = np.eye(len(grid_s))
    second_differences = np.diff(identity, 2, axis=0)
    trend_ms = np.linalg.solve(
        identity + smoothing**2 * second_differences.T @ second_differences,
        CubicSpline(time_s, rr_ms)(grid_s),
    )
    (picture,) = (p for s in result.report.sections for p in s.pictures if p.name == "tachogram")
    minutes, drawn_ms = picture.draw().axes[0].lines[-1].get_data()
    assert drawn_ms == pytest.approx(np.interp(60 * minutes, grid_s, trend_ms), abs=0.1)


@pytest.mark.parametrize(("options", "expected_s"), [({"segment_s": 48}, 48), ({}, 300)])
def test_the_quoted_segment_and_bands_give_the_reported_powers(options, expected_s):
    rr_ms = 800 + np.random.default_rng(0).normal(0, 20, 565)
    result = report_of(rr_ms, preset="kubios", bands="lf=0.0625-0.125,hf=0.25-0.5", **options)
    segment_s = quoted(result, " # s Hann segments")
    assert segment_s == expected_s
    assert "single segment" not in methods_of(result)
    limits_hz = quoted(result, "VLF #–#, LF #–#, HF #–# Hz")
    assert limits_hz == [0.003, 0.04, 0.0625, 0.125, 0.25, 0.5]
    time_s = np.cumsum(rr_ms) / 1000
    series = CubicSpline(time_s, rr_ms)(np.arange(time_s[0], time_s[-1], 0.25))
    frequency_hz, density = welch(
        series - series.mean(), 4, "hann", int(4 * segment_s), nfft=2**14, detrend=False
    )
    for name, (low_hz, high_hz) in {"lf": limits_hz[2:4], "hf": limits_hz[4:]}.items():
        inside = (frequency_hz >= low_hz) & (frequency_hz <= high_hz)
        power_ms2 = np.trapezoid(density[inside], frequency_hz[inside])
        assert result.metrics[f"welch_{name}_ms2"] == pytest.approx(power_ms2, rel=0.01)


def test_a_window_shorter_than_the_segment_is_said_to_be_one_segment():
    result = report_of(two_tones(100), segment_s=128)
    assert "128 s Hann segments that overlapped by half. A shorter window was a single" in (
        methods_of(result)
    )


def test_the_order_of_the_separation():
    belt = tone(0.25, duration_s=130, rate_hz=10)
    recording = stressml.Recording.from_intervals(two_tones(130), resp=belt, resp_rate_hz=10)
    result = stressml.report_recording(
        recording, feature_set="residual_lf_ms2", separation="armax", separation_order=5
    )
    assert quoted(result, "separated by ARMAX (order #)") == 5


def is_usable(recording, column="quality", **options):
    return stressml.extract_features(recording, **options)[column].iloc[0] != "unusable"


def test_the_quoted_coverage_divides_usable_from_unusable():
    limit_pct = quoted(report_of(two_tones(30)), "beats covered under # % of it")

    def covered_for(share_pct):
        """Return 200 s of beats with one gap."""
        beats_s = np.arange(1, 401) / 2
        rr_ms = 500 + 5 * np.sin(beats_s)
        rr_ms[20 : 20 + round(4 * (100 - share_pct))] = np.nan
        return stressml.Recording.from_beats(
            stressml.signals.Beats(beats_s, rr_ms, np.full(400, NORMAL))
        )

    assert is_usable(covered_for(limit_pct + 1))
    assert not is_usable(covered_for(limit_pct - 1))


def test_the_quoted_share_of_faulty_intervals_divides_usable_from_unusable():
    limit_pct = quoted(report_of(two_tones(30)), "over # % of its intervals were faulty")

    def faulty_for(share_pct):
        """Return 400 intervals, of which some are too long to be one heartbeat."""
        rr_ms = 500 + 5 * np.sin(np.arange(400))
        count = round(4 * share_pct)
        rr_ms[np.linspace(4, 395, count).astype(int)] = 1000
        return stressml.Recording.from_intervals(rr_ms)

    assert is_usable(faulty_for(limit_pct - 1))
    assert not is_usable(faulty_for(limit_pct + 1))


def test_the_quoted_share_of_skin_conductance_divides_usable_from_unusable():
    def valid_for(share_pct):
        level_us = 5 + tone(0.02, 0.2, duration_s=600)
        level_us[round(len(level_us) * share_pct / 100) :] = np.nan
        return stressml.Recording.from_intervals(two_tones(600), eda=level_us, eda_rate_hz=4)

    result = stressml.report_recording(valid_for(100), feature_set="eda")
    limit_pct = quoted(result, "skin conductance was unusable if under # % of it was valid")
    assert is_usable(valid_for(limit_pct + 2), "eda_quality", feature_set="eda")
    assert not is_usable(valid_for(limit_pct - 2), "eda_quality", feature_set="eda")


def test_the_quoted_share_of_pulse_rate_divides_usable_from_unusable():
    def clear_for(share_pct):
        wave = pulses_of(steady_beats(300), 300)
        wave[round(len(wave) * share_pct / 100) :] = np.nan
        return stressml.Recording.from_ppg(wave, 64)

    result = stressml.report_recording(clear_for(100), feature_set="mean_hr_bpm")
    limit_pct = quoted(result, "clear for under # % of the window")
    assert is_usable(clear_for(limit_pct + 4), "rate_quality")
    assert not is_usable(clear_for(limit_pct - 4), "rate_quality")


@pytest.mark.parametrize(
    ("picture", "pattern"), [("spectra", r"Spectra need (\d+) s"), ("coherence", r"need (\d+) s")]
)
def test_a_figure_appears_from_the_quoted_length(picture, pattern):
    def lasting(duration_s):
        belt = tone(0.25, duration_s=duration_s + 1, rate_hz=10)
        recording = stressml.Recording.from_intervals(
            two_tones(duration_s), resp=belt, resp_rate_hz=10
        )
        return stressml.report_recording(recording, feature_set="mean_hr_bpm")

    too_short = lasting(30 if picture == "spectra" else 80)
    needed_s = float(re.search(pattern, page_text(too_short))[1])
    assert picture in picture_names(lasting(needed_s))
    assert picture not in picture_names(lasting(0.94 * needed_s))


def test_time_courses_have_the_quoted_span_and_step():
    recordings = [stressml.Recording.from_intervals(two_tones(330, seed=k)) for k in range(6)]
    study = pd.DataFrame(
        {"subject": list("aabbcc"), "condition": ["rest", "stress"] * 3, "recording": recordings}
    )
    result = stressml.stage_statistics(study, feature_set="mean_hr_bpm")
    span_s, step_s = quoted(result, "cover up to # s"), quoted(result, "compared every # s")
    assert set(result.tables["time_courses"]["time_s"]) == set(np.arange(0, span_s, step_s))


@pytest.mark.parametrize(("subjects", "withheld"), [(5, True), (6, False)])
def test_too_few_pairs_are_those_that_cannot_reach_significance(table, subjects, withheld):
    """Wilcoxon's smallest two-sided p is 2 / 2ⁿ: 0.0625 with five pairs, and 0.031 with six."""
    finding = stressml.stage_statistics(table[: 6 * subjects]).finding
    assert ("no test could reach a p of 0.05." in finding) == withheld


def test_the_methods_hold_no_measured_figure(table):
    assert re.findall(r"\d+ %", methods_of(stressml.train(table, permutations=0))) == ["95 %"]


@pytest.fixture
def redefine():
    """Return a function that has the reports import other values of constants.

    The computations keep the real values, so no compiled code or cache sees the others.
    """
    modules = (formatting, methods_text, time_course_sections, stats, verdict_text)
    originals = [dict(vars(module)) for module in modules]

    def reload_with(*changes):
        with pytest.MonkeyPatch.context() as patch:
            for change in changes:
                patch.setattr(*change)
            for module in modules:
                importlib.reload(module)

    yield reload_with
    for module, original in zip(modules, originals, strict=True):
        vars(module).update(original)


def test_the_text_of_training_follows_its_constants(table, redefine, monkeypatch):
    monkeypatch.setattr(confidence_intervals, "WITHIN_SUBJECTS_VARIANCE_FACTOR", 1.5)
    redefine(
        (preprocessing, "CLIP_SD", 4.5),
        (nearest_neighbours, "NEIGHBOURS", 7),
        (confidence_intervals, "CONFIDENCE_LEVEL", 0.9),
        (metrics, "RESAMPLES", 123),
        (tuning, "COSTS", (2.0, 8.0)),
        (tuning, "GAMMAS", (0.5, 6.0)),
        (verdict, "SIGNIFICANCE_LEVEL", 0.01),
    )
    result = stressml.train(table, select="ga", kernel="rbf", folds=3, permutations=2)
    assert quoted(result, "clipped at # SD") == 4.5
    assert quoted(result, "#-nearest-neighbours") == 7
    assert quoted(result, "variance was multiplied by #") == 1.5
    assert quoted(result, "variance of # resamples") == 123
    assert quoted(result, "(C × n from #, #; γ × features from #, #)") == [2, 8, 0.5, 6]
    assert "2 shuffles cannot give a p of 0.01" in result.finding
    assert set(re.findall(r"(\d+) % interval", page_text(result))) == {"90"}


def test_the_text_of_a_users_classifier_follows_its_constant(study, redefine):
    redefine((antisymmetric_classifier, "CALIBRATION_FOLDS", 6))
    options = {"feature_set": FEATURES, "window_s": 30, "calibrate_s": 30, "folds": 2}
    result = stressml.train(study, model=KNeighborsClassifier(), permutations=0, **options)
    assert quoted(result, "calibrated on # folds") == 6


def test_the_text_of_measuring_follows_its_constants(redefine):
    redefine((rate, "SPECTRUM_SPAN_S", 11.0), (tachogram, "RATE_HZ", 7.0))
    recording = stressml.Recording.from_ppg(pulses_of(steady_beats(40), 40), 64)
    result = stressml.report_recording(recording, detrend="smoothness-priors")
    assert quoted(result, "path through # s spectra") == 11
    assert quoted(result, "λ = 500 at # Hz") == 7


def test_the_text_of_statistics_follows_its_constants(study, redefine):
    redefine(
        (verdict, "SIGNIFICANCE_LEVEL", 0.01),
        (confidence_intervals, "CONFIDENCE_LEVEL", 0.9),
        (time_frequency, "SMOOTHING_S", 33.0),
    )
    result = stressml.stage_statistics(study[:12], feature_set="mean_hr_bpm")
    assert quoted(result, "false discovery rate held at # %") == 1
    assert quoted(result, "smoothed over up to # s") == 33
    assert "no test could reach a p of 0.01." in result.finding
    assert set(re.findall(r"(\d+) % interval", page_text(result))) == {"90"}
    assert "refitting" not in methods_of(result)


def test_fusion_and_compare_follow_the_confidence_level(table, biomarkers, redefine):
    redefine((confidence_intervals, "CONFIDENCE_LEVEL", 0.9))
    for result in (
        stressml.compare(table, sets=["x", "y"], permutations=0),
        stressml.compare_fusion(biomarkers, repeats=1, permutations=0),
    ):
        assert set(re.findall(r"(\d+) % interval", page_text(result))) == {"90"}
