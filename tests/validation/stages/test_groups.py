"""``stats`` between groups, with covariates, and its paired effect size."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import proportion_confint

import stressml
from experiments import question_designs as designs


def by_group(table, **options):
    return stressml.stage_statistics(table, target="group", **options)


def test_unequal_shares_of_stress_make_no_difference():
    tables = [designs.unequal_conditions(40, "Gaussian", seed) for seed in range(10)]
    # Half of one group lacks stress altogether.
    tables += [t[(t["condition"] == "rest") | (t["subject"] % 4 > 0)] for t in tables[:5]]
    assert sum("no evidence" not in by_group(table).finding for table in tables) <= 3


def test_a_blunted_response_is_found_though_the_mean_levels_are_equal():
    table = designs.unequal_conditions(45, "Gaussian", 0)
    table["group"] = np.array(["control", "mild", "severe"])[table["subject"] % 3]
    table["a"] += (table["group"] == "severe") * np.where(table["condition"] == "rest", 1, -1)
    result = by_group(table, out="r", track=False)
    means = table.pivot_table("a", ["group", "subject"], "condition")
    responses = means["stress"] - means["rest"]

    tests = result.tables["condition_tests"].set_index(["feature", "measure", "first", "second"])
    row = tests.loc["a", "stress − rest", "control", "severe"]
    expected = stats.mannwhitneyu(responses["severe"], responses["control"]).pvalue
    assert row["p_value"] == pytest.approx(expected)
    every = pd.concat([result.tables["tests"], tests])
    assert every["p_corrected"].tolist() == pytest.approx(
        multipletests(every["p_value"], method="holm")[1]
    )
    assert result.tables["tests"]["p_corrected"].min() > 0.05
    assert "their response, stress − rest (a)" in result.finding

    overall = result.tables["kruskal_wallis"].set_index(["feature", "measure"])
    kruskal = stats.kruskal(*(values for _, values in responses.groupby("group")))
    assert overall.loc[("a", "stress − rest"), ["statistic", "p_value"]].tolist() == pytest.approx(
        list(kruskal)
    )
    assert not any("Friedman" in note for note in result.notes)


@pytest.mark.parametrize(("cause", "terms"), [("sex", "sex"), ("age", "age + I(age ** 2)")])
def test_with_covariates_the_test_is_an_ancova_of_aligned_ranks(cause, terms):
    table = designs.groups(cause, 0.5, 60, "skewed", 0)
    people = table.groupby(["subject", "group", cause])["a"].mean().reset_index()
    people["rank"] = smf.ols(f"a ~ {terms}", people).fit().resid.rank()
    fit = smf.ols(f"rank ~ group + {terms}", people).fit()
    result = by_group(table, covariates=cause)
    row = result.tables["tests"].iloc[0]
    assert (row["test"], row["p_value"]) == ("rank ANCOVA", pytest.approx(fit.pvalues.iloc[1]))
    assert np.sign(row["z"]) == np.sign(fit.params.iloc[1])
    assert result.tables["tests"]["feature"].tolist() == ["a", "b", "c"]
    assert set(result.tables["participants"]["covariate"]) == {cause}


def test_paired_data_get_the_share_of_people_who_rose():
    level = 100.0 * np.arange(25)
    change = np.where(np.arange(25) < 23, -1.0, 1.0) * np.arange(25, 0, -1)
    table = pd.DataFrame(
        {
            "subject": np.tile(np.arange(25), 2),
            "condition": np.repeat(["rest", "stress"], 25),
            "x": np.append(level, level + change) + 0.5,
        }
    )
    result = stressml.stage_statistics(table)
    row = result.tables["tests"].iloc[0]
    assert row["auc"] == pytest.approx(0.5, abs=0.02)
    assert row[["paired_effect", "paired_effect_low", "paired_effect_high"]].tolist() == (
        pytest.approx([0.08, *proportion_confint(2, 25, method="wilson")])
    )
    assert "lower in stress than in rest for 92 % of subjects (75 to 98)" in result.finding


def test_conditions_that_make_up_the_stages_are_not_taken_out():
    subject, task = np.indices((12, 3)).reshape(2, -1)
    table = pd.DataFrame(
        {
            "subject": subject,
            "condition": np.array(["baseline", "maths", "recovery"])[task],
            "phase": np.where(task == 1, "tense", "calm"),
            "x": np.random.default_rng(0).normal(size=36) + 5 * (task == 1),
        }
    )
    result = stressml.stage_statistics(table, target="phase")
    assert result.tables["tests"]["p_value"][0] == 2 / 2**12
    assert "condition_tests" not in result.tables


def test_a_covariate_that_is_the_group_withholds_the_verdict():
    table = designs.groups("sex", 5, 20, "Gaussian", 0).assign(site=lambda t: t["group"].str[0])
    result = by_group(table, covariates="site", out="r", track=False)
    assert result.tables["tests"]["p_value"].isna().all()
    assert result.finding.startswith(
        "The verdict is withheld: the groups cannot be told apart from"
    )
