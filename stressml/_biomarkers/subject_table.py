"""Averaging biomarker readings and window features into a row per subject."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from stressml._biomarkers.cortisol_curves import curve_table, most_have_curves
from stressml._biomarkers.curve_features import CURVE_FEATURES, FUSED_FEATURES
from stressml._biomarkers.log_transform import choose_log_floors
from stressml._biomarkers.table_types import SubjectTable, TrainingTransforms
from stressml._core.biomarkers import CORTISOL, Biomarkers, Reading
from stressml._core.errors import InputError, counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.messages.option_names import option
from stressml._core.study import REST, STRESS, raise_errors, similar_subjects
from stressml._features.catalogue import biomarker_of
from stressml._settings.declaration import Settings


def tabulate(
    biomarker_table: Biomarkers,
    windows: FeatureTable | None,
    settings: Settings,
    notes: Notes,
    learned: TrainingTransforms | None = None,
) -> SubjectTable:
    """Compute each subject's mean of each measure, at rest and under stress.

    Without ``log_skewed``, the table is as release b057448 made it: a logarithm of cortisol is
    not turned back into its unit, in the curves either, and the curve brings all its features.
    """
    raw_readings = _collect_readings(
        biomarker_table, windows, notes, keep_angles=learned is not None
    )
    if learned and settings.log_skewed:
        floors = learned.log_floors
    else:
        floors = choose_log_floors(raw_readings, biomarker_table.units, windows, settings, notes)
    _note_floored(raw_readings[raw_readings["key"].isin(biomarker_table.units)], floors, notes)
    readings = _with_logarithms(raw_readings, floors)
    subjects = sorted(readings["subject"].unique())
    biomarkers = dict(zip(readings["key"], readings["biomarker"], strict=True))

    def by_subject(condition: str, statistic: str) -> pd.DataFrame:
        values = readings[readings["condition"] == condition].groupby(["subject", "key"])["value"]
        return (
            values.agg(statistic)
            .unstack()
            .reindex(index=subjects, columns=list(biomarkers))
            .astype(float)
        )

    rest = by_subject(REST, "mean")
    stress = by_subject(STRESS, "mean")
    resting_sd = by_subject(REST, "std")
    resting_sd = resting_sd.where(resting_sd > 0)
    if learned:
        within_sd_measures = learned.scaled_by_resting_sd
    else:
        within_sd_measures = (
            _measures_with_resting_sd(resting_sd, notes) if settings.rest_sd == "within" else []
        )
    geometric = []
    for key in biomarkers:
        if key in within_sd_measures:
            stress[key] = (stress[key] - rest[key]) / resting_sd[key]
            rest[key] = 0.0
        elif key in floors and settings.log_skewed:
            rest[key] = np.exp(rest[key])
            stress[key] = np.exp(stress[key])
            geometric.append(key)

    is_cortisol = readings["biomarker"] == CORTISOL
    curves = curve_table(readings[is_cortisol])
    curve_measures = _curve_measures(readings[is_cortisol], curves, floors, settings)
    for key, name in curve_measures.items():
        rest[key] = 0.0
        stress[key] = curves.set_index("subject")[name]
        biomarkers[key] = CORTISOL
    values = pd.concat([rest.add_suffix(f".{REST}"), stress.add_suffix(f".{STRESS}")], axis=1)
    return SubjectTable(
        values=values.rename_axis(index="subject", columns=None),
        biomarkers=biomarkers,
        scaled_by_resting_sd=within_sd_measures,
        log_floors=floors,
        geometric=geometric,
        cortisol=raw_readings[is_cortisol],
        curves=curve_table(raw_readings[is_cortisol]) if settings.log_skewed else curves,
        curve_measures=list(curve_measures),
    )


def _collect_readings(
    biomarker_table: Biomarkers, windows: FeatureTable | None, notes: Notes, keep_angles: bool
) -> pd.DataFrame:
    """Return a row per reading, from the table and the windows, keyed ``biomarker.measure``."""
    readings = pd.DataFrame(list(biomarker_table.readings), columns=list(Reading._fields))
    readings = readings.sort_values(["biomarker", "measure"], kind="stable")
    if windows:
        recorded = _window_readings(windows, readings, notes, keep_angles)
        readings = pd.concat([recorded, readings], ignore_index=True)
    similar = similar_subjects(readings["subject"].unique())
    raise_errors("the marker table", similar)
    notes.add(*map(str, similar))
    return readings.assign(key=readings["biomarker"] + "." + readings["measure"])


def _with_logarithms(readings: pd.DataFrame, floors: Mapping[str, float]) -> pd.DataFrame:
    floor = readings["key"].map(floors).astype(float)
    logarithm = np.log(np.maximum(readings["value"], floor))
    return readings.assign(value=readings["value"].where(floor.isna(), logarithm))


def _note_floored(readings: pd.DataFrame, floors: Mapping[str, float], notes: Notes) -> None:
    below = readings["value"] < readings["key"].map(floors).astype(float)
    for key, count in readings.loc[below, "key"].value_counts().items():
        notes.add(
            f"{key}: {counted(count, 'reading')} raised to {floors[str(key)]:g}, the least value "
            "allowed before its logarithm is taken"
        )


def _curve_measures(
    cortisol: pd.DataFrame, curves: pd.DataFrame, floors: Mapping[str, float], settings: Settings
) -> dict[str, str]:
    """Return the measures that the curve adds to cortisol, each with its ``curves`` column."""
    if settings.curve and curves.empty:
        raise InputError(
            f"{option('curve')} needs cortisol with a resting sample and minutes. Add them."
        )
    if not (most_have_curves(cortisol, curves) if settings.curve is None else settings.curve):
        return {}
    if not settings.log_skewed:
        return {f"{CORTISOL}.{name}": name for name in CURVE_FEATURES}
    logged = cortisol.dropna(subset="minutes")["key"].isin(floors).any()
    prefix = "log_" if logged else ""
    return {f"{CORTISOL}.{prefix}{name}": name for name in FUSED_FEATURES}


def _window_readings(
    windows: FeatureTable, readings: pd.DataFrame, notes: Notes, keep_angles: bool
) -> pd.DataFrame:
    """Turn each usable window into a reading of each feature; an angle gives its sine and cosine.

    Models of release b057448 learned from the angle itself, so ``keep_angles`` keeps that too.
    """
    table_measures = set(zip(readings["biomarker"], readings["measure"], strict=True))
    if duplicates := [
        name for name in windows.features if (biomarker_of(name), name) in table_measures
    ]:
        raise InputError(
            f"{listing(duplicates)} is both in the marker table and measured from "
            f"{option('study')}. Rename or remove it."
        )
    table = windows.frame[windows.usable]
    if not table["condition"].eq(REST).any() or not table["condition"].eq(STRESS).any():
        raise InputError(
            f"{windows.origin.name}: it needs usable rest and stress rows. Map other names with "
            f"{option('rest')} and {option('stress')}."
        )
    in_study = set(windows.origin.subjects)
    in_biomarker_table = set(readings["subject"])
    for absent, table_name in (
        (in_biomarker_table - in_study, "study table"),
        (in_study - in_biomarker_table, "marker table"),
    ):
        if absent:
            notes.add(f"{data_of_subjects(sorted(absent))} are absent from the {table_name}")
    values = table[["subject", "condition", *windows.features]]
    for name in sorted(windows.angles):
        values = values.assign(
            **{f"{name}_sin": np.sin(table[name]), f"{name}_cos": np.cos(table[name])}
        )
        values = values if keep_angles else values.drop(columns=name)
    long_form = values.melt(["subject", "condition"], var_name="measure")
    return long_form.assign(biomarker=long_form["measure"].map(biomarker_of), minutes=math.nan)


def _measures_with_resting_sd(resting_sd: pd.DataFrame, notes: Notes) -> list[str]:
    """Return the measures for which most subjects have a resting SD, and note the others."""
    enough = resting_sd.notna().mean() > 0.5
    if not enough.all():
        notes.add(
            f"no repeated resting readings of {listing(enough.index[~enough], 5)}, so the SD "
            "across subjects is used"
        )
    return list(enough.index[enough])
