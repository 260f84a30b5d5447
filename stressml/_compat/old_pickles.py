"""Stand-ins for pickled classes whose fields have changed. Each turns into today's class."""

from typing import Any

from stressml._models.model import Model
from stressml._models.parts import Computation, Measurement
from stressml._reports.page import Report, Section
from stressml._store.result import Result


def _become(stand_in: object, current: object) -> None:
    """Turn a stand-in into another object in place, since the pickle already refers to it."""
    vars(stand_in).update(vars(current))
    object.__setattr__(stand_in, "__class__", type(current))


class FirstReleaseModel:
    """A Model as release b057448 pickled it."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        model = Model(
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
        _become(self, model)


class FirstReleaseResult:
    """A Result as release b057448 pickled it. Its report keeps the text, and not the figures."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        drawn = old.pop("_drawn")
        texts = [name for name in ("quality", "methods") if name in drawn]
        report = Report(
            title=old["command"].capitalize(),
            finding=old.pop("finding"),
            sections=[Section(name.capitalize(), drawn[name]) for name in texts],
        )
        _become(self, Result(**old, report=report))
