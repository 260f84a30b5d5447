"""The report of ``check``."""

from functools import partial

import pandas as pd

from stressml._core.errors import counted, listing
from stressml._core.results.inspection import Inspection
from stressml._reports.figures import signal_figures
from stressml._reports.formatting import readable
from stressml._reports.page import Picture, Report, Section

_SUMMARY = ["row", "subject", "condition", "file", "bpm", "beats_pct", "corrected_pct"]
_SUMMARY += ["rate_pct", "skin_pct", "quality"]
_CAPTION = "Circles are normal beats. A break in the intervals is a gap or a correction."
_CURVES = " In the lower curves, the orange parts are not trusted."
_COVERAGE = (
    "Beats, rate and skin give the share of each row's time in which the beats, the pulse rate and "
    "the skin conductance are usable."
)
_SHORT = {
    "duration_s": "seconds",
    "mean_hr_bpm": "bpm",
    "coverage_pct": "beats_pct",
    "rate_coverage_pct": "rate_pct",
    "eda_coverage_pct": "skin_pct",
    "movement_g": "movement (g)",
}


def check_report(found: Inspection) -> Report:
    problems = readable(found.tables()["problems"])
    parts = [
        Section("Problems", "" if found.problems else "None.", table=problems),
        Section("Quality", _COVERAGE, table=readable(_shown(found.quality))),
    ]
    for number, trace in enumerate(found.traces, 1):
        caption = _CAPTION + (_CURVES if trace.pulse_rate_bpm or trace.skin_us else "")
        picture = Picture(f"recording{number}", caption, partial(signal_figures.recording, trace))
        parts.append(Section(trace.title, trace.text, pictures=[picture]))
    return Report(
        title="Study check",
        finding=_finding(found),
        sections=parts,
        summary=_shown(found.quality).filter(_SUMMARY),
        problems=[f"{problem.level}: {problem}" for problem in found.problems],
    )


def _shown(quality: pd.DataFrame) -> pd.DataFrame:
    """What fits a page. quality.csv has the rest."""
    hidden = ["read_as", "n_intervals", *quality.filter(like="_quality")]
    shown = quality.drop(columns=hidden).dropna(axis=1, how="all")
    for name in shown.filter(regex="(_pct|_s|_bpm)$"):
        shown[name] = shown[name].map(lambda value: "–" if pd.isna(value) else f"{value:.0f}")
    return shown.rename(columns=_SHORT)


def _finding(found: Inspection) -> str:
    counts = found.quality["quality"].value_counts()
    verdicts = listing(f"{count} {name}" for name, count in counts.items()) or "none"
    text = (
        f"{counted(found.n_errors, 'error')} and {counted(found.n_warnings, 'warning')}. Rows by "
        f"signal quality: {verdicts}."
    )
    if found.drawn_up_to:
        text += f" The first {found.drawn_up_to} recordings are drawn."
    return text
