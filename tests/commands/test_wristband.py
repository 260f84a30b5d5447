"""A wristband's signals through the commands, and their fusion window by window."""

import tomllib
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB

import stressml
from stressml import InputError, Recording, StressmlWarning
from stressml._learning.steps import Modulus, apply_chain
from tests.helpers import ecg_of, import_mlflow, lines, pulses_of, steady_beats, write

STRATEGIES = ["serial", "euclidean", "kernel", "decision"]
BEATS_S = steady_beats(120)
BLOCKS = {"heart": ["a", "b"], "skin": ["c"]}


@pytest.fixture(scope="module")
def wrists(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wrists") / "data"
    return stressml.simulate_study(folder, n_subjects=8, duration_s=180, effect=2, signal="ppg")


@pytest.fixture(scope="module")
def table(wrists):
    return stressml.extract_features(wrists, window_s=60)


def skin_of(seconds=120):
    """2 µS, rising by 0.1 a minute, with a response of 0.3 µS every 30 s."""
    time_s = np.arange(4 * seconds) / 4
    since = np.maximum(time_s % 30 - 10, 0) / 1.5
    noise = np.random.default_rng(0).normal(0, 0.001, len(time_s))
    return 2 + time_s / 600 + 0.3 * since * np.exp(1 - since) + noise


def two_signals(subjects=12, seed=0):
    """Stress raises a by 1 SD, leaves b, and raises c by 1 SD."""
    rng = np.random.default_rng(seed)
    keys = pd.MultiIndex.from_product([range(subjects), ["rest", "stress"], range(6)])
    frame = keys.to_frame(index=False, name=["subject", "condition", "start_s"])
    frame = frame.assign(start_s=60 * np.tile(np.arange(12), subjects))
    shift = (frame["condition"] == "stress").to_numpy()[:, None] * np.array([1, 0, 1])
    frame[["a", "b", "c"]] = (rng.normal(size=(len(frame), 3)) + shift) * [1, 5, 20] + 100
    return frame.assign(end_s=frame["start_s"] + 60)


def fused(frame, strategy, **options):
    options = {"permutations": 0, "named_sets": BLOCKS, "sets": "heart,skin"} | options
    return stressml.train(frame, strategy=strategy, **options)


def test_skin_features_are_those_that_were_drawn():
    recording = Recording.from_beats(BEATS_S, eda=skin_of(), eda_rate_hz=4)
    features = stressml.extract_features(recording, feature_set="skin", window_s=60).iloc[0]
    assert features["eda_level_us"] == pytest.approx(2.05, abs=0.02)
    assert features["eda_slope_us_min"] == pytest.approx(0.1, abs=0.02)
    assert features["eda_slope_log"] == pytest.approx(np.arcsinh(10 / 2.05), abs=0.2)
    assert features["eda_responses_min"] == pytest.approx(2)
    assert features["eda_amplitude_us"] == pytest.approx(0.3, rel=0.1)
    assert features["eda_amplitude_sum_us_min"] == pytest.approx(0.6, rel=0.1)


def test_default_takes_what_the_recordings_have_except_movement(table):
    def columns(recording, feature_set=None):
        return set(stressml.extract_features(recording, feature_set=feature_set))

    cardiac_only = columns(Recording.from_beats(BEATS_S))
    assert not [name for name in cardiac_only if name.startswith(("eda", "pulse", "acc", "beat_"))]
    with_skin = Recording.from_beats(BEATS_S, eda=skin_of(), eda_rate_hz=4)
    assert cardiac_only | {"eda_level_us", "eda_quality"} <= columns(with_skin)
    assert columns(with_skin, "cardiac") == cardiac_only
    assert cardiac_only | {"eda_level_us", "pulse_rise_ms", "movement_g"} <= set(table)
    assert "acc_mean_g" not in table


def test_a_set_that_was_asked_for_stays_and_says_why_it_is_empty():
    features = stressml.extract_features(Recording.from_beats(BEATS_S), feature_set="default,eda")
    assert features["eda_level_us"].isna().all()
    assert "no skin conductance was recorded" in features["why_empty"][0]


@pytest.mark.parametrize("kind", ["ppg", "ecg"])
def test_each_signal_has_its_own_quality(kind):
    heart = pulses_of(BEATS_S, 240, 250) if kind == "ppg" else ecg_of(BEATS_S, 240)
    heart[120 * 250 :] = np.nan
    skin = skin_of(240)
    skin[4 * 60 : 4 * 120] = skin[4 * 180 :] = 0
    recording = getattr(Recording, f"from_{kind}")(heart, 250, eda=skin, eda_rate_hz=4)
    features = stressml.extract_features(recording, window_s=60)
    assert features["quality"].tolist() == ["good", "fair", "fair", "unusable"]
    assert features["mean_rr_ms"].notna().tolist() == [True, True, False, False]
    assert features["eda_level_us"].notna().tolist() == [True, False, True, False]
    assert "detached" in features["eda_reason"][1]


def test_a_recording_without_a_pulse_keeps_its_skin_conductance():
    recording = Recording.from_ppg(np.zeros(120 * 64), 64, eda=skin_of(), eda_rate_hz=4)
    with pytest.warns(StressmlWarning, match="only its skin conductance is used.*no pulse"):
        features = stressml.extract_features(recording, window_s=60)
    assert features["eda_level_us"].notna().all()
    with pytest.raises(InputError, match="no pulse"):
        stressml.extract_features(recording, feature_set="cardiac")


def test_the_simulated_truth_is_recovered(wrists, table):
    features = table.groupby("file")[["mean_rr_ms", "eda_level_us", "eda_responses_min"]].mean()
    truth = wrists.truth.set_index("file").loc[features.index]
    assert np.allclose(60_000 / features["mean_rr_ms"], truth["heart_rate_bpm"], rtol=0.02)
    assert np.allclose(features["eda_level_us"], truth["eda_level_us"], rtol=0.15)
    assert np.corrcoef(features["eda_responses_min"], truth["eda_responses_min"])[0, 1] > 0.8


def test_a_study_and_its_table_agree_and_have_the_movement_control(wrists, table):
    results = [
        stressml.train(source, window_s=60, sets="cardiac,eda", strategy="decision", permutations=0)
        for source in (wrists, table)
    ]
    first, second = (result.tables["predictions"]["probability"] for result in results)
    assert first.tolist() == pytest.approx(second.tolist())
    assert results[0].metrics["balanced_accuracy"]["value"] > 0.75
    assert all("movement" in result.metrics["controls"] for result in results)


def test_movement_that_tells_the_classes_apart_is_named_and_not_learned(table):
    moved = table.assign(movement_g=np.where(table["condition"] == "rest", 0.01, 0.1))
    unmoved, result = (stressml.train(frame) for frame in (table, moved))
    assert "movement alone reached" in result.finding
    assert result.metrics["balanced_accuracy"] == unmoved.metrics["balanced_accuracy"]


def test_a_window_counts_only_if_a_chosen_feature_has_a_value(table):
    lost = table.copy()
    lost.loc[:1, lost.filter(regex="^eda_(level|slope|phasic|resp)").columns] = np.nan
    counts = [
        stressml.train(lost, feature_set=name, permutations=0).metrics["n_windows"]
        for name in ("default", "eda")
    ]
    assert counts == [len(table), len(table) - 2]


def test_a_fused_model_is_carried_by_its_file_onnx_and_mlflow(wrists, cli):
    words = ["--window", 60, "--sets", "cardiac,eda", "--strategy", "euclidean", "--no-track"]
    assert cli("train", wrists.study, *words, "--permutations", 0, "--out", "fused")[0] == 0
    recorded = tomllib.loads(Path("fused/experiment.toml").read_text())
    assert "pulse_rise_ms" in recorded["named_sets"]["cardiac"]
    stressml.run_experiment("fused/experiment.toml", out="again")
    assert Path("again/predictions.csv").read_text() == Path("fused/predictions.csv").read_text()
    assert "Euclidean fusion took" in Path("fused/report.html").read_text()

    model = stressml.load_model("fused")
    features = pd.read_csv("fused/features.csv")[list(model.inputs)]
    expected = stressml.predict(model, wrists)["probability"].to_numpy()
    features.loc[0, features.filter(like="eda").columns] = np.nan
    expected = np.append(model.predict_proba(features)[0, 1], expected[1:])
    session = onnxruntime.InferenceSession(stressml.export_model(model, out="m.onnx"))
    assert session.run(None, {"features": features.to_numpy()})[0][:, 1] == pytest.approx(expected)
    stressml.export_model(model, format="mlflow", out="served")
    served = import_mlflow().pyfunc.load_model("served").predict(features)
    assert served["probability"].to_numpy() == pytest.approx(expected)

    alone = stressml.predict(model, Recording.from_ppg(pulses_of(BEATS_S, 120), 64))
    assert alone["predicted"].notna().all()
    assert "eda_level_us" in alone["note"][0]


def test_serial_fusion_is_the_joined_set():
    joined = stressml.train(two_signals(), permutations=19)
    serial = fused(two_signals(), "serial", permutations=19)
    assert serial.metrics["p_value"] == joined.metrics["p_value"]
    pd.testing.assert_frame_equal(serial.tables["predictions"], joined.tables["predictions"])


@pytest.mark.parametrize("options", [{}, {"kernel": "rbf"}])
def test_decision_fusion_is_the_mean_of_the_single_signals(options):
    alone = [
        stressml.train(two_signals(), feature_set=block, permutations=0, **options)
        for block in BLOCKS.values()
    ]
    mean = sum(result.tables["predictions"]["probability"] for result in alone) / 2
    probability = fused(two_signals(), "decision", **options).tables["predictions"]["probability"]
    assert probability.tolist() == pytest.approx(mean.tolist())


@pytest.mark.parametrize("strategy", ["kernel", "decision"])
def test_fusion_does_not_score_by_distance_from_the_baseline(strategy):
    frame = two_signals(30)
    stress = (frame["condition"] == "stress").to_numpy()[:, None]
    rng = np.random.default_rng(1)
    elsewhere = rng.normal(size=(30, 3))[frame["subject"]]
    frame[["a", "b", "c"]] = 0.1 * rng.normal(size=(len(frame), 3)) + stress * elsewhere
    result = fused(frame, strategy, kernel="rbf", calibrate_s=120)
    assert result.metrics["auc"]["value"] < 0.7


def test_euclidean_fusion_is_the_modulus_of_reactivities():
    frame = two_signals()
    rest = frame.loc[frame["condition"] == "rest", ["a", "b", "c"]]
    reactivity = (frame[rest.columns] - rest.mean()) / rest.std()
    chain = fused(frame, "euclidean").model.computation.chain
    through = 1 + [type(step) for step in chain].index(Modulus)
    moduli = apply_chain(chain[:through], frame[rest.columns].to_numpy())
    assert moduli[:, 0] == pytest.approx(np.hypot(reactivity["a"], reactivity["c"]))
    assert moduli[:, 1] == pytest.approx(reactivity["b"].abs())


def test_kernel_fusion_does_not_let_a_wide_block_outweigh_a_narrow_one():
    """The mean of a block's linear kernel is the same with every column doubled."""
    frame = two_signals().assign(a2=lambda rows: rows["a"], b2=lambda rows: rows["b"])
    narrow, wide = (
        fused(frame, "kernel", named_sets=BLOCKS | {"heart": heart}).tables["predictions"]
        for heart in (["a", "b"], ["a", "b", "a2", "b2"])
    )
    assert wide["probability"].tolist() == pytest.approx(narrow["probability"].tolist())


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_nothing_is_learned_from_the_held_out_subject(strategy):
    frame = two_signals()
    changed = frame.copy()
    changed.loc[1:11, ["a", "b", "c"]] *= 3
    first, second = (fused(rows, strategy).tables["predictions"] for rows in (frame, changed))
    assert first["probability"][0] == pytest.approx(second["probability"][0])


def test_compare_sets_each_signal_beside_each_strategy():
    frame = two_signals(30)
    frame.loc[:2, "c"] = np.nan
    result = stressml.compare(
        frame,
        named_sets=BLOCKS,
        sets="heart,skin",
        strategies=STRATEGIES,
        models=["lssvm", GaussianNB()],
        permutations=0,
    )
    rows = result.tables["compare"].query("model == 'lssvm'")
    assert rows["strategy"].tolist() == ["single", "single", *STRATEGIES]
    # Φ(d / 2): 0.69 for one feature, and 0.76 for two independent ones.
    assert rows["balanced_accuracy"].to_numpy()[[0, 1, 2, 4, 5]] == pytest.approx(
        [0.69, 0.69, 0.76, 0.76, 0.76], abs=0.05
    )
    assert len(result.tables["differences"]) == 11 * 10 / 2
    assert result.metrics["n_windows"] == len(frame)
    assert any("skin is empty in 3 of 360" in note for note in result.notes)
    assert any("left out for GaussianNB" in note for note in result.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sets": "heart"}, "needs two `sets`"),
        ({"sets": "heart,a"}, "share a"),
        ({"feature_set": "a"}, "Leave `feature_set` out"),
        ({"model": LogisticRegression()}, "kernel fusion needs"),
    ],
)
def test_what_cannot_be_fused_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fused(two_signals(), "kernel", **options)


