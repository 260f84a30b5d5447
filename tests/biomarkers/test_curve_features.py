import numpy as np
import pytest

from stressml._biomarkers.curve_features import curve_features


def test_curve_features_are_pruessners():
    minutes, values = np.array([0.0, 10, 30, 60]), np.array([10.0, 16, 22, 4])
    under_stress = np.array([False, True, True, False])
    ground = 10 * (10 + 16) / 2 + 20 * (16 + 22) / 2 + 30 * (22 + 4) / 2
    expected = {
        "auc_g": ground,
        "auc_i": ground - 10 * 60,
        "auc_i_post": 20 * (16 + 22) / 2 + 30 * (22 + 4) / 2 - 16 * 50,
        "max_increase": 12,
        "max_increase_pct": 120,
        "slope": 12 / 30,
    }
    assert curve_features(minutes, values, under_stress) == pytest.approx(expected)
    assert curve_features(minutes, np.array([10.0, 8, 7, 4]), under_stress)["max_increase"] == -2
