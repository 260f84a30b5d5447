"""Stand-ins for pickled classes whose fields have changed. Each turns into today's class."""

from typing import Any

from stressml._models.model import Model
from stressml._models.model_parts import Computation, Measurement
from stressml._reports.page import Report, Section
from stressml._settings.declaration import FIELDS, Settings
from stressml._settings.schema import upgrade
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
                preprocessing=old["_front"],
                measures=old["_measures"],
                used=old["_used"],
                typical=old["_typical"],
                classifier=old["_back"],
            ),
            measurement=Measurement.from_stored(
                {name: old[f"_{name}"] for name in ("settings", "features", "marker_units")}, 1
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


class Version1Computation:
    """A model's steps as release a98a664 pickled them."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        _become(
            self, Computation(preprocessing=old.pop("front"), classifier=old.pop("back"), **old)
        )


class Version1FeatureExtractor:
    """A FeatureExtractor that release a98a664 pickled. A fitted one keeps the defaults of then."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        from stressml._extraction.feature_extractor import FeatureExtractor

        extractor = FeatureExtractor()
        extractor.__setstate__(old)
        if "features_" in old:
            extractor.defaults_ = Settings(**upgrade({}, 1, FIELDS))
        _become(self, extractor)
