"""Features relative to a resting baseline."""

import numpy as np

import stressml
from tests.helpers import study_of


def test_each_visit_has_its_own_baseline(cohort):
    study = study_of(cohort).assign(subject=np.arange(24) // 4, Session=np.arange(24) // 2 % 2)
    features = stressml.extract_features(study, window_s=60)
    baselines = features.query("condition == 'rest' and start_s == 0")["mean_rr_ms"]
    for source, options in ((study, {"window_s": 60}), (features, {})):
        rows = stressml.train(source, calibrate_s=60, **options).tables["features"]
        np.testing.assert_allclose(rows["baseline_mean_rr_ms"], np.repeat(baselines, 5))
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
