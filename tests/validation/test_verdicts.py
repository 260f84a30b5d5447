"""A finding needs a valid test, and comes with whatever else could explain it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from scipy import stats
from sklearn.neighbors import KNeighborsClassifier

import stressml
from experiments.null_designs import DESIGNS, FEATURES, simulate
from tests.helpers import study_of

WITHIN = DESIGNS["within subjects"]
BASELINE = DESIGNS["baseline, linear"]
OWN = replace(BASELINE, options=BASELINE.options | {"model": KNeighborsClassifier()})


def trained_on(design, effect, seed, subjects=12, **options):
    table = simulate(design, subjects, effect, seed)
    return stressml.train(table, seed=seed, **design.options | options)


@pytest.mark.parametrize("design", [*DESIGNS.values(), OWN], ids=[*DESIGNS, "baseline, own"])
def test_null_studies_are_seldom_findings_and_real_effects_are_found(design):
    quick = {"permutations": 19, "folds": 3}
    null = [trained_on(design, 0, seed, **quick).metrics for seed in range(16)]
    scores = pd.DataFrame(found["balanced_accuracy"] for found in null)
    rare = stats.binom.ppf(0.99, 16, 0.05)
    assert sum(found["above_chance"] for found in null) <= rare
    assert ((scores["low"] > 0.5) | (scores["high"] < 0.5)).sum() <= rare
    assert scores["value"].mean() < 0.58
    assert trained_on(design, 3, 0, subjects=18, **quick).metrics["above_chance"] is True


def test_train_shuffles_by_default_and_fewer_times_where_that_is_costly():
    table = simulate(WITHIN, 16, 3, 0)
    for options, count in [({}, 199), ({"kernel": "rbf"}, 39), ({"permutations": 19}, 19)]:
        result = stressml.train(table, **options)
        assert (result.settings.permutations, result.metrics["p_value"]) == (count, 1 / (count + 1))
        assert "is above chance" in result.finding


@pytest.mark.parametrize(
    "subjects, options, why",
    [
        (12, {"permutations": 0}, "no permutation test was run"),
        (12, {"permutations": 18}, "18 shuffles cannot give"),
        (5, {}, "any p below 0.06"),
    ],
)
def test_the_verdict_is_withheld_without_a_test_that_could_be_passed(subjects, options, why):
    table = simulate(WITHIN, subjects, 6, 0)
    for result in (
        stressml.train(table, **options),
        stressml.compare(table, sets="a,b", **options),
    ):
        assert result.metrics["above_chance"] is None
        assert why in result.finding
        assert "above chance" not in result.finding
        assert "favour" not in result.finding


def test_a_tiny_p_value_is_not_shown_as_zero():
    result = stressml.train(simulate(WITHIN, 16, 6, 0), permutations=2499)
    assert result.metrics["p_value"] == 1 / 2500  # No shuffle matches an effect of 6 SD.
    assert "permutation p < 0.001" in result.finding


def test_compare_names_the_classifier_only_if_there_are_several():
    table = simulate(WITHIN, 8, 6, 0)
    assert "lssvm" not in stressml.compare(table, sets="a,b", permutations=0).finding
    assert "with lssvm" in stressml.compare(table, models="lssvm,svm", permutations=0).finding


def test_fusion_without_shuffles_has_no_verdict(cohort):
    result = stressml.compare_fusion(cohort.markers, permutations=0, repeats=1)
    assert result.metrics["above_chance"] is None
    assert result.finding.startswith("Whether the biomarkers tell control and blunted apart")


def test_one_subject_with_both_classes_does_not_break_a_between_subject_study():
    both = simulate(WITHIN, 1, 6, 1).assign(subject=99)
    table = pd.concat([simulate(DESIGNS["between subjects"], 16, 6, 0), both])
    assert stressml.train(table).metrics["p_value"] <= 0.01


def test_a_site_that_has_more_of_one_class_is_no_finding():
    tables = []
    for site, level in enumerate((0, 8)):
        table = simulate(DESIGNS["between subjects"], 16, 0, site)
        table[FEATURES] += level
        table["condition"] = np.where((table["subject"] < 2) == site, "rest", "stress")
        tables.append(table)
    found = stressml.train(tables, distinct_subjects=True).metrics
    assert (found["balanced_accuracy"]["value"] > 0.8, found["above_chance"]) == (True, False)


def test_a_small_study_uses_each_shuffle_once():
    for seed in range(3):
        found = stressml.train(simulate(WITHIN, 6, 10, 0), seed=seed).metrics
        assert (found["n_permutations"], found["p_value"]) == (31, 1 / 32)


def test_compare_favours_only_a_clear_winner():
    clear = stressml.compare(simulate(WITHIN, 30, 3, 0), sets="a,b")
    assert (clear.metrics["favoured"], "favour it" in clear.finding) == ("a, lssvm", True)
    table = simulate(WITHIN, 30, 3, 0)
    level = stressml.compare(table.assign(twin=table["a"] + table["b"] / 50), sets="a,twin")
    assert (level.metrics["above_chance"], level.metrics["favoured"]) == (True, None)
    rows = stressml.compare(simulate(WITHIN, 12, 0, 0), sets="a,b,c,d,e").tables["compare"]
    assert (rows["p_corrected"] > rows["p_value"]).any()
    assert (rows["p_corrected"] >= rows["p_value"]).all()


def counterbalanced(effect=3):
    table = simulate(replace(WITHIN, parts=lambda k: WITHIN.parts(k)[:: (-1) ** k]), 16, effect, 0)
    quality = np.random.default_rng(0).uniform(0, 3, len(table))
    return table.assign(quality="good", corrected_pct=quality, mean_hr_bpm=70 + table["b"])


def first_sentence(result):
    return result.finding.split(". ")[0]


def test_a_sound_study_has_its_controls_and_no_caveat():
    result = stressml.train(counterbalanced(), out="r", track=False)
    stored = json.loads(Path("r/metrics.json").read_text())
    assert list(stored["controls"]) == ["heart_rate", "signal_quality", "elapsed_time"]
    for control in stored["controls"].values():
        assert control["balanced_accuracy"]["low"] < 0.5 < control["balanced_accuracy"]["high"]
    assert stored["usable_by_class"] == {"rest": 1, "stress": 1}
    assert first_sentence(result).endswith("which is above chance (0.50)")
    assert "Could this be something other than stress?" in Path("r/report.html").read_text()


@pytest.mark.parametrize("function", [stressml.train, lambda t: stressml.compare(t, sets="a,b")])
def test_the_first_sentence_names_what_else_it_could_be(function):
    table = counterbalanced()
    stress = table["condition"] == "stress"
    noisy = table.assign(corrected_pct=table["corrected_pct"] + 4 * stress)
    assert "signal quality alone reached 1.00" in first_sentence(function(noisy))
    lossy = table.assign(quality=np.where(stress & (stress.cumsum() % 3 > 0), "unusable", "good"))
    assert "unequally (usable: 100 % of rest, 33 % of stress)" in first_sentence(function(lossy))
    ordered = simulate(WITHIN, 16, 3, 0)
    for rows in (ordered, ordered[::-1]):
        assert "other than stress: rest always comes first and elapsed time alone" in (
            first_sentence(function(rows))
        )


def test_separate_files_follow_each_other_in_the_tables_order(cohort):
    study = study_of(cohort)
    found = stressml.train(study, window_s=60).metrics
    assert found["always_first"] == "rest"
    assert found["controls"]["elapsed_time"]["balanced_accuracy"]["value"] == 1
    swapped = study.iloc[[k ^ (k // 2 % 2) for k in range(24)]]
    found = stressml.train(swapped, window_s=60).metrics
    assert (found["always_first"], found["controls_near"]) == (None, [])


def test_recordings_lost_whole_count_as_unequal_loss(cohort):
    study = study_of(cohort)
    study.loc[1:9:2, "file"] = "absent.edf"
    result = stressml.train(study, window_s=60)
    assert result.metrics["measured_by_class"] == {"rest": 1, "stress": 7 / 12}
    assert "lost windows unequally" in first_sentence(result)


def test_numbered_sessions_go_by_their_number():
    table = simulate(DESIGNS["several visits"], 12, 0, 0)
    listed = table.sort_values(["subject", "condition"])
    assert stressml.train(listed).metrics["always_first"] is None
    fixed = listed.assign(session=np.where(listed["condition"] == "stress", "V1", "V2"))
    assert stressml.train(fixed).metrics["always_first"] == "stress"


def test_the_baselines_class_is_found_whatever_its_name():
    rows = trained_on(BASELINE, 0, 0, permutations=0).tables["features"]
    named = rows.assign(task=rows.pop("condition").replace({"rest": "sit", "stress": "maths"}))
    found = stressml.train(named, target="task", kernel="rbf", permutations=19).metrics
    assert (found["shuffled"], found["balanced_accuracy"]["low"] < 0.5) == (
        "mirrored changes",
        True,
    )


def test_each_visit_has_its_own_baseline(cohort):
    study = study_of(cohort).assign(subject=np.arange(24) // 4, Session=np.arange(24) // 2 % 2)
    plain = stressml.extract_features(study, window_s=60)
    own = plain.query("condition == 'rest' and start_s == 0")["mean_rr_ms"]
    for given, options in ((study, {"window_s": 60}), (plain, {})):
        rows = stressml.train(given, calibrate_s=60, **options).tables["features"]
        np.testing.assert_allclose(rows["baseline_mean_rr_ms"], np.repeat(own, 5))
    lacking = stressml.train(study[1:], calibrate_s=60, window_s=60).metrics
    assert lacking["unusable"] == {"the visit has no usable personal baseline": 3}
    shared = stressml.train(study[1:], calibrate_s=60, window_s=60, baseline_per="subject")
    assert shared.metrics["n_unusable"] == 0
    assert stressml.predict(shared.model, study[1:])["probability"].notna().all()


def test_groups_with_their_own_baselines_have_their_labels_shuffled(cohort):
    options = {"window_s": 60, "calibrate_s": 60, "permutations": 19}
    assert stressml.train(cohort, target="group", **options).metrics["shuffled"] == "labels"
    assert stressml.train(cohort, **options).metrics["shuffled"] == "mirrored changes"
    study = study_of(cohort)
    study = study[(study["group"] == "blunted") | (study["condition"] == "rest")]
    uneven = stressml.train(study, target="group", **options)
    assert uneven.metrics["shuffled"] == "mirrored changes"


@pytest.mark.parametrize(
    "options", [{}, {"calibrate_s": 120}, {"calibrate_s": 120, "kernel": "rbf"}]
)
def test_a_phase_is_learned_the_same_wherever_its_zero_lies(options):
    table = simulate(WITHIN, 12, 3, 0)
    keys, phase = table.drop(columns=FEATURES), table["a"] / 3
    results = [
        stressml.train(
            keys.assign(cross_phase_rad=np.angle(np.exp(1j * (phase + turn)))),
            permutations=0,
            **options,
        )
        for turn in (0, np.pi)
    ]
    first, second = (result.tables["predictions"]["probability"] for result in results)
    np.testing.assert_allclose(first, second, atol=1e-6)
    assert results[1].metrics["balanced_accuracy"]["value"] > 0.8
    model, rows = results[1].model, results[1].tables["features"]
    session = onnxruntime.InferenceSession(stressml.export_model(model.save("m"), out="m.onnx"))
    (found,) = session.run(None, {"features": rows[list(model.inputs)].to_numpy(float)})
    np.testing.assert_allclose(found, model.predict_proba(rows), atol=1e-9)


def test_fusion_takes_a_phase_as_its_sine_and_cosine(cohort):
    options = {"biomarkers": "hrv", "permutations": 0, "repeats": 1, "select": "none"}
    result = stressml.compare_fusion(
        cohort.markers, study=cohort.study, feature_set="cross_phase_rad", **options
    )
    people = result.tables["features"]
    sine, cosine = (people[f"hrv.cross_phase_rad_{name}.rest"] for name in ("sin", "cos"))
    np.testing.assert_allclose(sine**2 + cosine**2, 1)
    found = stressml.predict(result.model, cohort.markers, study=cohort.study)["probability"]
    np.testing.assert_allclose(found, result.model.predict_proba(people)[:, 1])


def test_neighbours_that_tie_near_the_visits_mean_do_not_favour_the_longer_class():
    design = DESIGNS["relative, linear"]
    options = design.options | {"model": KNeighborsClassifier(), "folds": 3, "permutations": 0}
    results = [stressml.train(simulate(design, 30, 0.0, seed), **options) for seed in range(12)]
    # One study's score has an SD of about 0.07. Ties that all go to rest give 0.68.
    assert np.mean([own.metrics["balanced_accuracy"]["value"] for own in results]) < 0.58
