"""The classes that a classifier tells apart: which labels count, and their order."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, listing
from stressml._core.study import REST

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "--", ".", "?"])
"""How people write that a cell has no value."""
NO_CLASS = MISSING - {"none"}
"""The labels that mean that a row has no class. A group may well be called none."""
MIN_SUBJECTS_PER_CLASS = 3
_CONTROL_LIKE = (REST, "control", "controls", "ctrl", "healthy", "baseline", "placebo", "low", "no")


def order_classes(labels: Iterable[str]) -> tuple[str, ...]:
    """Sort the classes with a control-like one first, so that sensitivity refers to the other."""
    rank = {name: index for index, name in enumerate(_CONTROL_LIKE)}
    return tuple(sorted(set(labels), key=lambda name: (rank.get(name.lower(), len(rank)), name)))


def check_classes(
    labels: Iterable[str],
    subjects: Iterable[str],
    *,
    place: str,
    target: str,
    counting: str = "subjects",
    remedy: str = "Add subjects.",
) -> None:
    """Raise an InputError unless there are two classes or more, each in enough subjects.

    The keywords word the message: ``place`` is the table, ``target`` its column of classes, and
    ``counting`` says which subjects were counted.
    """
    subject_counts = Counter(label for label, _ in set(zip(labels, subjects, strict=True)))
    if len(subject_counts) < 2 or min(subject_counts.values()) < MIN_SUBJECTS_PER_CLASS:
        summary = listing(f"{label}: {count}" for label, count in sorted(subject_counts.items()))
        raise InputError(
            f"too few subjects to validate. At least two classes of {target} are needed, "
            f"each in {MIN_SUBJECTS_PER_CLASS} or more {counting}; there are "
            f"{summary or 'none'}. {remedy}",
            place=place,
        )


def probability_columns(classes: tuple[str, ...], probabilities: Floats) -> dict[str, Any]:
    """Make the columns of a table of predictions, from probabilities of shape (rows, classes).

    ``probability`` is the second class's if there are two, else the predicted class's.
    """
    known = ~np.isnan(probabilities[:, 0])
    predicted = np.where(
        known, np.array(classes, object)[np.nan_to_num(probabilities).argmax(1)], None
    )
    if len(classes) == 2:
        return {"predicted": predicted, "probability": probabilities[:, 1]}
    per_class = {f"probability_{name}": probabilities[:, k] for k, name in enumerate(classes)}
    return {"predicted": predicted, "probability": probabilities.max(axis=1), **per_class}