def test_settings_made_for_compare_still_train_on_their_one_set():
    settings = stressml.Settings(sets=("a", "c"), feature_set=("b",), permutations=0)
    assert stressml.train(two_signals(), settings).metrics["features"] == ["b"]


def test_skin_conductance_is_a_block_of_fusion(wrists):
    options = {"repeats": 1, "permutations": 0, "select": "none", "biomarkers": "eda"}
    result = stressml.compare_fusion(wrists.markers, study=wrists.study, **options)
    assert result.tables["fusion"]["biomarkers"].tolist() == ["eda"]
    assert "eda.eda_level_us.stress" in result.model.inputs
    assert (
        stressml.predict(result.model, wrists.markers, study=wrists.study).predicted.notna().all()
    )


def test_check_names_a_detached_sensor_and_draws_the_signals():
    recording = Recording.from_ppg(pulses_of(BEATS_S, 120), 64, eda=np.zeros(480), eda_rate_hz=4)
    study = pd.DataFrame({"subject": ["1"], "condition": "rest", "recording": [recording]})
    result = stressml.check_study(study, out="checked")
    assert result.tables["problems"]["problem"].str.contains("sensor is detached").any()
    assert result.tables["quality"]["rate_quality"].tolist() == ["good"]
    figure = Path("checked/figures/recording1.svg").read_text()
    assert all(label in figure for label in ("Pulse wave", "Pulse rate", "Skin (µS)"))


