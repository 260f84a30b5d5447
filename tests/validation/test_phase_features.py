"""A phase is learned as an angle."""

import numpy as np
import onnxruntime
import pytest

import stressml
from experiments.null_designs import DESIGNS, FEATURES, simulate

WITHIN = DESIGNS["within subjects"]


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
    (probabilities,) = session.run(None, {"features": rows[list(model.inputs)].to_numpy(float)})
    np.testing.assert_allclose(probabilities, model.predict_proba(rows), atol=1e-9)


def test_fusion_takes_a_phase_as_its_sine_and_cosine(cohort):
    options = {"biomarkers": "hrv", "permutations": 0, "repeats": 1, "select": "none"}
    result = stressml.compare_fusion(
        cohort.markers, study=cohort.study, feature_set="cross_phase_rad", **options
    )
    people = result.tables["features"]
    sine, cosine = (people[f"hrv.cross_phase_rad_{name}.rest"] for name in ("sin", "cos"))
    np.testing.assert_allclose(sine**2 + cosine**2, 1)
    probabilities = stressml.predict(result.model, cohort.markers, study=cohort.study)[
        "probability"
    ]
    np.testing.assert_allclose(probabilities, result.model.predict_proba(people)[:, 1])
