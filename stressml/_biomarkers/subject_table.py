"""A row per subject from marker readings and recordings: each measure at rest and under stress."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from stressml._biomarkers import log_transform
from stressml._biomarkers.cortisol_curves import curve_table, mostly_curves
from stressml._biomarkers.curve_features import CURVE_FEATURES, FUSED_FEATURES
from stressml._biomarkers.table_types import Learned, SubjectTable
from stressml._core.biomarkers import CORTISOL, Biomarkers, Reading
from stressml._core.errors import InputError, counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.study import REST, STRESS, raise_errors, similar_subjects
from stressml._features.catalogue import biomarker_of
from stressml._settings.declaration import Settings


def tabulate(
    markers: Biomarkers,
    windows: FeatureTable | None,
    settings: Settings,
    notes: Notes,
    learned: Learned | None = None,
) -> SubjectTable:
    """Each subject's mean of each measure, at rest and under stress.

    Without ``log_skewed``, the table is as release b057448 made it: a logarithm of cortisol is
    not turned back into its unit, in the curves either, and the curve brings all its features.
    """
    measured = _readings(markers, windows, notes, keep_angles=learned is not None)
    if learned and settings.log_skewed:
        floors = learned.log_floors
    else:
        floors = log_transform.log_floors(measured, markers.units, windows, settings, notes)
    _note_floored(measured[measured["key"].isin(markers.units)], floors, notes)
    readings = _with_logarithms(measured, floors)
    subjects = sorted(readings["subject"].unique())
    biomarkers = dict(zip(readings["key"], readings["biomarker"], strict=True))

    def by_subject(condition: str, statistic: str) -> pd.DataFrame:
        own = readings[readings["condition"] == condition].groupby(["subject", "key"])["value"]
        return (
            own.agg(statistic)
            .unstack()
            .reindex(index=subjects, columns=list(biomarkers))
            .astype(float)
        )

    rest = by_subject(REST, "mean")
    stress = by_subject(STRESS, "mean")
    own_sd = by_subject(REST, "std")
    own_sd = own_sd.where(own_sd > 0)
    if learned:
        own_units = learned.own_units
    else:
        own_units = _repeated(own_sd, notes) if settings.rest_sd == "within" else []
    geometric = []
    for key in biomarkers:
        if key in own_units:
            stress[key] = (stress[key] - rest[key]) / own_sd[key]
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
        own_units=own_units,
        log_floors=floors,
        geometric=geometric,
        cortisol=measured[is_cortisol],
        curves=curve_table(measured[is_cortisol]) if settings.log_skewed else curves,
        curve_measures=list(curve_measures),
    )


def _readings(
    markers: Biomarkers, windows: FeatureTable | None, notes: Notes, keep_angles: bool
) -> pd.DataFrame:
    readings = pd.DataFrame(list(markers.readings), columns=list(Reading._fields))
    readings = readings.sort_values(["biomarker", "measure"], kind="stable")
    if windows:
        recorded = _from_recordings(windows, readings, notes, keep_angles)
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
    """The measures that the curve adds to cortisol's block, each with its column of ``curves``."""
    if settings.curve and curves.empty:
        raise InputError("--curve needs cortisol with a resting sample and minutes. Add them.")
    if not (mostly_curves(cortisol, curves) if settings.curve is None else settings.curve):
        return {}
    if not settings.log_skewed:
        return {f"{CORTISOL}.{name}": name for name in CURVE_FEATURES}
    logged = cortisol.dropna(subset="minutes")["key"].isin(floors).any()
    prefix = "log_" if logged else ""
    return {f"{CORTISOL}.{prefix}{name}": name for name in FUSED_FEATURES}


def _from_recordings(
    windows: FeatureTable, readings: pd.DataFrame, notes: Notes, keep_angles: bool
) -> pd.DataFrame:
    """Each usable window is one reading of each feature, and an angle is its sine and cosine.

    Models of release b057448 learned from the angle itself, so ``keep_angles`` keeps that too.
    """
    in_table = set(zip(readings["biomarker"], readings["measure"], strict=True))
    if twice := [name for name in windows.features if (biomarker_of(name), name) in in_table]:
        raise InputError(
            f"{listing(twice)} is both in the marker table and measured from --study. Rename or "
            "remove it."
        )
    table = windows.frame[windows.usable]
    if not table["condition"].eq(REST).any() or not table["condition"].eq(STRESS).any():
        raise InputError(
            f"{windows.origin.name}: it needs usable rest and stress rows. Map other names with "
            "--rest and --stress."
        )
    recorded = set(windows.origin.subjects)
    listed = set(readings["subject"])
    for absent, place in ((listed - recorded, "study table"), (recorded - listed, "marker table")):
        if absent:
            notes.add(f"{data_of_subjects(sorted(absent))} are absent from the {place}")
    values = table[["subject", "condition", *windows.features]]
    for name in sorted(windows.angles):
        values = values.assign(
            **{f"{name}_sin": np.sin(table[name]), f"{name}_cos": np.cos(table[name])}
        )
        values = values if keep_angles else values.drop(columns=name)
    long = values.melt(["subject", "condition"], var_name="measure")
    return long.assign(biomarker=long["measure"].map(biomarker_of), minutes=math.nan)


def _repeated(own_sd: pd.DataFrame, notes: Notes) -> list[str]:
    """The measures for which most subjects have a resting SD of their own."""
    enough = own_sd.notna().mean() > 0.5
    if not enough.all():
        notes.add(
            f"no repeated resting readings of {listing(enough.index[~enough], 5)}, so the SD "
            "across subjects is used"
        )
    return list(enough.index[enough])
