"""A target that is a number, such as a questionnaire's score: cutting it into low and high."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stressml._core.class_labels import MIN_SUBJECTS_PER_CLASS, NO_CLASS
from stressml._core.errors import InputError
from stressml._core.messages.option_names import option
from stressml._io import files
from stressml._io.tables.cells import decimal_marks, is_number, parse_number
from stressml._settings.declaration import Settings

LOW, HIGH = "low", "high"
_MAX_NUMBERED_CLASSES = 30
"""A target with more different numbers is a quantity, and its values are no names of classes."""
_MAX_FEW_CLASSES = 12


class Classes(NamedTuple):
    """Each row's class, and the value at which a numeric target was cut to give it."""

    labels: list[str]
    cut: float | None


def target_classes(
    cells: Sequence[str], subjects: Sequence[str], place: str, settings: Settings
) -> Classes:
    """Return the classes in a target's cells, cut as the settings say.

    In the median, each of a subject's values counts once, however many windows it has.
    """
    with files.naming(f"{place}, column {settings.target!r}"):
        if settings.cut is None:
            if not (settings.target == "condition" and (settings.rest or settings.stress)):
                _refuse_quantity(cells, subjects)
            return Classes(list(cells), None)
        values = _numbers(cells)
        known = {(s, v) for s, v in zip(subjects, values, strict=True) if not np.isnan(v)}
        distinct = [value for _, value in known]
        if not distinct:
            raise InputError("it is empty. Fill it in.")
        cut = float(np.median(distinct) if settings.cut == "median" else settings.cut)
        if not min(distinct) <= cut < max(distinct):
            raise InputError(
                f"its values run from {min(distinct):g} to {max(distinct):g}, so a cut at {cut:g} "
                f"leaves only one class. Give another {option('cut')}; values above it are {HIGH}."
            )
        return Classes(cut_labels(cells, cut), cut)


def cut_labels(cells: Sequence[str], cut: float) -> list[str]:
    """Return ``high`` for each number above the cut, ``low`` for the others, and "" for none."""
    return ["" if np.isnan(value) else HIGH if value > cut else LOW for value in _numbers(cells)]


def _numbers(cells: Sequence[str]) -> list[float]:
    distinct = [cell for cell in dict.fromkeys(cells) if cell.lower() not in NO_CLASS]
    marks = decimal_marks(distinct)
    try:
        numbers = {cell: parse_number(cell, marks) for cell in distinct}
    except InputError as error:
        raise InputError(
            f"{error} {option('cut')} is for a column of numbers, which {option('target')} names."
        ) from None
    return [numbers.get(cell, np.nan) for cell in cells]


def _refuse_quantity(cells: Sequence[str], subjects: Sequence[str]) -> None:
    """Refuse numbers that are too many to be classes, or that too few subjects each have."""
    pairs = set(zip(cells, subjects, strict=True))
    sizes = Counter(cell for cell, _ in pairs if cell.lower() not in NO_CLASS)
    numbers = [float(cell.replace(",", ".")) for cell in sizes if is_number(cell)]
    rare = sum(size < MIN_SUBJECTS_PER_CLASS for size in sizes.values())
    allowed_rare = len(sizes) / 2 if len(sizes) <= _MAX_FEW_CLASSES else 0
    are_sparse = len(numbers) > 4 and rare > allowed_rare
    if len(numbers) > len(sizes) / 2 and (len(numbers) > _MAX_NUMBERED_CLASSES or are_sparse):
        raise InputError(
            f"it is a number, with {len(numbers)} values from {min(numbers):g} to "
            f"{max(numbers):g}, and not a class. Turn it into {LOW} and {HIGH} with "
            f"{option('cut', 'median')}, or give {option('cut')} a value of your own."
        )
