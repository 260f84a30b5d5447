"""The report of ``check``."""

from functools import partial

import pandas as pd

from stressml._core.errors import counted, listing
from stressml._core.messages.option_names import option
from stressml._core.messages.repeats import group_repeats, places, said_once
from stressml._core.quality import FAIR, GOOD
from stressml._core.results.inspection import Inspection, Problems, TableInspection, Trace
from stressml._core.results.unusable_signal import UnusableSignal
from stressml._core.study import ERROR, WARNING
from stressml._core.usable_signals import (
    signal_grades,
    signal_lines,
    signal_shares,
)
from stressml._reports.figures import signal_figures, style
from stressml._reports.formatting import with_headings
from stressml._reports.page import Picture, Report, Section

_MAX_UNUSABLE_ROWS = 2
"""Where more rows have an unusable signal, the terminal counts them in one line."""
_SUMMARY_COLUMNS = ["row", "subject", "condition", "file", "bpm", "beats_pct", "corrected_pct"]
_SUMMARY_COLUMNS += ["rate_pct", "skin_pct", "quality"]
_BEATS_CAPTION = "Circles are normal beats. A break in the intervals is a gap or a correction."
_CURVES_CAPTION = "In the lower curves, the orange parts are not trusted."
_EVENTS_CAPTION = "Dotted lines are event markers, named as in a study table where there is room."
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


def check_report(inspection: Inspection, *, is_lone: bool) -> Report:
    """Report the problems and signal quality of a study or a lone recording, with the figures."""
    quality = _quality_table(inspection.quality)
    if is_lone:
        quality = quality.drop(columns=["row", "subject", "condition", "file"])
    sections = [
        _problems_section(inspection),
        Section("Quality", _COVERAGE_TEXT, table=with_headings(quality)),
    ]
    stages = [stage.name for trace in inspection.traces for stage in trace.stages]
    colours = style.stage_colours(stages)
    for number, trace in enumerate(inspection.traces, 1):
        draw = partial(signal_figures.recording, trace, colours, stacked=is_lone)
        picture = Picture(f"recording{number}", _caption(trace), draw)
        sections.append(Section(trace.title, trace.text, pictures=[picture]))
    return Report(
        title="Recording check" if is_lone else "Study check",
        finding=_recording_finding(inspection) if is_lone else _study_finding(inspection),
        sections=sections,
        summary=quality.filter(["seconds"] * is_lone + _SUMMARY_COLUMNS),
        problems=_problem_lines(inspection),
    )


def table_report(inspection: TableInspection) -> Report:
    """Report a feature table's problems, classes, subjects and features."""
    metrics = inspection.metrics()
    rows = f"{counted(metrics['n_rows'], 'row')} of {counted(metrics['n_subjects'], 'subject')}"
    lines = [
        f"{_counts(inspection)} The table has {rows}; {metrics['n_unusable']} unusable.",
        f"{counted(len(metrics['features']), 'feature')}: {listing(metrics['features'])}.",
    ]
    lines[1:1] = signal_lines(checked_table_signals(inspection), "rows")
    if inspection.lengths_s:
        lengths = " to ".join(dict.fromkeys(f"{length_s:.0f}" for length_s in inspection.lengths_s))
        lines.append(f"Each row covers {lengths} s.")
    classes = with_headings(inspection.classes)
    return Report(
        title="Feature table check",
        finding="\n".join(lines),
        sections=[
            _problems_section(inspection),
            Section("Classes", table=classes),
            Section("Features", "In the usable rows.", table=with_headings(inspection.features)),
            Section("Subjects", table=with_headings(inspection.subjects)),
        ],
        summary=classes,
        problems=_problem_lines(inspection),
    )


def checked_table_signals(inspection: TableInspection) -> dict[str, float]:
    """Return the share of a table's usable rows in which each signal is usable, if it says so."""
    cells = inspection.cells
    return signal_shares(cells[cells["quality"].isin([GOOD, FAIR])]) if "quality" in cells else {}


def _problems_section(found: Problems) -> Section:
    table = found.tables()["problems"]
    filled = table.loc[:, table.astype(bool).any()]
    return Section("Problems", "" if found.problems else "None.", table=with_headings(filled))


def _problem_lines(found: Problems) -> list[str]:
    """Say each problem once. Errors need mending one by one, so their figures are all shown."""
    unusable = [problem for problem in found.problems if isinstance(problem, UnusableSignal)]
    is_counted = len({problem.row for problem in unusable}) > _MAX_UNUSABLE_ROWS
    others = [p for p in found.problems if not (is_counted and isinstance(p, UnusableSignal))]
    lines = [
        f"{level}: {said_once(group)}"
        for level in (ERROR, WARNING)
        for group in group_repeats(
            (problem for problem in others if problem.level == level),
            ignore_figures=level == WARNING,
        )
    ]
    return [*lines, _unusable_line(unusable)] if is_counted else lines


def _unusable_line(problems: list[UnusableSignal]) -> str:
    """Count and list the rows in which each signal is unusable."""
    parts = []
    for signal in sorted({problem.signal for problem in problems}):
        rows = [problem for problem in problems if problem.signal == signal]
        parts.append(
            f"no usable {signal or 'signal'} in {counted(len(rows), 'row')}: {places(rows)}"
        )
    return (
        f"{WARNING}: with each row taken as one window, there is {'; '.join(parts)}. The report "
        f"({option('out')}) gives each cause"
    )


def _counts(found: Problems) -> str:
    return f"{counted(found.n_errors, 'error')} and {counted(found.n_warnings, 'warning')}."


def _caption(trace: Trace) -> str:
    sentences = {
        _BEATS_CAPTION: True,
        _CURVES_CAPTION: trace.pulse_rate_bpm or trace.skin_us,
        _EVENTS_CAPTION: trace.events,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _quality_table(quality: pd.DataFrame) -> pd.DataFrame:
    """Return the quality columns that fit on a page, rounded. quality.csv has the rest."""
    hidden = ["read_as", "n_intervals", *quality.filter(like="_quality")]
    shown = quality.drop(columns=hidden).dropna(axis=1, how="all")
    for name in shown.filter(regex="(_pct|_s|_bpm)$"):
        shown[name] = shown[name].map(lambda value: "–" if pd.isna(value) else f"{value:.0f}")
    return shown.rename(columns=_SHORT_NAMES)


def _recording_finding(inspection: Inspection) -> str:
    (trace,) = inspection.traces
    markers = f"\nIt has {counted(len(trace.events), 'marker')}." if trace.events else ""
    grade = inspection.quality["quality"][0] + signal_grades(inspection.quality.iloc[0])
    return f"{_counts(inspection)} Signal quality: {grade}.\nRead as {trace.text}.{markers}"


def _study_finding(inspection: Inspection) -> str:
    counts = inspection.quality["quality"].value_counts()
    grades = listing(f"{count} {name}" for name, count in counts.items()) or "none"
    text = f"{_counts(inspection)} Rows by signal quality: {grades}."
    if inspection.drawn_up_to:
        text += f" The first {inspection.drawn_up_to} recordings are drawn."
    return "\n".join([text, *signal_lines(inspected_signals(inspection), "rows")])


def inspected_signals(inspection: Inspection) -> dict[str, float]:
    """Return the share of the usable rows in which each signal is usable."""
    rows = inspection.quality
    return signal_shares(rows[rows["quality"].isin([GOOD, FAIR])])
