"""Movement, from an accelerometer."""

import numpy as np

from stressml._core.quality import LEAST_G
from stressml._features.declaration import ACC, Family, Feature, Group, Values
from stressml._features.window import Window
from stressml.signals._movement import MOVING_G


def _measure(window: Window) -> Values:
    each_g = window.movement_g
    return {
        "acc_mean_g": float(each_g.mean()),
        "acc_sd_g": float(each_g.std()),
        "acc_moving_pct": 100 * float(np.mean(each_g > MOVING_G)),
    }


FAMILY = Family(
    "movement",
    "Movement",
    "The intensity of movement in each second is the root mean square of the acceleration above "
    "0.3 Hz, over all axes. People move more in most stress tasks, so a model that sees movement "
    "may learn the task and not the stress. These features are therefore in no set but `movement`.",
    (
        Group(
            (
                Feature("acc_mean_g", "g", "Mean intensity", signal=ACC, log_floor=LEAST_G),
                Feature(
                    "acc_sd_g",
                    "g",
                    "Standard deviation of the intensity",
                    signal=ACC,
                    log_floor=LEAST_G,
                ),
                Feature("acc_moving_pct", "%", f"Share of seconds above {MOVING_G} g", signal=ACC),
            ),
            _measure,
            unbroken=False,
        ),
    ),
)
