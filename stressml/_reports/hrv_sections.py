"""The report of one recording, and the spectra and Poincaré plots of a study's stages."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from stressml._core.beats import STATUS_NAMES
from stressml._core.errors import listing
from stressml._core.feature_table import FeatureTable
from stressml._core.frequency_bands import Bands
from stressml._core.messages.notes import Notes
from stressml._core.quality import COVERAGE_COLUMNS
from stressml._core.results.plot_data import (
    COHERENCE,
    RESIDUAL,
    RESPIRATORY,
    WELCH,
    HrvPlotData,
    StageSpectrum,
)
from stressml._core.signal_kinds import AUXILIARY_KINDS
from stressml._core.usable_signals import signal_grades
from stressml._features.catalogue import FEATURES
from stressml._reports import methods_text
from stressml._reports.figures import hrv_figures as figures
from stressml._reports.formatting import format_cell
from stressml._reports.page import Picture, Report, Section
from stressml._reports.shared_sections import facts_sections
from stressml._settings.declaration import Settings

_HEADLINE_FORMATS = {
    "mean_hr_bpm": "heart rate {:.1f} bpm",
    "rmssd_ms": "RMSSD {:.1f} ms",
    "sdnn_ms": "SDNN {:.1f} ms",
}
_QUALITY_TITLES = {
    "quality": "Verdict",
    "reason": "Reason",
    "n_intervals": "Usable intervals",
    "coverage_pct": "Time covered by them (%)",
    "corrected_pct": "Intervals corrected or left out (%)",
    "rate_coverage_pct": "Time with a pulse rate (%)",
    **{
        COVERAGE_COLUMNS[key]: f"Time with {kind.title} (%)"
        for key, kind in AUXILIARY_KINDS.items()
        if key in COVERAGE_COLUMNS
    },
}
_SPECTRUM_S = FEATURES["welch_lf_ms2"].shortest_s
"""The unbroken beats that a spectrum needs, in s."""
_WITH_BREATHING_S = FEATURES["residual_lf_ms2"].shortest_s
"""The unbroken beats that an analysis with breathing needs, in s."""


def recording_report(
    table: FeatureTable, plot_data: HrvPlotData, settings: Settings, notes: Notes
) -> Report:
    """Report one recording's quality, intervals, spectra and features."""
    row = table.frame.iloc[0]
    values = pd.DataFrame(
        [
            (name, row[name], FEATURES[name].unit, FEATURES[name].definition)
            for name in table.features
        ],
        columns=["Feature", "Value", "Unit", "Meaning"],
    )
    measured = values.dropna(subset="Value")
    empty = f"Empty: {row['why_empty']}." if row["why_empty"] else ""
    return Report(
        title=f"Heart rate variability of {Path(row['file']).name}",
        finding=_finding(row),
        sections=[
            _quality_section(row, plot_data, table.origin.read_as),
            _variability_section(plot_data),
            *_time_frequency_sections(plot_data),
            Section("Features", empty, table=measured),
            *([Section("Warnings", bullets=notes.warnings)] if notes.warnings else []),
            *facts_sections(notes),
            Section(
                "Methods",
                paragraphs=list(methods_text.describe_measurement(table, settings).items()),
            ),
        ],
        summary=measured.drop(columns="Meaning"),
        remarks=notes.summary_lines(),
    )


def _finding(row: pd.Series) -> str:
    names = [name for name in _HEADLINE_FORMATS if pd.notna(row.get(name))]
    values = listing(_HEADLINE_FORMATS[name].format(row[name]) for name in names)
    grade = (
        f"{row['quality']} ({row['reason']})"
        if row["reason"]
        else row["quality"] + signal_grades(row)
    )
    minutes = (row["end_s"] - row["start_s"]) / 60
    return f"Over {minutes:.1f} minutes, the quality is {grade}{': ' if values else ''}{values}."


