"""The report of ``check``."""

from functools import partial

import pandas as pd

from stressml._core.errors import counted, listing
from stressml._core.results.inspection import Inspection
from stressml._reports.figures import signal_figures
from stressml._reports.formatting import with_headings
from stressml._reports.page import Picture, Report, Section

_SUMMARY_COLUMNS = ["row", "subject", "condition", "file", "bpm", "beats_pct", "corrected_pct"]
_SUMMARY_COLUMNS += ["rate_pct", "skin_pct", "quality"]
_BEATS_CAPTION = "Circles are normal beats. A break in the intervals is a gap or a correction."
_CURVES_CAPTION = " In the lower curves, the orange parts are not trusted."
_COVERAGE_TEXT = (
    "Beats, rate and skin give the share of each row's time in which the beats, the pulse rate and "
    "the skin conductance are usable."
)
_SHORT_NAMES = {
    "duration_s": "seconds",
    "mean_hr_bpm": "bpm",
    "coverage_pct": "beats_pct",
    "rate_coverage_pct": "rate_pct",
    "eda_coverage_pct": "skin_pct",
    "movement_g": "movement (g)",
}


def check_report(inspection: Inspection) -> Report:
    """Report a study's problems and signal quality, with a figure for each recording."""
    problems = with_headings(inspection.tables()["problems"])
    quality = _quality_table(inspection.quality)
    sections = [
        Section("Problems", "" if inspection.problems else "None.", table=problems),
        Section("Quality", _COVERAGE_TEXT, table=with_headings(quality)),
    ]
    for number, trace in enumerate(inspection.traces, 1):
        caption = _BEATS_CAPTION + (
            _CURVES_CAPTION if trace.pulse_rate_bpm or trace.skin_us else ""
        )
        picture = Picture(f"recording{number}", caption, partial(signal_figures.recording, trace))
        sections.append(Section(trace.title, trace.text, pictures=[picture]))
    return Report(
        title="Study check",
        finding=_finding(inspection),
        sections=sections,
        summary=quality.filter(_SUMMARY_COLUMNS),
        problems=[f"{problem.level}: {problem}" for problem in inspection.problems],
    )


def _quality_table(quality: pd.DataFrame) -> pd.DataFrame:
    """Return the quality columns that fit on a page, rounded. quality.csv has the rest."""
    hidden = ["read_as", "n_intervals", *quality.filter(like="_quality")]
    shown = quality.drop(columns=hidden).dropna(axis=1, how="all")
    for name in shown.filter(regex="(_pct|_s|_bpm)$"):
        shown[name] = shown[name].map(lambda value: "–" if pd.isna(value) else f"{value:.0f}")
    return shown.rename(columns=_SHORT_NAMES)


def _finding(inspection: Inspection) -> str:
    counts = inspection.quality["quality"].value_counts()
    grades = listing(f"{count} {name}" for name, count in counts.items()) or "none"
    text = (
        f"{counted(inspection.n_errors, 'error')} and {counted(inspection.n_warnings, 'warning')}."
        f" Rows by signal quality: {grades}."
    )
    if inspection.drawn_up_to:
        text += f" The first {inspection.drawn_up_to} recordings are drawn."
    return text
