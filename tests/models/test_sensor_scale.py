"""The pulse's amplitude, whose unit is the sensor's own."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from tests.helpers import pulses_of, steady_beats

ROOT = Path(__file__).parents[2]
QUICK = {"permutations": 0, "folds": 2, "track": False}


def study(gains=1.0):
    """Twelve people, whose pulses shrink and speed up under stress."""
    rng = np.random.default_rng(0)
    is_stress = np.tile(np.arange(8) >= 4, 12)
    levels = np.repeat(rng.normal(4, 0.4, 12), 8)
    return pd.DataFrame(
        {
            "subject": np.repeat(np.arange(12), 8),
            "condition": np.where(is_stress, "stress", "rest"),
            "mean_rr_ms": rng.normal(850 - 60 * is_stress, 40),
            "pulse_amplitude": gains * np.exp(rng.normal(levels - 0.6 * is_stress, 0.1)),
        }
    )


@pytest.fixture(scope="module")
def model():
    return stressml.train(study(), **QUICK).model


@pytest.mark.parametrize("gain", [1e-3, 100])
def test_another_sensors_amplitude_counts_as_empty(model, gain):
    expected = model.predict_proba(study(np.nan))
    assert np.abs(model.predict_proba(study()) - expected).max() > 0.1
    with pytest.warns(stressml.StressmlWarning, match="96 of 96 rows, pulse_amplitude is off"):
        np.testing.assert_array_equal(model.predict_proba(study(gain)), expected)
    with pytest.warns(stressml.StressmlWarning, match="another sensor or gain"):
        found = stressml.predict(model, study(gain).drop(columns="condition"))
    np.testing.assert_allclose(found["probability"], expected[:, 1])
    assert found["note"].str.contains("pulse_amplitude: on another scale").all()


def test_onnx_has_the_same_guard(model):
    runtime = pytest.importorskip("onnxruntime")
    stressml.export_model(model, out="model.onnx")
    is_other = np.arange(96) % 2 == 1
    inputs = study(np.where(is_other, 1000, 1))[list(model.inputs)].to_numpy()
    (found,) = runtime.InferenceSession("model.onnx").run(None, {"features": inputs})
    np.testing.assert_allclose(found, model.predict_proba(study(np.where(is_other, np.nan, 1))))


def test_pooled_sensors_are_learned_from_only_with_a_reference():
    pooled = study(np.repeat([1, 50], 48))
    result = stressml.train(pooled, **QUICK)
    assert result.model.needed_inputs == ["mean_rr_ms"]
    assert any("differ in the scale of pulse_amplitude" in note for note in result.notes)
    one, two = (stressml.train(t, running=True, **QUICK).model for t in (study(), pooled))
    assert "pulse_amplitude" in two.needed_inputs
    np.testing.assert_allclose(one.predict_proba(study()), two.predict_proba(pooled), rtol=1e-6)


def test_a_reference_from_another_sensor_is_not_used():
    rows = study()[:8].assign(running_mean_rr_ms=850.0, running_pulse_amplitude=0.01)
    model = stressml.load_model("live-stress")
    rows = rows.reindex(columns=list(model.inputs))
    with pytest.warns(stressml.StressmlWarning, match="one sensor and gain within a visit"):
        found = model.predict_proba(rows)
    np.testing.assert_array_equal(found, model.predict_proba(rows.assign(pulse_amplitude=np.nan)))


def test_with_a_reference_the_waves_scale_changes_nothing():
    beats_s = steady_beats(150)
    wave = pulses_of(beats_s, 150, heights=np.linspace(1, 0.5, len(beats_s)))
    recordings = [stressml.Recording.from_ppg(gain * wave, 64) for gain in (1, 1e-6, 1e5)]
    assert stressml.extract_features(recordings[0])["pulse_amplitude"].notna().all()
    first, *others = (stressml.predict("live-stress", r)["probability"] for r in recordings)
    assert first.notna().sum() == 2
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-4)


@pytest.mark.parametrize("name", ["relative-stress", "rest-vs-stress", "live-stress"])
def test_the_shipped_models_experiments_name_their_features(name):
    experiment = tomllib.loads((ROOT / "experiments" / f"{name}.toml").read_text())
    features = stressml.load_model(name).measurement.features
    assert tuple(experiment["feature_set"]) == features
    assert ("pulse_amplitude" in features) == (name == "live-stress")
