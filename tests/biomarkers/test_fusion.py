from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest

import stressml
from stressml import compare_fusion
from tests.helpers import lines, saved, study_of, write

QUICK = {"permutations": 0, "repeats": 1}


def biomarker_table(seed, count, effect, names=("amylase", "cortisol")):
    rng, rows = np.random.default_rng(seed), []
    for index in range(count):
        for name in names:
            rest = rng.normal(20, 1)
            rise = 5 + effect * (index % 2) + rng.normal()
            rows += [
                (f"s{index}", "ab"[index % 2], name, *pair)
                for pair in (("rest", rest), ("stress", rest + rise))
            ]
    return pd.DataFrame(rows, columns=["subject", "group", "biomarker", "condition", "value"])


def test_complementary_biomarkers_fused_beat_each_alone():
    rows = (
        compare_fusion(saved(biomarker_table(0, 1200, 1.5)), log_skewed=False, **QUICK)
        .tables["fusion"]
        .set_index("strategy")
    )
    # The best possible is Φ(0.75) = 0.77 alone, and Φ(0.75 √2) = 0.86 together.
    np.testing.assert_allclose(rows.loc["single", "balanced_accuracy"], 0.77, atol=0.045)
    np.testing.assert_allclose(rows.drop("single")["balanced_accuracy"], 0.86, atol=0.045)
    assert (rows.drop("single")["gain_low"] > 0).all()


def test_without_a_group_effect_the_winner_stays_at_chance_with_a_uniform_p():
    runs = [
        compare_fusion(
            saved(biomarker_table(seed, 23, 0)), permutations=19, repeats=1, seed=seed
        ).metrics
        for seed in range(30)
    ]
    optimism = [
        metrics["winner"]["balanced_accuracy"] - metrics["balanced_accuracy"]["value"]
        for metrics in runs
    ]
    assert np.mean(optimism) > 0.03
    assert np.mean([metrics["balanced_accuracy"]["value"] for metrics in runs]) == pytest.approx(
        0.5, abs=0.06
    )
    assert kstest([metrics["p_value"] - 0.025 for metrics in runs], "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    "options",
    [
        {},
        {
            "model": "svm",
            "kernel": "rbf",
            "rest_sd": "within",
            "curve": True,
            "log_cortisol": True,
            "window_s": 60,
        },
    ],
)
def test_the_fused_model_applies_to_biomarkers_and_recordings(cohort, options):
    result = compare_fusion(
        cohort.markers,
        study=cohort.study,
        biomarkers="hrv,cortisol,bp",
        out="r",
        track=False,
        **QUICK,
        **options,
    )
    assert list(pd.read_csv("r/fusion.csv").columns[:10]) == [
        "biomarkers",
        "strategy",
        "accuracy",
        "balanced_accuracy",
        "sensitivity",
        "specificity",
        "auc",
        "low",
        "high",
        "p_value",
    ]
    assert result.tables["selection"]["share_of_folds"].between(0, 1).all()
    readings = pd.read_csv(cohort.markers).query("subject == 'sim03'").drop(columns="group")
    predictions = stressml.predict(
        "r", saved(readings, "new.csv"), study=saved(study_of(cohort).query("subject == 'sim03'"))
    )
    assert predictions["probability"].item() == pytest.approx(
        result.model.predict_proba(result.tables["features"])[2, 1]
    )


def test_a_model_of_hrv_asks_for_recordings(cohort):
    model = compare_fusion(cohort.markers, study=cohort.study, biomarkers="hrv", **QUICK).model
    with pytest.raises(stressml.InputError, match="`study`"):
        stressml.predict(model, cohort.markers)
    assert stressml.predict(model, cohort.markers, study=cohort.study)["probability"].notna().all()


def test_nothing_is_dropped_without_a_word(cohort):
    table = pd.read_csv(cohort.markers).query(
        "subject != 'sim01' and not (subject == 'sim02' and biomarker == 'bp')"
    )
    study = study_of(cohort).query("subject != 'sim04'").drop(columns="group")
    result = compare_fusion(saved(table, "m.csv"), study=saved(study), **QUICK)
    notes = " ".join(result.notes)
    for part in (
        "(sim01) are absent from the marker",
        "(sim04) are absent from the study",
        "sim01: it has no group",
        "(sim02) lack bp",
    ):
        assert part in notes
    assert (result.metrics["n_subjects"], result.metrics["n_excluded"]) == (11, 1)
    with pytest.raises(stressml.InputError, match="letter case"):
        compare_fusion("m.csv", study=saved(study.replace("sim05", "SIM05")), **QUICK)
    with pytest.raises(stressml.InputError, match="table is needed"):
        compare_fusion(table.to_numpy())
    with pytest.raises(stressml.InputError, match="two groups"):
        compare_fusion(
            cohort.markers, study=saved(study_of(cohort).assign(group="control")), **QUICK
        )


def test_cft_in_long_and_wide_form(data, cli):
    long = compare_fusion(data / "cft/markers.csv", biomarkers="cortisol", **QUICK)
    conditions = ["arrival", "rest", "stress", "stress", "stress", "recovery", "recovery"]
    mapping = [
        f"{k},cortisol,{c},{m}"
        for k, (c, m) in enumerate(zip(conditions, [-30, -1, 30, 40, 50, 60, 70], strict=True))
    ]
    columns = write(
        "columns.csv", lines(["column,biomarker,condition,minutes", "condition,group,,", *mapping])
    )
    wide = compare_fusion(data / "cft/as_published/cortisol_wide.csv", columns=columns, **QUICK)
    from_wide, from_long = (
        r.tables["features"].set_index("subject").drop(columns="group") for r in (wide, long)
    )
    # The long form is rounded to four decimals, and an area adds that error up over 71 minutes.
    pd.testing.assert_frame_equal(from_wide, from_long.loc[from_wide.index], atol=71e-4)
    published = pd.read_csv(data / "cft/as_published/cortisol_features.csv").pivot(
        index="subject", columns="saliva_feature", values="cortisol"
    )
    names = ["auc_g", "auc_i", "auc_i_post", "max_inc", "max_inc_percent", "slopeS1S4"]
    for result in (long, wide):
        curves = result.tables["cortisol_curves"].set_index("subject")
        assert len(curves) >= 26
        np.testing.assert_allclose(curves, published.loc[curves.index, names], atol=0.01)
    status, summary, _ = cli(
        "fusion",
        data / "cft/markers.csv",
        "--permutations",
        39,
        "--repeats",
        2,
        "--no-track",
        "--out",
        "r",
    )
    assert status == 0
    assert "no evidence" in summary
    assert "no evidence" in Path("r/report.html").read_text()