def test_a_real_wrist_study_keeps_its_windows(data):
    study = pd.read_csv(data / "hongn" / "study.csv").head(36)
    study["file"] = [str(data / "hongn" / name) for name in study["file"]]
    metrics = stressml.train(study, window_s=60, step_s=30, permutations=0).metrics
    assert min(metrics["usable_by_class"].values()) >= 0.85
    assert {"movement", "signal_quality"} <= set(metrics["controls"])


def test_a_baseline_that_lacks_a_signal_is_named(table):
    lost = table.copy()
    lost.loc[0, lost.filter(regex="^eda_(level|slope|phasic|resp)").columns] = np.nan
    notes = stressml.train(lost, calibrate_s=60, permutations=0).notes
    assert any("(sim1) have a baseline without eda_level_us" in note for note in notes)


def test_a_sensor_that_goes_with_the_class_is_named(wrists, cohort):
    studies = [pd.read_csv(simulated.study).head(16) for simulated in (wrists, cohort)]
    for frame, simulated in zip(studies, (wrists, cohort), strict=True):
        frame["file"] = [simulated.study.parent / name for name in frame["file"]]
        frame["subject"] = np.repeat(range(8), 2)
    mixed = pd.concat([studies[1][::2], studies[0][1::2]])
    result = stressml.train(mixed, window_s=60, feature_set="sdnn_ms", permutations=0)
    assert "signal quality alone reached 1.00" in result.finding
    assert any("24 of 48 windows are from a pulse wave" in note for note in result.notes)


