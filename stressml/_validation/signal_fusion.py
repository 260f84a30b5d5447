"""Fusing feature sets window by window: building the blocks, checking them, and noting limits."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from stressml._core.errors import InputError, counted, listing
from stressml._core.messages.notes import Notes
from stressml._core.study import REST
from stressml._learning.recipe import AnyClassifier, FusionSpec
from stressml._learning.user_classifier import UserClassifier
from stressml._validation.dataset import Dataset

SetFeatures = Mapping[str, Sequence[str]]
"""The features of each feature set, by the name of the set."""
NO_OWN_KERNELS = "kernel fusion needs an SVM or LS-SVM of stressml's"


def _check_disjoint(sets: SetFeatures) -> None:
    for (first, features), (second, other_features) in combinations(sets.items(), 2):
        others = set(other_features)
        if shared := [name for name in features if name in others]:
            raise InputError(
                f"the sets {first} and {second} share {listing(shared, 3)}, so they cannot be "
                "fused as blocks. Give sets that do not overlap, such as cardiac,eda."
            )


def can_fuse(strategy: str, classifier: AnyClassifier) -> bool:
    """Return whether a strategy suits a classifier. Kernel fusion needs a built-in one."""
    return strategy != "kernel" or not isinstance(classifier, UserClassifier)


def build_fusion_spec(data: Dataset, sets: SetFeatures, strategy: str, notes: Notes) -> FusionSpec:
    """Return the fusion of the sets, each as a block of column indices, and note its limits."""
    _check_disjoint(sets)
    if strategy == "euclidean" and data.mirrors_changes:
        notes.add(
            "Euclidean fusion keeps the size of a change but not its direction. With a personal "
            "reference, it thus scores by mere distance from that reference, which differs between "
            "the classes even without an effect"
        )
    elif strategy == "euclidean" and data.classes[0] != REST:
        notes.add_fact(f"Euclidean fusion measures changes from the class {data.classes[0]}")
    features = data.table.features
    return FusionSpec(strategy, tuple(tuple(map(features.index, names)) for names in sets.values()))


def note_empty_sets(data: Dataset, sets: SetFeatures, notes: Notes) -> None:
    """Note how many scored windows have no value in an entire feature set."""
    for name, features in sets.items():
        if count := int(np.isnan(data.checked_matrix(features)).all(axis=1).sum()):
            notes.add(
                f"{name} is empty in {count} of {counted(len(data.y), 'scored window')}. There, "
                "the training mean stands in: the set adds nothing to a fusion, and alone it can "
                "only guess"
            )
