"""Feature sets as blocks that are fused window by window: what is asked for, and its limits."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from stressml._core.errors import InputError, counted, listing
from stressml._core.messages.notes import Notes
from stressml._core.study import REST
from stressml._learning.recipe import AnyClassifier, FusionSpec
from stressml._learning.user_classifier import UserClassifier
from stressml._validation.dataset import Dataset

Sets = Mapping[str, Sequence[str]]
NO_OWN_KERNELS = "kernel fusion needs an SVM or LS-SVM of stressml's"


def check_apart(sets: Sets) -> None:
    for (first, own), (second, other) in combinations(sets.items(), 2):
        if shared := [name for name in own if name in other]:
            raise InputError(
                f"the sets {first} and {second} share {listing(shared, 3)}, so they cannot be "
                "fused as blocks. Give sets that do not overlap, such as cardiac,eda."
            )


def can_fuse(strategy: str, classifier: AnyClassifier) -> bool:
    return strategy != "kernel" or not isinstance(classifier, UserClassifier)


def fusing(data: Dataset, sets: Sets, strategy: str, notes: Notes) -> FusionSpec:
    """The blocks, as columns of the table's features."""
    check_apart(sets)
    if strategy == "euclidean" and data.mirrors_changes:
        notes.add(
            "Euclidean fusion keeps the size of a change but not its direction. With a personal "
            "reference, it thus scores by mere distance from that reference, which differs between "
            "the classes even without an effect"
        )
    elif strategy == "euclidean" and data.classes[0] != REST:
        notes.add(f"Euclidean fusion measures changes from the class {data.classes[0]}")
    features = data.table.features
    return FusionSpec(strategy, tuple(tuple(map(features.index, own)) for own in sets.values()))


def note_gaps(data: Dataset, sets: Sets, notes: Notes) -> None:
    """Say how many scored windows lack a whole set."""
    for name, features in sets.items():
        if count := int(np.isnan(data.checked_matrix(features)).all(axis=1).sum()):
            notes.add(
                f"{name} is empty in {count} of {counted(len(data.y), 'scored window')}. There, "
                "the training mean stands in: the set adds nothing to a fusion, and alone it can "
                "only guess"
            )
