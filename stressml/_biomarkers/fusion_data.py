"""The subjects and measures that a fusion can use, with a note on each that it cannot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stressml._biomarkers.subject_rows import PLACE, biomarker_covariates
from stressml._biomarkers.subject_table import tabulate
from stressml._biomarkers.table_types import FusionData, SubjectTable
from stressml._core.biomarkers import CORTISOL, HRV, Biomarkers, input_names
from stressml._core.class_labels import NO_CLASS, order_classes
from stressml._core.errors import InputError, listing, unknown_name_error
from stressml._core.feature_table import FeatureTable, Losses
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.messages.option_names import option
from stressml._core.study import Problem
from stressml._extraction.labelled_rows import Label
from stressml._extraction.numeric_target import target_classes
from stressml._io.tables.biomarker_units import standard_name
from stressml._io.tables.cells import column_key
from stressml._settings.declaration import Settings

_FEWEST_PER_GROUP = 4


def build_fusion_data(
    biomarker_table: Biomarkers,
    study_labels: Sequence[Label],
    windows: FeatureTable | None,
    settings: Settings,
    notes: Notes,
) -> FusionData:
    """Select the subjects and measures to fuse. ``study_labels`` are the study table's groups."""
    table = tabulate(biomarker_table, windows, settings, notes)
    groups = _subject_groups(biomarker_table, study_labels)
    group_names, cut = target_classes(list(groups.values()), list(groups), PLACE, settings)
    groups = dict(zip(groups, group_names, strict=True))
    complete = _complete_pairs(table, settings, notes)
    reasons = dict.fromkeys(
        complete.index[~complete.any(axis=1)], "it has no biomarker both at rest and under stress"
    )
    reasons |= {s: "it has no group" for s in complete.index if s not in groups}
    notes.add_exclusions(*(f"subject {subject}: {why}" for subject, why in reasons.items()))
    complete = complete.drop(index=list(reasons))
    for biomarker, in_block in complete.T.groupby(table.biomarkers):
        if lacking := list(complete.index[~in_block.any()]):
            notes.add(
                f"{data_of_subjects(lacking)} lack {biomarker} at rest or under stress; the mean "
                "of the training subjects is used instead"
            )
        elif biomarker != HRV and (lacking_part := list(complete.index[~in_block.all()])):
            notes.add(
                f"{data_of_subjects(lacking_part)} lack part of {biomarker}; the mean of the "
                "training subjects is used instead"
            )
    labels = pd.Series([groups[subject] for subject in complete.index], dtype=object)
    sizes = labels.value_counts().sort_index()
    if len(sizes) < 2 or sizes.min() < _FEWEST_PER_GROUP:
        raise InputError(
            f"too few subjects to validate. At least two groups of {_FEWEST_PER_GROUP} are "
            "needed, and there are "
            f"{listing(f'{name}: {size}' for name, size in sizes.items()) or 'none'}. Check "
            f"{option('target')}, or add subjects."
        )
    classes = order_classes(labels)
    measures = list(complete.columns)
    losses = windows.losses() if windows else Losses({}, ())
    excluded = [Problem(why, subject=subject) for subject, why in reasons.items()]
    return FusionData(
        table=table,
        measures=measures,
        inputs=table.values.loc[complete.index, input_names(measures)],
        units=dict(biomarker_table.units),
        classes=classes,
        y=pd.Categorical(labels, classes).codes.astype(np.int64),
        windows=windows,
        covariates=biomarker_covariates(biomarker_table, windows, settings, notes),
        cut=cut,
        losses=Losses(losses.unusable, (*losses.excluded, *excluded)),
        simulated=biomarker_table.simulated or bool(windows and windows.origin.simulated),
    )


def as_turned_out(settings: Settings, data: FusionData) -> Settings:
    """Fill in the settings that were left to the data, so that a repeat and a model have them."""
    if settings.curve is None:
        settings = replace(settings, curve=bool(data.curve_measures))
    if settings.log_cortisol is None:
        logged = any(CORTISOL in key for key in data.table.log_floors)
        settings = replace(settings, log_cortisol=logged)
    return settings


def _subject_groups(biomarker_table: Biomarkers, study_labels: Sequence[Label]) -> dict[str, str]:
    """Return each subject's group from both tables, and refuse a subject who is in two."""
    groups = dict(biomarker_table.groups)
    spelling = {name.casefold(): name for name in groups.values()}
    for subject, label, row in study_labels:
        if label.lower() not in NO_CLASS:
            label = spelling.get(label.casefold(), label)
            if groups.setdefault(subject, label) != label:
                raise InputError(
                    f"{subject} is in two groups: {groups[subject]!r}, and "
                    f"{label!r} in row {row} of the study table. Choose one."
                )
    return groups


def _complete_pairs(table: SubjectTable, settings: Settings, notes: Notes) -> pd.DataFrame:
    """Return whether there is both a resting and a stress value, by subject and wanted measure."""
    present = list(dict.fromkeys(table.biomarkers.values()))
    wanted = [standard_name(column_key(name)) for name in settings.biomarkers] or present
    for name in wanted:
        if name not in present:
            raise unknown_name_error("biomarker", name, present)
    measures = [measure for measure, biomarker in table.biomarkers.items() if biomarker in wanted]
    rest, stress = np.hsplit(table.values[input_names(measures)].notna().to_numpy(), 2)
    complete = pd.DataFrame(rest & stress, table.values.index, measures)
    if not complete.any(axis=None):
        raise InputError(
            "no biomarker has both rest and stress readings. Map the conditions with "
            f"{option('rest')} and {option('stress')}."
        )
    if empty := list(complete.columns[~complete.any()]):
        notes.add(
            f"no subject has {listing(empty, 5)} both at rest and under stress, so they are not "
            "used"
        )
    return complete.drop(columns=empty)