def test_a_table_without_the_models_skin_conductance_is_scored(table):
    model = stressml.train(table, permutations=0).model
    cardiac_only = stressml.extract_features(Recording.from_beats(BEATS_S), window_s=60)
    assert "empty" in stressml.predict(model, cardiac_only)["note"][0]
    with pytest.warns(StressmlWarning, match="differ in their variability"):
        stressml.predict(model, Recording.from_beats(BEATS_S))


@pytest.mark.parametrize(("skin", "cause"), [(1000, "to be in µS"), (np.nan, "not recorded")])
def test_unusable_skin_conductance_gets_its_true_cause(skin, cause):
    recording = Recording.from_beats(BEATS_S, eda=skin * skin_of(), eda_rate_hz=4)
    assert cause in stressml.extract_features(recording)["eda_reason"][0]


def test_skin_conductance_outlasts_a_pulse_wave_that_was_cut_short():
    for name, rate_hz, values in (("BVP", 64, pulses_of(BEATS_S, 60)), ("EDA", 4, skin_of(180))):
        write(f"session/{name}.csv", f"1700000000\n{rate_hz}\n{lines(values)}")
    features = stressml.extract_features("session", window_s=60)
    assert features["mean_rr_ms"].notna().tolist() == [True, False, False]
    assert features["eda_level_us"].notna().all()
