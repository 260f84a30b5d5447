import tomllib
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from scipy.stats import gmean

import stressml
from stressml import compare_fusion
from stressml._biomarkers.log_transform import is_skewed
from stressml._reports.figures import biomarker_figures
from tests.helpers import saved

QUICK = {"permutations": 0, "repeats": 1}
SAMPLES = {0: "rest", 20: "stress", 30: "stress", 60: "recovery"}


def biomarker_table(count=12):
    rng, rows = np.random.default_rng(0), []
    for index in range(count):
        subject_and_group = (f"s{index:02}", "ab"[index % 2])
        for minutes, condition in SAMPLES.items():
            value = rng.lognormal(1.5 + 2 * (index % 2) * (minutes > 0), 0.3)
            rows.append((*subject_and_group, "cortisol", condition, minutes, value))
        for condition in ("rest", "stress"):
            rows.append((*subject_and_group, "amylase", condition, np.nan, rng.lognormal(4, 0.6)))
            rows.append((*subject_and_group, "pulse", condition, np.nan, rng.normal(70, 5)))
    columns = ["subject", "group", "biomarker", "condition", "minutes", "value"]
    return pd.DataFrame(rows, columns=columns)


@pytest.mark.parametrize(
    ("expected", "names"),
    [
        (
            True,
            "cortisol.cortisol saa.saa saliva.alpha_amylase blood.il-6 blood.tnf_α dhea_s.dhea_s",
        ),
        (True, "blood.hscrp hrv.rmssd hrv.lf/hf hrv.total_power hrv.sd1_ms eda.eda eda.scl"),
        (False, "hrv.lnrmssd hrv.ln_hf hrv.log10(lf) hrv.hf_nu hrv.hf_peak hrv.welch_lf_nu"),
        (False, "cortisol.delta amylase.δ hrv.pnn50 pulse.pulse bp.systolic mood.half eda.slope"),
    ],
)
def test_skewed_measures_are_known_by_name(expected, names):
    assert [name for name in names.split() if is_skewed(name, "") != expected] == []


@pytest.mark.parametrize("unit", ["ln(ms2)", "n.u.", "%", "hz"])
def test_a_unit_can_rule_the_logarithm_out(unit):
    assert not is_skewed("hrv.hf", unit)


def test_geometric_means_and_the_curve_of_the_logarithm():
    readings = biomarker_table()
    result = compare_fusion(readings, **QUICK)
    values = readings.query("biomarker == 'cortisol'")["value"].to_numpy().reshape(-1, 4)
    features = result.tables["features"]
    np.testing.assert_allclose(features["cortisol.cortisol.stress"], gmean(values[:, 1:3], axis=1))
    weights = [10, 15, 20, 15]  # The trapezoid rule at 0, 20, 30 and 60 minutes.
    np.testing.assert_allclose(features["cortisol.log_auc_g.stress"], np.log(values) @ weights)
    np.testing.assert_allclose(result.tables["cortisol_curves"]["auc_g"], values @ weights)
    assert result.metrics["logged_measures"] == ["amylase.amylase", "cortisol.cortisol"]


def test_a_repeat_predict_the_saved_table_and_onnx_agree():
    readings = biomarker_table()
    result = compare_fusion(saved(readings), out="r", track=False, **QUICK)
    recorded = tomllib.loads(Path("r/experiment.toml").read_text())
    assert [recorded[name] for name in ("curve", "log_skewed", "log_cortisol")] == [True] * 3
    stressml.run_experiment("r/experiment.toml", out="again")
    for name in ("fusion.csv", "features.csv"):
        assert Path("again", name).read_text() == Path("r", name).read_text()
    page = Path("r/report.html").read_text()
    for words in ("each reading of amylase, cortisol", "curve of log cortisol", "over time"):
        assert words in page

    table = result.tables["features"][list(result.model.inputs)]
    expected = result.model.predict_proba(table)[:, 1]
    for source in (saved(readings, "new.csv"), "r/features.csv"):
        assert stressml.predict("r", source)["probability"].tolist() == pytest.approx(
            expected, 1e-3
        )
    session = onnxruntime.InferenceSession(stressml.export_model(result.model, out="m.onnx"))
    assert session.run(None, {"features": table.to_numpy()})[0][:, 1] == pytest.approx(expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.drop(columns="minutes"),
        lambda table: table[~table["minutes"].isin([30, 60])],
        lambda table: table.assign(minutes=table["minutes"].where(table["subject"] < "s04")),
    ],
)
def test_the_curve_needs_three_timed_samples_in_most_subjects(change):
    result = compare_fusion(change(biomarker_table()), out="r", track=False, **QUICK)
    assert result.settings.curve is False
    assert "The cortisol curve was not used" in Path("r/report.html").read_text()
    assert Path("r/figures/cortisol.svg").exists()


def test_a_model_of_the_curve_warns_of_other_timing():
    readings = biomarker_table()
    model = compare_fusion(readings, biomarkers="cortisol", **QUICK).model
    with pytest.raises(stressml.InputError, match="uses the cortisol curve"):
        stressml.predict(model, saved(readings.drop(columns="minutes")))
    with pytest.warns(stressml.StressmlWarning, match="another length than the 60 minutes"):
        stressml.predict(model, saved(readings.query("minutes != 60")))
    with pytest.raises(stressml.InputError, match="`curve` needs"):
        compare_fusion(readings.drop(columns="minutes"), curve=True, **QUICK)


def test_a_zero_gets_a_floor_and_a_negative_value_no_logarithm():
    readings = biomarker_table()
    amylase = readings.index[readings["biomarker"] == "amylase"]
    readings.loc[amylase[0], "value"] = 0
    result = compare_fusion(readings, log_cortisol=False, **QUICK)
    assert result.metrics["logged_measures"] == ["amylase.amylase"]
    assert result.tables["features"]["amylase.amylase.rest"][0] == pytest.approx(
        readings.loc[amylase[1:], "value"].min() / 2
    )
    assert "1 reading raised to" in " ".join(result.notes)
    readings.loc[amylase[0], "value"] = -1
    result = compare_fusion(readings, **QUICK)
    assert result.metrics["logged_measures"] == ["cortisol.cortisol"]
    assert "amylase.amylase has negative values" in " ".join(result.notes)


def test_the_figure_joins_samples_that_were_taken_a_little_off_schedule():
    samples = pd.DataFrame(
        {
            "subject": np.repeat(list("abc"), 2),
            "group": 0,
            "minutes": [-1, 19, 0, 20, 1, 23],
            "value": [1, 10, 2, 40, 9, 20],
        }
    )
    medians = biomarker_figures.cortisol(samples, ["all"], timed=True).axes[0].containers[0][0]
    np.testing.assert_allclose(medians.get_xydata(), [[0, 2], [20, 20]])
