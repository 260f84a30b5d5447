"""The report of ``check``."""

from functools import partial

from stressml._reports import signal_figures
from stressml._reports.page import Picture, Report, Section
from stressml._reports.words import readable
from stressml._types.errors import counted, listing
from stressml._types.inspection import Inspection

_SUMMARY = ["row", "subject", "file", "mean_hr_bpm", "coverage_pct", "corrected_pct", "quality"]
_CAPTION = "Circles on the ECG are normal beats. A break in the line is a gap or a correction."


def check_report(found: Inspection) -> Report:
    problems = readable(found.tables()["problems"])
    parts = [
        Section("Problems", "" if found.problems else "None.", table=problems),
        Section("Quality", table=readable(found.quality.drop(columns="read_as"))),
    ]
    for number, trace in enumerate(found.traces, 1):
        picture = Picture(f"recording{number}", _CAPTION, partial(signal_figures.recording, trace))
        parts.append(Section(trace.title, trace.text, pictures=[picture]))
    return Report(
        title="Study check",
        finding=_finding(found),
        sections=parts,
        summary=found.quality[_SUMMARY],
        problems=[f"{problem.level}: {problem}" for problem in found.problems],
    )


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
