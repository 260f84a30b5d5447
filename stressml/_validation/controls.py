"""Simple rivals of a model, on the same folds. A new one is a function and a line in CONTROLS."""

from collections.abc import Callable

from stressml._learning.recipe import Recipe
from stressml._learning.tuning import Classifier
from stressml._types.arrays import Floats
from stressml._types.settings import Settings
from stressml._validation import fitting
from stressml._validation.dataset import Dataset
from stressml._validation.fitting import HeldOut

HEART_RATE = "heart_rate"


def _heart_rate(data: Dataset) -> Floats | None:
    return data.matrix([data.table.heart_rate]) if data.table.heart_rate else None


CONTROLS: dict[str, Callable[[Dataset], Floats | None]] = {HEART_RATE: _heart_rate}
"""Each gives the columns that its control learns from, or None if the table has none."""


def run_controls(data: Dataset, settings: Settings) -> dict[str, HeldOut]:
    plain = Recipe(Classifier(), seed=settings.seed)
    found = {}
    for name, columns in CONTROLS.items():
        if (x := columns(data)) is not None:
            label = f"{name.replace('_', ' ').capitalize()} alone"
            found[name] = fitting.cross_validate(data, x, plain, settings, label)
    return found
