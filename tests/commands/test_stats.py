"""``stats``: who is tested, angles, and the references of time courses."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stressml
from stressml._core.results.time_courses import PHASE, TIME_S, Course
from stressml._learning.stats.hypothesis_tests import StageComparison
from stressml._validation.stages import time_courses
from tests.helpers import lines, saved, study_of, two_tones, write

STAGES = ["rest", "stress", "tired"]


def partly_paired(rng, n_paired, n_first, n_second, effect=0.0):
    """A row per subject: those with both stages, then with only the first, then the second."""
    count = n_paired + n_first + n_second
    values = rng.normal(size=(count, 1)) + rng.normal(size=(count, 2)) + [0, effect]
    values[n_paired : n_paired + n_first, 1] = np.nan
    values[n_paired + n_first :, 0] = np.nan
    return values


def table_of(values, feature="x"):
    rows = [
        (f"s{subject:02}", STAGES[stage], values[subject, stage])
        for subject, stage in np.argwhere(np.isfinite(values))
    ]
    return pd.DataFrame(rows, columns=["subject", "condition", feature])


def statistics_of(values, feature="x", **options):
    return stressml.stage_statistics(table_of(values, feature), track=False, **options)


def wrap(angles):
    return np.angle(np.exp(1j * angles))


def test_one_subject_with_both_stages_is_set_aside_from_a_study_of_groups():
    values = partly_paired(np.random.default_rng(0), 1, 10, 9, effect=3)
    with pytest.warns(stressml.StressmlWarning, match=r"set aside .* 1 subject \(s00\)"):
        result = statistics_of(values, out="r")
    first, second = values[1:11, 0], values[11:, 1]
    expected = stats.mannwhitneyu(second, first)
    test = pd.read_csv("r/tests.csv").iloc[0]
    assert list(test[["test", "n_subjects", "set_aside"]]) == ["Mann-Whitney", 19, "s00"]
    assert test["p_value"] == pytest.approx(expected.pvalue)
    assert test["auc"] == pytest.approx(expected.statistic / 90)
    assert test["median_difference"] == pytest.approx(np.median(np.subtract.outer(second, first)))
    assert result.metrics["set_aside"] == ["s00"]
    assert result.report.finding.startswith("In 19 subjects")
    assert "1 subject (s00)" in Path("r/report.html").read_text(encoding="utf-8")


def test_too_few_unpaired_subjects_are_set_aside_from_the_pairs():
    values = partly_paired(np.random.default_rng(1), 9, 4, 2, effect=1)
    test = statistics_of(values).tables["tests"].iloc[0]
    first, second = values[:9].T
    assert list(test[["test", "n_subjects", "n_set_aside"]]) == ["Wilcoxon", 9, 6]
    assert test["p_value"] == pytest.approx(stats.wilcoxon(second, first).pvalue)
    assert test["auc"] == pytest.approx(stats.mannwhitneyu(second, first).statistic / 81)
    assert test["median_difference"] == pytest.approx(np.median(second - first))


@pytest.mark.parametrize("unpaired_effect", [2, -2])
def test_both_tests_are_joined_with_their_signs(unpaired_effect):
    values = partly_paired(np.random.default_rng(2), 8, 6, 5)
    values[:, 1] += np.where(np.arange(19) < 8, 2, unpaired_effect)
    one_sided = [
        stats.wilcoxon(values[:8, 1], values[:8, 0]).pvalue / 2,
        stats.mannwhitneyu(values[14:, 1], values[8:14, 0]).pvalue / 2,
    ]
    if unpaired_effect < 0:
        one_sided[1] = 1 - one_sided[1]
    z = stats.combine_pvalues(one_sided, "stouffer", np.sqrt([8, 6 * 5 / 11])).statistic
    test = statistics_of(values).tables["tests"].iloc[0]
    assert list(test[["n_subjects", "n_paired", "n_set_aside"]]) == [19, 8, 0]
    assert (test["z"], test["p_value"]) == pytest.approx((z, 2 * stats.norm.sf(abs(z))))


@pytest.mark.parametrize("angles", [False, True])
@pytest.mark.parametrize("mix", [(1, 10, 10), (3, 3, 3), (6, 12, 4), (15, 9, 9)])
def test_false_positives_are_at_most_5_pct(mix, angles):
    rng = np.random.default_rng(3)
    draws = [partly_paired(rng, *mix) for _ in range(400)]
    tests = [StageComparison(wrap(v + 3) if angles else v, angles=angles).test() for v in draws]
    assert sum(test.p_value <= 0.05 for test in tests) <= stats.binom.ppf(0.99, 400, 0.05)


def test_friedman_names_the_subjects_who_lack_a_stage():
    values = np.random.default_rng(4).normal(size=(9, 3))
    values[2, 1] = np.nan
    result = statistics_of(values)
    test = result.tables["friedman"].iloc[0]
    assert list(test[["n_subjects", "set_aside"]]) == [8, "s02"]
    assert test["p_value"] == pytest.approx(
        stats.friedmanchisquare(*np.delete(values, 2, 0).T).pvalue
    )
    assert list(result.tables["tests"]["n_set_aside"]) == [1, 0, 1]
    assert any("Friedman" in note and "s02" in note for note in result.notes)


def test_no_feature_is_named_without_a_significant_test():
    values = np.arange(10.0).reshape(2, 5).T  # An AUC of 1, but five pairs give p = 2 / 2⁵.
    finding = statistics_of(values, "marker").report.finding
    assert finding.startswith("The verdict is withheld: with 5 subjects")
    assert "marker" not in finding
    values = np.c_[np.arange(8.0), [9, 9, 9, -3, 9, 1, 9, 5]]
    finding = statistics_of(values, "marker", out="q").report.finding
    assert finding.startswith("There is no evidence")
    assert "marker" not in finding
    assert "no test could be run" in statistics_of(values[:2], out="r").report.finding


def test_angles_are_averaged_and_subtracted_on_the_circle():
    rng = np.random.default_rng(5)
    centres = np.pi + rng.normal(0, 0.2, (12, 2)) + [-0.1, 0.1]
    windows = pd.concat([table_of(wrap(centres + step), PHASE) for step in (-0.4, 0.4)])
    tables = stressml.stage_statistics(windows, track=False).tables
    np.testing.assert_allclose(tables["subjects"][PHASE], wrap(centres).ravel())
    np.testing.assert_allclose(tables["stages"]["median"], wrap(np.median(centres, axis=0)))
    np.testing.assert_allclose(tables["stages"]["mad"], stats.median_abs_deviation(centres))
    first, second = centres.T
    test = tables["tests"].iloc[0]
    assert test["p_value"] == pytest.approx(stats.wilcoxon(second, first).pvalue)
    assert test["auc"] == pytest.approx(stats.mannwhitneyu(second, first).statistic / 144)
    assert test["median_difference"] == pytest.approx(np.median(second - first))


@pytest.mark.parametrize("turn", [1.0, np.pi, -2.2])
def test_turning_every_angle_changes_no_result(turn):
    values = np.random.default_rng(6).vonmises([0, 0.8, 2], 1.5, (20, 3))
    values[:5, 0] = values[5:10, 1] = np.nan
    unturned, turned = (statistics_of(wrap(values + by), PHASE).tables for by in (0, turn))
    assert "Wilcoxon and Mann-Whitney" in set(unturned["tests"]["test"])
    for name in ("tests", "friedman"):
        pd.testing.assert_frame_equal(turned[name], unturned[name])
    np.testing.assert_allclose(turned["stages"]["mad"], unturned["stages"]["mad"])
    np.testing.assert_allclose(
        turned["stages"]["median"], wrap(unturned["stages"]["median"] + turn)
    )


def course_tables(values, measure):
    """``values`` is by subject, stage and instant."""
    courses = [
        Course(measure=measure, subject=str(k), stage=stage, values=course, before=np.nan)
        for k, subject in enumerate(values)
        for stage, course in zip(STAGES, subject, strict=False)
        if np.isfinite(course).any()
    ]
    measures = time_courses.by_measure(courses, STAGES[:2])
    return time_courses.summary_table(measures), time_courses.significant_table(measures)


@pytest.mark.parametrize("turn", [0, np.pi, -2.2])
def test_courses_of_groups_with_one_pair_are_tested_on_the_circle(turn):
    level = 0.1 * partly_paired(np.random.default_rng(7), 1, 9, 9)
    values = level[:, :, None] + np.outer([0, 1], TIME_S >= 100)
    summary, significant = course_tables(wrap(values + turn), PHASE)
    last = significant.iloc[-1]
    assert list(last[["start_s", "end_s", "n_subjects", "n_set_aside"]]) == [100, 298, 18, 1]
    q1, median, q3 = np.nanquantile(level[:, 0], [0.25, 0.5, 0.75])
    rest = summary[summary["stage"] == "rest"]
    np.testing.assert_allclose(rest["median"], wrap(median + turn))
    np.testing.assert_allclose(rest["q3"] - rest["median"], q3 - median)
    np.testing.assert_allclose(rest["median"] - rest["q1"], median - q1)


def rise_bpm(time_s):
    return 20 * (1 - np.exp(-np.maximum(time_s, 0) / 1.5))


def beats_file(name, onset_s, duration_s, subject, swing=0.0, gap_s=(0, 0)):
    """Beats whose rate rises by 20 bpm, and from then on swings by ``swing`` at 0.25 Hz."""
    time_s = np.arange(0, duration_s + 2, 0.005)
    rate_bpm = 70 + subject / 10 + rise_bpm(time_s - onset_s)
    rate_bpm *= 1 + swing * (time_s > onset_s) * np.sin(2 * np.pi * 0.25 * time_s)
    count = np.cumsum(rate_bpm) * 0.005 / 60
    beats_s = np.interp(np.arange(0.1 + subject / 10, count[-1]), count, time_s)
    np.savetxt(name, beats_s[(beats_s < gap_s[0]) | (beats_s > gap_s[1])], "%.4f")
    return name


def with_courses(rows, **options):
    study = pd.DataFrame(rows, columns=["subject", "condition", "file", "start", "end"])
    return stressml.stage_statistics(
        study.assign(signal="peaks"), feature_set="mean_hr_bpm", track=False, **options
    )


def continuous(rest_s, gaps_s=((0, 0),) * 8, swing=0.0):
    """Rest from ``rest_s``, and stress from 200 s, in one file a subject."""
    rows = []
    for subject, gap_s in enumerate(gaps_s):
        file = beats_file(f"{subject}.txt", 200, 320, subject, swing, gap_s)
        rows += [(subject, "rest", file, rest_s, 180), (subject, "stress", file, 200, 320)]
    return rows


def rows_of(result, table, measure="heart_rate_bpm"):
    rows = result.tables[table]
    return rows[rows["measure"] == measure]


@pytest.mark.parametrize("rest_s, tested_on", [(70, "before onset"), (0, "none")])
def test_a_rise_of_20_bpm_at_the_onset_is_drawn_as_it_is(rest_s, tested_on):
    result = with_courses(continuous(rest_s), out="r")
    stress = rows_of(result, "time_courses").query("stage == 'stress'")
    assert set(stress["reference"]) == {"before onset"}
    error = (stress["median"] - rise_bpm(stress["time_s"])).abs().to_numpy()
    assert error[0] < 2  # Beats cannot resolve the corner at the onset.
    assert error[1:].max() < 0.2
    np.testing.assert_allclose(stress["measured_median"][10:], 90.35, atol=0.1)
    period = rows_of(result, "significant").iloc[-1]
    assert period["reference"] == tested_on
    assert period["start_s"] <= 2
    assert any("compared as measured" in note for note in result.notes) == (tested_on == "none")
    page = Path("r/report.html").read_text(encoding="utf-8")
    assert "Heart rate in stress: change from the 10 s before the onset in 8 stretches." in page


def test_separate_files_are_compared_as_measured():
    rows = [
        (subject, stage, beats_file(f"{subject}{stage}.txt", onset_s, 100, subject), 0, 100)
        for subject in range(8)
        for stage, onset_s in (("rest", 999), ("stress", 0))
    ]
    result = with_courses(rows)
    assert set(result.tables["references"]["reference"]) == {"none"}
    wide = rows_of(result, "time_courses").pivot_table("median", "time_s", "stage")[4:]
    np.testing.assert_allclose(wide["stress"] - wide["rest"], rise_bpm(wide.index), atol=0.2)


def test_a_stretch_with_a_gap_before_its_onset_is_set_aside():
    result = with_courses(continuous(70, [(188, 199), (160, 175), *[(0, 0)] * 6]))
    for measure, counts in (("heart_rate_bpm", [7, 1]), ("classic_hf", [6, 2])):
        stress = rows_of(result, "references", measure).query("stage == 'stress'").iloc[0]
        assert list(stress[["n_stretches", "n_set_aside"]]) == counts
    assert any("leave out stretches" in note for note in result.notes)


def test_power_after_the_onset_does_not_leak_into_its_reference():
    result = with_courses(continuous(70, swing=0.05))
    stress = rows_of(result, "time_courses", "classic_hf").query("stage == 'stress'")
    assert set(stress["reference"]) == {"before onset"}
    np.testing.assert_allclose(stress["median"], stress["measured_median"], atol=1e-7)
    np.testing.assert_allclose(stress["median"][20:40], 0.05**2 / 2, rtol=0.05)


def test_stats_tests_subjects_not_windows(cohort):
    table = study_of(cohort)
    early, late = (
        table[table["condition"] == "stress"].assign(phase=p, start=s, end=s + 90)
        for p, s in (("early", 0), ("late", 90))
    )
    study = saved(
        pd.concat([table[table["condition"] == "rest"].assign(phase="rest"), early, late])
    )
    options = {"window_s": 30, "feature_set": "mean_rr_ms,rmssd_ms"}
    tables = stressml.stage_statistics(
        study, target="phase", out="r", track=False, **options
    ).tables
    people = stressml.extract_features(study, **options).pivot_table("rmssd_ms", "subject", "phase")
    test = (
        tables["tests"].set_index(["feature", "first", "second"]).loc["rmssd_ms", "rest", "early"]
    )
    assert test["n_subjects"] == 12
    assert test["p_value"] == pytest.approx(stats.wilcoxon(people["rest"], people["early"]).pvalue)
    assert test["auc"] == pytest.approx(
        stats.mannwhitneyu(people["early"], people["rest"]).statistic / 144
    )
    assert tables["friedman"]["p_value"][1] == pytest.approx(
        stats.friedmanchisquare(*people.T.to_numpy()).pvalue
    )
    assert tables["stages"].set_index(["feature", "stage"]).loc[
        ("rmssd_ms", "late"), "mad"
    ] == pytest.approx(stats.median_abs_deviation(people["late"]))
    assert "cross_coherence" in set(tables["time_courses"]["measure"])


def test_time_courses_find_when_a_response_starts():
    rows = []
    for subject in range(12):
        for condition in ("rest", "stress"):
            rr_ms = two_tones(220, 10, [subject, len(condition)]) + 10 * subject
            rr_ms[np.cumsum(rr_ms) > 100_000] -= 120 * (condition == "stress")
            rows.append((subject, condition, write(f"{subject}{condition}", lines(rr_ms))))
    significant = stressml.stage_statistics(
        saved(pd.DataFrame(rows, columns=["subject", "condition", "file"]))
    ).tables["significant"]
    last = significant[significant["measure"] == "heart_rate_bpm"].iloc[-1]
    assert 85 < last["start_s"] <= 102
    assert last["end_s"] > 190
