"""The sections and the methods of the time courses in a report of ``stats``."""

from functools import partial

import pandas as pd

from stressml._core.errors import counted
from stressml._core.results.time_courses import (
    AS_MEASURED,
    BEFORE_ONSET,
    RATE,
    RATE_REFERENCE_S,
    SPECTRAL_REFERENCE_S,
    TIME_S,
)
from stressml._core.results.verdict import SIGNIFICANCE_LEVEL
from stressml._reports.figures import signal_figures
from stressml._reports.formatting import (
    with_headings,
)
from stressml._reports.page import Picture, Section
from stressml._validation.stages.stage_statistics import Stages
from stressml.signals._spectra.time_frequency import SMOOTHING_S


def time_course_sections(stages: Stages) -> list[Section]:
    """Show the time courses and their references, if there are any."""
    if not len(stages.tables["time_courses"]):
        return []
    return [_time_courses_section(stages), _references_section(stages.tables["references"])]


def _time_courses_section(stages: Stages) -> Section:
    significant = stages.tables["significant"]
    draw = partial(signal_figures.time_courses, stages.tables["time_courses"], significant)
    caption = "Median and quartiles over subjects. Black bars mark where two stages differ."
    return Section(
        "Time courses",
        "Each panel shows values either as measured, or as the change from just before the onset, "
        "when the subject need not have been at rest. The black bars are not corrected across "
        "measures, so a few may be due to chance. They allow neither for covariates nor for a "
        "group's mix of conditions.",
        table=with_headings(significant),
        pictures=[Picture("time_courses", caption, draw)],
        folded=True,
    )


def _references_section(references: pd.DataFrame) -> Section:
    referable = references[~references["measure"].isin(AS_MEASURED)]
    groups = referable.assign(rate=referable["measure"] == RATE).groupby(
        ["rate", "stage", "reference"], sort=False
    )
    return Section(
        "References of the time courses",
        "Two stages are compared as changes only if both have a reference before their onset. "
        "Coherence and phase are always shown as measured.",
        table=with_headings(references),
        bullets=[_reference_line(rows) for _, rows in groups],
        folded=True,
    )


def _reference_line(rows: pd.DataFrame) -> str:
    """Say what the heart rate, or the spectral measures, of one stage are compared with."""
    first = rows.iloc[0]
    is_rate = first["measure"] == RATE
    measures = (
        f"{'Heart rate' if is_rate else counted(len(rows), 'spectral measure')} in {first['stage']}"
    )
    seconds = f"the {RATE_REFERENCE_S if is_rate else SPECTRAL_REFERENCE_S:.0f} s before the onset"
    used = _count_stretches(rows["n_stretches"])
    if first["reference"] != BEFORE_ONSET:
        return f"{measures}: as measured in {used}, since too few have usable data in {seconds}."
    lacking = rows["n_set_aside"]
    set_aside = (
        f"; set aside for lack of those seconds: {_count_stretches(lacking)}"
        if lacking.any()
        else ""
    )
    return f"{measures}: change from {seconds} in {used}{set_aside}."


def _count_stretches(counts: pd.Series) -> str:
    """Write the range of some counts of stretches, as in ``3 to 5 stretches``."""
    span = " to ".join(map(str, sorted({counts.min(), counts.max()})))
    return f"{span} {'stretch' if span == '1' else 'stretches'}"


def describe_time_courses() -> str:
    step_s = TIME_S[1] - TIME_S[0]
    return (
        f"Time courses cover up to {TIME_S[-1] + step_s:g} s from each stretch's onset, until its "
        "first gap, and were averaged per subject and stage. The heart rate is instantaneous, and "
        f"its reference is the {RATE_REFERENCE_S:.0f} s before the onset. Spectral measures are "
        f"smoothed over up to {SMOOTHING_S:.0f} s, so their reference is the middle half of the "
        f"{SPECTRAL_REFERENCE_S:.0f} s before it, analysed apart from the stretch. A stage is "
        "shown as the change from its reference if two thirds of its stretches have one, and "
        "otherwise as measured. Two stages are compared as changes only if both are shown so. The "
        f"courses were compared every {step_s:g} s by the same tests as the features, with the "
        f"false discovery rate held at {100 * SIGNIFICANCE_LEVEL:g} % over the instants of each "
        "measure and pair of stages, but not across measures."
    )