def _quality_section(row: pd.Series, plot_data: HrvPlotData, read_as: str) -> Section:
    facts = {
        title: format_cell(row[name])
        for name, title in _QUALITY_TITLES.items()
        if row.get(name, "") != ""
    }
    status = pd.Series(plot_data.cleaned.status).value_counts()
    facts["Beats"] = listing(f"{status[name]} {name}" for name in STATUS_NAMES if name in status)
    table = pd.DataFrame(facts.items(), columns=["Measure", "Value"])
    return Section("Quality", f"Read as {read_as}.", table=table)


def _variability_section(plot_data: HrvPlotData) -> Section:
    trend = "" if plot_data.trend_ms is None else " The black line is the trend that was taken out."
    caption = f"The intervals. A break is a gap or a correction.{trend}"
    pictures = [Picture("tachogram", caption, partial(figures.tachogram, plot_data))]
    if plot_data.spectra:
        caption = "Welch's and the forward-backward AR spectrum. VLF may run off the top."
        pictures.append(Picture("spectra", caption, partial(figures.spectra, plot_data)))
    if len(plot_data.pairs_ms[0]) > 2:
        caption = "The Poincaré plot, with the ellipse of SD1 and SD2."
        pictures.append(Picture("poincare", caption, partial(figures.poincare, plot_data)))
    text = "" if plot_data.spectra else f"Spectra need {_SPECTRUM_S:g} s of beats without a gap."
    return Section("Intervals and spectra", text, pictures=pictures)


def _time_frequency_sections(plot_data: HrvPlotData) -> list[Section]:
    """Return the section with the time-frequency map and breathing, if there is a map."""
    if not plot_data.plane:
        return []
    first_s, last_s = plot_data.plane.time_s[[0, -1]]
    text = f"These figures show the unbroken beats from {first_s:.0f} to {last_s:.0f} s. "
    caption = "The heart rate's spectrum over time. Dotted lines are the bands' limits."
    pictures = [Picture("time_frequency", caption, partial(figures.time_frequency, plot_data))]
    if breathing := plot_data.breath:
        text += f"Breathing comes from the {'belt' if breathing.source == 'belt' else 'ECG'}."
        caption = "The tachogram, split into what breathing explains and what remains."
        pictures.append(Picture("separated", caption, partial(figures.separated, breathing)))
        caption = "Coherence of tachogram and breathing. That of unrelated signals is white here."
        pictures.append(Picture("coherence", caption, partial(figures.coherence, plot_data)))
    else:
        text += (
            f"The guided band, the separation and coherence need {_WITH_BREATHING_S:g} s of a belt "
            "or an ECG."
        )
    return [Section("Over time, and with breathing", text, pictures=pictures)]


def stage_spectra_sections(
    spectra: Sequence[StageSpectrum], stages: Sequence[str], bands: Bands
) -> list[Section]:
    """Return the section with each stage's spectra and Poincaré plot, if there are any."""
    if not spectra:
        return []
    curve_order = (WELCH, COHERENCE, RESPIRATORY, RESIDUAL)
    names = [name for name in curve_order if any(name in spectrum.curves for spectrum in spectra)]
    caption = "The median over subjects, with the quartiles. Dotted lines are the bands' limits."
    if COHERENCE in names:
        caption += (
            " The dashed line is the coherence of unrelated signals. The last two panels are the "
            "tachogram's parts that breathing does and does not explain."
        )
    draw = partial(figures.curves_by_stage, spectra, names, stages, bands)
    pictures = [Picture("spectra", caption, draw)] if names else []
    caption = "Poincaré plots of all subjects, each stretch centred on its own mean."
    pictures.append(
        Picture("poincare", caption, partial(figures.poincare_by_stage, spectra, stages))
    )
    text = (
        f"These figures describe the {len(spectra)} stretches whose beats are usable as a whole, "
        f"and test nothing. A spectrum needs {_SPECTRUM_S:g} s without a gap, or "
        f"{_WITH_BREATHING_S:g} s if it involves breathing."
    )
    return [Section("Spectra and Poincaré plots", text, pictures=pictures)]
