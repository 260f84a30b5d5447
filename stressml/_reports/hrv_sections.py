"""The page of one recording, and the sections that show the same by stage."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from stressml._core.beats import STATUS_NAMES
from stressml._core.errors import listing
from stressml._core.feature_table import FeatureTable
from stressml._core.frequency_bands import Bands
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
from stressml._features.catalogue import FEATURES
from stressml._reports import methods_text
from stressml._reports.figures import hrv_figures as figures
from stressml._reports.formatting import cell
from stressml._reports.page import Picture, Report, Section
from stressml._settings.declaration import Settings

_HEADLINE = {
    "mean_hr_bpm": "heart rate {:.1f} bpm",
    "rmssd_ms": "RMSSD {:.1f} ms",
    "sdnn_ms": "SDNN {:.1f} ms",
}
_QUALITY = {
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
_CHANCE = f"Unrelated signals have a coherence of about {figures.CHANCE_COHERENCE}"


def recording_report(
    table: FeatureTable, portrait: HrvPlotData, settings: Settings, notes: Sequence[str]
) -> Report:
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
            _quality(row, portrait, table.origin.read_as),
            *_variability(portrait),
            *_with_breathing(portrait),
            Section("Features", empty, table=measured),
            *([Section("Warnings", bullets=notes)] if notes else []),
            Section("Methods", methods_text.measurement(table, settings)),
        ],
        summary=measured.drop(columns="Meaning"),
    )


def _finding(row: pd.Series) -> str:
    known = [name for name in _HEADLINE if pd.notna(row.get(name))]
    values = listing(_HEADLINE[name].format(row[name]) for name in known)
    verdict = f"{row['quality']} ({row['reason']})" if row["reason"] else row["quality"]
    minutes = (row["end_s"] - row["start_s"]) / 60
    return f"Over {minutes:.1f} minutes, the quality is {verdict}{': ' if values else ''}{values}."


def _quality(row: pd.Series, portrait: HrvPlotData, read_as: str) -> Section:
    facts = {title: cell(row[name]) for name, title in _QUALITY.items() if row.get(name, "") != ""}
    status = pd.Series(portrait.cleaned.status).value_counts()
    facts["Beats"] = listing(f"{status[name]} {name}" for name in STATUS_NAMES if name in status)
    table = pd.DataFrame(facts.items(), columns=["Measure", "Value"])
    return Section("Quality", f"Read as {read_as}.", table=table)


def _variability(portrait: HrvPlotData) -> list[Section]:
    trend = "" if portrait.trend_ms is None else " The black line is the trend that was taken out."
    caption = f"The intervals. A break is a gap or a correction.{trend}"
    pictures = [Picture("tachogram", caption, partial(figures.tachogram, portrait))]
    if portrait.spectra:
        caption = "Welch's and the forward-backward AR spectrum. VLF may run off the top."
        pictures.append(Picture("spectra", caption, partial(figures.spectra, portrait)))
    if len(portrait.pairs_ms[0]) > 2:
        caption = "The Poincaré plot, with the ellipse of SD1 and SD2."
        pictures.append(Picture("poincare", caption, partial(figures.poincare, portrait)))
    lacking = "" if portrait.spectra else "Spectra need a minute of beats without a gap."
    return [Section("Intervals and spectra", lacking, pictures=pictures)]


def _with_breathing(portrait: HrvPlotData) -> list[Section]:
    if not portrait.plane:
        return []
    first_s, last_s = portrait.plane.time_s[[0, -1]]
    text = f"These figures show the unbroken beats from {first_s:.0f} to {last_s:.0f} s. "
    caption = "The heart rate's spectrum over time. Dotted lines are the bands' limits."
    pictures = [Picture("time_frequency", caption, partial(figures.time_frequency, portrait))]
    if breath := portrait.breath:
        text += f"Breathing comes from the {'belt' if breath.source == 'belt' else 'ECG'}."
        caption = "The tachogram, split into what breathing explains and what remains."
        pictures.append(Picture("separated", caption, partial(figures.separated, breath)))
        caption = f"Coherence of tachogram and breathing. {_CHANCE}, which is white here."
        pictures.append(Picture("coherence", caption, partial(figures.coherence, portrait)))
    else:
        text += (
            "The guided band, the separation and coherence need two minutes of a belt or an ECG."
        )
    return [Section("Over time, and with breathing", text, pictures=pictures)]


def by_stage(
    profiles: Sequence[StageSpectrum], stages: Sequence[str], bands: Bands
) -> list[Section]:
    if not profiles:
        return []
    drawn = (WELCH, COHERENCE, RESPIRATORY, RESIDUAL)
    names = [name for name in drawn if any(name in own.curves for own in profiles)]
    caption = "The median over subjects, with the quartiles. Dotted lines are the bands' limits."
    if COHERENCE in names:
        caption += (
            f" {_CHANCE} (dashed). The last two panels are the tachogram's parts that breathing "
            "does and does not explain."
        )
    draw = partial(figures.curves_by_stage, profiles, names, stages, bands)
    pictures = [Picture("spectra", caption, draw)] if names else []
    caption = "Poincaré plots of all subjects, each stretch centred on its own mean."
    pictures.append(
        Picture("poincare", caption, partial(figures.poincare_by_stage, profiles, stages))
    )
    text = (
        f"These figures describe the {len(profiles)} stretches whose beats are usable as a whole, "
        "and test nothing. A spectrum needs one minute without a gap, or two if it involves "
        "breathing."
    )
    return [Section("Spectra and Poincaré plots", text, pictures=pictures)]
