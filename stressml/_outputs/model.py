"""Where pickles of release b057448 look for their model."""

from typing import Any

from stressml._models import model
from stressml._models.parts import Computation, Measurement


class Model:
    """Turns into today's model as it is unpickled."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        current = model.Model(
            target=old["target"],
            classes=old["classes"],
            inputs=old["inputs"],
            about=old["about"],
            computation=Computation(
                front=old["_front"],
                measures=old["_measures"],
                used=old["_used"],
                typical=old["_typical"],
                back=old["_back"],
            ),
            measurement=Measurement(
                settings=old["_settings"],
                features=old["_features"],
                marker_units=old["_marker_units"],
            ),
        )
        vars(self).update(vars(current))
        object.__setattr__(self, "__class__", model.Model)
