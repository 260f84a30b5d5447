"""The sections and terminal lines that several kinds of report share."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from stressml._core.errors import counted, listing
from stressml._core.feature_table import FeatureTable, Losses
from stressml._core.messages.notes import Notes
from stressml._core.quality import FAIR, GOOD, UNUSABLE
from stressml._core.usable_signals import signal_lines, usable_by_signal
from stressml._reports.figures import classification_figures
from stressml._reports.formatting import with_headings
from stressml._reports.page import Picture, Section

MAX_BARS = 15
"""The most features in a bar chart."""


def selection_sections(
    table: pd.DataFrame | None, convergence: Sequence[Sequence[float]]
) -> list[Section]:
    """Return the section on genetic feature selection, or none if no search ran."""
    histories = [history for history in convergence if history]
    if table is None or not histories:
        return []
    top = table.head(MAX_BARS)
    shares_pct = list(100 * top["share_of_folds"])
    draw_bars = partial(
        classification_figures.bars, list(top["feature"]), shares_pct, "Folds that chose it (%)"
    )
    text = (
        "The search ran anew in each training fold. The score by which it chose (its inner "
        "fitness) is optimistic, so only the held-out results above count. A feature that few "
        "folds chose is not a finding."
    )
    pictures = [Picture("selection", "The features chosen most often.", draw_bars)]
    if max(map(len, histories)) > 1:
        draw = partial(classification_figures.convergence, histories)
        pictures.append(Picture("convergence", "Each grey line is one fold's search.", draw))
    else:
        text += (
            " With so few features, its first generation scored every subset: there is no "
            "convergence to draw."
        )
    return [Section("Genetic selection", text, pictures=pictures)]


def quality_text(table: FeatureTable) -> str:
    """Count a table's good, fair and unusable windows, and the rows that were left out."""
    if not {"quality", "corrected_pct"} <= set(table.frame):
        return (
            f"The table has {counted(len(table.frame), 'row')}, of which {np.sum(~table.usable)} "
            f"could not be used. Left out: {counted(len(table.origin.excluded), 'more row')}. "
            "Nothing is known of the signals' quality."
        )
    counts = table.frame["quality"].value_counts()
    return (
        f"Of {len(table.frame)} windows, {counts.get(GOOD, 0)} were good, {counts.get(FAIR, 0)} "
        f"fair and {counts.get(UNUSABLE, 0)} unusable. Cleaning changed "
        f"{table.frame['corrected_pct'].mean():.1f} % of the intervals on average. "
        f"Left out: {counted(len(table.origin.excluded), 'row')} of the study."
    ) + "".join(f" {line}" for line in signal_lines(usable_by_signal(table)))


def facts_sections(notes: Notes) -> list[Section]:
    """Return the section on what is merely so, or none if nothing was noted."""
    facts = [message for messages in notes.facts.values() for message in messages]
    text = "These follow from the recordings and the settings, and call for no action."
    return [Section("Noted", text, table=pd.DataFrame({"Note": facts}))] if facts else []


def closing_sections(
    quality: str, losses: Losses, notes: Notes, methods: Mapping[str, str]
) -> list[Section]:
    """Return the last sections of an analysis: data quality and exclusions, facts, and methods."""
    bullets = [f"{counted(count, 'window')}: {reason}" for reason, count in losses.unusable.items()]
    bullets += notes.warnings
    excluded = with_headings(pd.DataFrame(losses.exclusions()))
    return [
        Section("Data quality and exclusions", quality, table=excluded, bullets=bullets),
        *facts_sections(notes),
        Section("Methods", paragraphs=[item for item in methods.items() if item[1]]),
    ]


def usage_lines(table: FeatureTable, n_used: int, notes: Notes, scheme: str = "") -> list[str]:
    """Say, for the terminal, which columns, windows and signals a result rests on."""
    losses = table.losses()
    validation = f"; {scheme} validation" if scheme else ""
    windows = f"{n_used} windows used, {sum(losses.unusable.values())} unusable{validation}."
    return [
        *_column_lines(table),
        windows,
        *signal_lines(usable_by_signal(table)),
        *exclusion_lines(losses),
        *notes.summary_lines(),
    ]


def _column_lines(table: FeatureTable) -> list[str]:
    """Say which columns of a user's table were taken as features."""
    if not table.origin.from_table:
        return []
    names = table.features
    lines = [f"Taken as features ({len(names)}): {listing(names, len(names))}."]
    if others := [name for name in table.carried.values() if name != "simulated"]:
        lines.append(f"Not features: {listing(others, 20)}.")
    return lines


def exclusion_lines(losses: Losses) -> list[str]:
    """Name, for the terminal, the files or subjects that were left out."""
    names = dict.fromkeys(problem.file or problem.subject for problem in losses.excluded)
    return [f"{len(losses.excluded)} left out: {listing(names)}"] if names else []
