"""Movement, from an accelerometer."""

from functools import partial

import numpy as np

from stressml._core.messages.reasons import low_coverage
from stressml._core.quality import LEAST_G
from stressml._core.signal_kinds import AUXILIARY_KINDS, MOVEMENT
from stressml._features.declaration import Coverage, Family, Feature, FeatureGroup, Values
from stressml._features.window import Window
from stressml.signals._movement import MOVING_G

_feature = partial(Feature, signal=AUXILIARY_KINDS[MOVEMENT].title)


def _check_quality(window: Window) -> Coverage:
    known_pct = 100 * len(window.movement_g) / window.duration_s
    return Coverage(known_pct, low_coverage("movement is known in", known_pct))


def _measure(window: Window) -> Values:
    per_second_g = window.movement_g
    return {
        "acc_mean_g": float(per_second_g.mean()),
        "acc_sd_g": float(per_second_g.std()),
        "acc_moving_pct": 100 * float(np.mean(per_second_g > MOVING_G)),
    }


FAMILY = Family(
    "movement",
    "Movement",
    "The intensity of movement in each second is the root mean square of the acceleration above "
    "0.3 Hz, over all axes. People move more in most stress tasks, so a model that sees movement "
    "may learn the task and not the stress. These features are therefore in no set but `movement`.",
    (
        FeatureGroup(
            (
                _feature("acc_mean_g", "g", "Mean intensity", log_floor=LEAST_G),
                _feature("acc_sd_g", "g", "Standard deviation of the intensity", log_floor=LEAST_G),
                _feature("acc_moving_pct", "%", f"Share of seconds above {MOVING_G} g"),
            ),
            _measure,
            per_piece=False,
        ),
    ),
    quality_check=_check_quality,
    why_unusable="the accelerometer has gaps",
)
