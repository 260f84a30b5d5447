"""The sections of a fusion's report that describe each group's response."""

from functools import partial

import numpy as np
import pandas as pd

from stressml._biomarkers.table_types import FusionData
from stressml._core.biomarkers import input_names
from stressml._core.study import REST, STRESS
from stressml._reports.figures import biomarker_figures
from stressml._reports.figures.biomarker_figures import Reactivity
from stressml._reports.page import Picture, Section

_MAX_PANELS = 12
_UNITS = {"mmhg": "mmHg", "ms2": "ms²", "us": "µS"}


def response_section(data: FusionData) -> Section:
    """Return the section with each group's cortisol and reactivity."""
    text = (
        "These figures describe all the analysed subjects, and test nothing. Among several "
        "measures, some will seem to differ by chance."
    )
    pictures = [*_cortisol_pictures(data), *_reactivity_pictures(data)]
    return Section("Each group's response", text, pictures=pictures)


def _cortisol_pictures(data: FusionData) -> list[Picture]:
    """Return the figure of the cortisol measure with the most samples, if there is any."""
    samples = data.table.cortisol
    samples = samples[
        samples["subject"].isin(data.inputs.index) & samples["key"].isin(data.measures)
    ]
    measured = samples.dropna(subset="value")
    if measured.empty:
        return []
    key = measured["key"].mode()[0]
    samples = samples[samples["key"] == key]
    samples = samples.assign(group=samples["subject"].map(pd.Series(data.y, data.inputs.index)))
    times = samples[samples["condition"].isin([REST, STRESS])].groupby("subject")["minutes"]
    timed = bool((times.nunique() > 1).mean() > 0.5)
    name = "Cortisol" if measured["key"].nunique() == 1 else f"Cortisol ({_measure_title(key)})"
    caption = f"{name} {'over time' if timed else 'at rest and under stress'}: "
    caption += "each group's median and quartiles."
    if samples["subject"].nunique() <= biomarker_figures.MAX_SUBJECT_LINES:
        caption += " Thin lines are subjects."
    draw = partial(biomarker_figures.cortisol, samples, data.classes, timed)
    return [Picture("cortisol", caption, draw)]


def _reactivity_pictures(data: FusionData) -> list[Picture]:
    measures = [name for name in data.measures if name not in data.table.curve_measures]
    if not measures:
        return []
    biomarkers = pd.Series(data.table.biomarkers)[measures]
    rank_in_biomarker = biomarkers.groupby(biomarkers).cumcount()
    shown = set(rank_in_biomarker.sort_values(kind="stable").index[:_MAX_PANELS])
    panels = [_reactivity_panel(data, name) for name in measures if name in shown]
    caption = (
        "Reactivity: a point for each subject, beside the group's median and quartiles. The "
        "dotted line is no change."
    )
    if len(shown) < len(measures):
        caption += (
            f" These are {len(shown)} of {len(measures)} measures: the first of each biomarker, "
            "whatever they show. features.csv has them all."
        )
    draw = partial(biomarker_figures.reactivity, panels, data.y, data.classes)
    return [Picture("reactivity", caption, draw)]


def _reactivity_panel(data: FusionData, measure: str) -> Reactivity:
    """Express each subject's change in a measure: in their resting SDs, as a ratio, or in units."""
    rest, stress = data.inputs[input_names([measure])].to_numpy(float).T
    title = _measure_title(measure)
    if measure in data.table.scaled_by_resting_sd:
        return Reactivity(title, "Stress − rest (own SDs)", stress - rest, is_ratio=False)
    if measure in data.table.log_floors:
        ratio = stress / rest if measure in data.table.geometric else np.exp(stress - rest)
        return Reactivity(title, "Stress / rest", ratio, is_ratio=True)
    unit = data.units.get(measure, "")
    label = f"Stress − rest ({_UNITS.get(unit, unit)})" if unit else "Stress − rest"
    return Reactivity(title, label, stress - rest, is_ratio=False)


def _measure_title(key: str) -> str:
    """Turn the column name ``biomarker.measure`` into a title."""
    biomarker, _, measure = key.partition(".")
    return measure if measure == biomarker else f"{biomarker}: {measure}"
