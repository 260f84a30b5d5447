"""A row per subject from marker readings and recordings: each measure at rest and under stress."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stressml._cohort.windows import Notes, Windows, subjects_text
from stressml._features.quality import UNUSABLE
from stressml._learning.curves import CURVE_FEATURES, curve_features
from stressml._learning.fusion import ANCHOR, SELECTED
from stressml._readers.tables.study import raise_errors, similar_subjects
from stressml._types.errors import InputError, listing
from stressml._types.markers import Markers, Reading
from stressml._types.settings import Settings
from stressml._types.study import REST, STRESS

_LOWEST_CORTISOL = 0.05
"""nmol/l: about the best assays' detection limit, and a floor for the logarithm."""


@dataclass(frozen=True, eq=False)
class MarkerTable:
    values: pd.DataFrame
    """Indexed by subject, with the columns ``<biomarker>.<measure>.rest`` and ``….stress``."""
    biomarkers: dict[str, str]
    """Each measure's biomarker, in the order of fusion."""
    own_units: list[str]
    """The measures that are already in units of each subject's own resting SD."""
    curves: pd.DataFrame


def input_names(measures: Sequence[str]) -> list[str]:
    return [f"{measure}.{condition}" for condition in (REST, STRESS) for measure in measures]


def tabulate(
    markers: Markers,
    windows: Windows | None,
    settings: Settings,
    notes: Notes,
    own_units: Sequence[str] | None = None,
) -> MarkerTable:
    """``own_units`` repeats a trained model's choice; otherwise ``rest_sd`` decides."""
    readings = pd.DataFrame(list(markers.readings), columns=list(Reading._fields))
    readings = readings.sort_values(["biomarker", "measure"], kind="stable")
    if windows:
        readings = pd.concat(
            [_from_recordings(windows, readings, notes), readings], ignore_index=True
        )
    raise_errors("the marker table", similar_subjects(readings["subject"].unique()))
    if settings.log_cortisol:
        cortisol = readings["biomarker"] == ANCHOR
        if not cortisol.any():
            notes.add("there is no biomarker named cortisol, so no logarithm was taken")
        readings.loc[cortisol, "value"] = np.log(
            readings.loc[cortisol, "value"].clip(lower=_LOWEST_CORTISOL)
        )
    readings["key"] = readings["biomarker"] + "." + readings["measure"]
    subjects, biomarkers = (
        sorted(readings["subject"].unique()),
        dict(zip(readings["key"], readings["biomarker"], strict=True)),
    )

    def by_subject(condition: str, statistic: str) -> pd.DataFrame:
        own = readings[readings["condition"] == condition].groupby(["subject", "key"])["value"]
        return (
            own.agg(statistic)
            .unstack()
            .reindex(index=subjects, columns=list(biomarkers))
            .astype(float)
        )

    rest, stress, own_sd = (
        by_subject(REST, "mean"),
        by_subject(STRESS, "mean"),
        by_subject(REST, "std"),
    )
    own_sd = own_sd.where(own_sd > 0)
    if own_units is None:
        own_units = _repeated(own_sd, notes) if settings.rest_sd == "within" else []
    for key in set(own_units) & set(biomarkers):
        stress[key], rest[key] = (stress[key] - rest[key]) / own_sd[key], 0.0
    curves = _curves(readings[readings["biomarker"] == ANCHOR])
    if settings.curve and curves.empty:
        raise InputError("--curve needs cortisol with a resting sample and minutes. Add them.")
    for name in CURVE_FEATURES if settings.curve else ():
        key = f"{ANCHOR}.{name}"
        rest[key], stress[key], biomarkers[key] = 0.0, curves.set_index("subject")[name], ANCHOR
    values = pd.concat([rest.add_suffix(f".{REST}"), stress.add_suffix(f".{STRESS}")], axis=1)
    return MarkerTable(
        values.rename_axis(index="subject", columns=None), biomarkers, list(own_units), curves
    )


def _from_recordings(windows: Windows, readings: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Each usable window is one reading of each HRV feature."""
    if twice := sorted(
        set(readings.loc[readings["biomarker"] == SELECTED, "measure"]) & set(windows.names)
    ):
        raise InputError(
            f"{listing(twice)} is both in the marker table and measured from --study. Rename or "
            "remove it."
        )
    table = windows.table[windows.table["quality"] != UNUSABLE]
    if not table["condition"].eq(REST).any() or not table["condition"].eq(STRESS).any():
        raise InputError(
            f"{windows.study.name}: it needs usable rest and stress rows. Map other names with "
            "--rest and --stress."
        )
    recorded, listed = set(windows.study.subjects), set(readings["subject"])
    for absent, place in ((listed - recorded, "study table"), (recorded - listed, "marker table")):
        if absent:
            notes.add(f"{subjects_text(sorted(absent))} are absent from the {place}")
    long = table.melt(["subject", "condition"], list(windows.names), "measure", "value")
    return long.assign(biomarker=SELECTED, minutes=math.nan)


def _repeated(own_sd: pd.DataFrame, notes: Notes) -> list[str]:
    """The measures for which most subjects have a resting SD of their own."""
    enough = own_sd.notna().mean() > 0.5
    if not enough.all():
        notes.add(
            f"no repeated resting readings of {listing(enough.index[~enough], 5)}, so the SD "
            "across subjects is used"
        )
    return list(enough.index[enough])


def _curves(cortisol: pd.DataFrame) -> pd.DataFrame:
    timed, rows = cortisol.dropna(subset="minutes"), []
    onsets = timed[timed["condition"] == REST].groupby("subject")["minutes"].max()
    usual_span = (timed.groupby("subject")["minutes"].max() - onsets).median()
    for subject, own in timed[timed["subject"].isin(onsets.index)].groupby("subject"):
        samples = (
            own[own["minutes"] >= onsets[subject]]
            .groupby("minutes")
            .agg({"value": "mean", "condition": "first"})
        )
        minutes = samples.index.to_numpy(float)
        found = curve_features(
            minutes, samples["value"].to_numpy(float), (samples["condition"] == STRESS).to_numpy()
        )
        if minutes[-1] - minutes[0] < 0.9 * usual_span:  # Its last sample has no row at all.
            found |= {name: math.nan for name in found if name.startswith("auc")}
        rows.append({"subject": subject, **found})
    return pd.DataFrame(rows, columns=["subject", *CURVE_FEATURES])
