"""Sets such as ``default`` take what the recordings have, which shows only once they are read."""

from collections.abc import Sequence
from dataclasses import replace

from stressml._core.feature_table import FeatureTable, object_array, why_empty_column
from stressml._features.catalogue import OPTIONAL_KINDS, catalogue, not_recorded, signals_of
from stressml._features.feature_sets import FeatureSets
from stressml._settings.declaration import Settings


def where_recorded(wanted: Sequence[str], settings: Settings) -> frozenset[str]:
    """The features that are wanted only if a recording has their signal."""
    always = catalogue(settings, recorded=()).expand(wanted)
    return frozenset(catalogue(settings).expand(wanted)) - frozenset(always)


def without_unrecorded(table: FeatureTable, optional: frozenset[str]) -> FeatureTable:
    """The table without those of the optional features whose signal no recording has."""
    absent = OPTIONAL_KINDS - table.origin.signals
    dropped = [name for name in table.features if name in optional and signals_of((name,)) & absent]
    if not dropped:
        return table
    kept = tuple(name for name in table.features if name not in dropped)
    obsolete = {not_recorded(kind) for kind in absent - signals_of(kept)}
    assert table.empty_features is not None  # The table was measured in this run.
    empty_features = object_array(
        [
            tuple(group for group in row if group.reason not in obsolete)
            for row in table.empty_features
        ]
    )
    frame = table.frame.drop(columns=dropped).assign(why_empty=why_empty_column(empty_features))
    return replace(table, frame=frame, features=kept, empty_features=empty_features)


def as_recorded(settings: Settings, table: FeatureTable) -> Settings:
    """The settings with each set as it turned out, for the experiment file."""
    sets = {
        name: tuple(member for member in members if member in table.features)
        for name, members in (settings.named_sets or {}).items()
    }
    return replace(settings, named_sets=sets)


def members_of(
    given: FeatureSets, names: Sequence[str], table: FeatureTable
) -> dict[str, list[str]]:
    """The features that each of some sets has in a table."""
    return {name: [f for f in given.expand([name]) if f in table.features] for name in names}
