"""Features that a set such as ``default`` includes only if some recording has their signal.

Which signals there are shows only once the recordings are read.
"""

from collections.abc import Sequence
from dataclasses import replace

from stressml._core.feature_table import FeatureTable, object_array, why_empty_column
from stressml._features.catalogue import OPTIONAL_KINDS, catalogue, not_recorded, signals_of
from stressml._features.feature_sets import FeatureSets
from stressml._settings.declaration import Settings


def optional_features(wanted: Sequence[str], settings: Settings) -> frozenset[str]:
    """Return the features that are wanted only if a recording has their signal."""
    always = catalogue(settings, recorded=()).expand(wanted)
    return frozenset(catalogue(settings).expand(wanted)) - frozenset(always)


def without_unrecorded(table: FeatureTable, optional: frozenset[str]) -> FeatureTable:
    """Drop the optional features whose signal no recording has."""
    absent = OPTIONAL_KINDS - table.origin.signals
    dropped = [name for name in table.features if name in optional and signals_of((name,)) & absent]
    if not dropped:
        return table
    remaining = tuple(name for name in table.features if name not in dropped)
    obsolete_reasons = {not_recorded(kind) for kind in absent - signals_of(remaining)}
    assert table.empty_features is not None  # The table was measured in this run.
    empty_features = object_array(
        [
            tuple(group for group in row if group.reason not in obsolete_reasons)
            for row in table.empty_features
        ]
    )
    frame = table.frame.drop(columns=dropped).assign(why_empty=why_empty_column(empty_features))
    return replace(table, frame=frame, features=remaining, empty_features=empty_features)


def as_recorded(settings: Settings, table: FeatureTable) -> Settings:
    """Limit each named set to the table's features, so the experiment file lists those used."""
    features = set(table.features)
    sets = {
        name: tuple(member for member in members if member in features)
        for name, members in (settings.named_sets or {}).items()
    }
    return replace(settings, named_sets=sets)


def members_of(
    sets: FeatureSets, names: Sequence[str], table: FeatureTable
) -> dict[str, list[str]]:
    """Return, for each of the named sets, its features that the table has."""
    features = set(table.features)
    return {name: [f for f in sets.expand([name]) if f in features] for name in names}
