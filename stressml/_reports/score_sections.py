"""The sections on one model's predictions: scores, controls, subgroups and subjects."""

from functools import partial

import pandas as pd

from stressml._core.errors import listing
from stressml._core.results.scores import NAMES, Scores
from stressml._core.study import STRESS
from stressml._learning.stats.metrics import chance_metrics
from stressml._reports import verdict_text
from stressml._reports.figures import classification_figures
from stressml._reports.figures.classification_figures import Curve, Panel
from stressml._reports.formatting import (
    confidence_level,
    estimate_cells,
    estimates_from_columns,
    format_cell,
    format_estimate,
    title_of,
    with_headings,
)
from stressml._reports.page import Picture, Section
from stressml._validation.checks.controls import CONTROLS, HEART_RATE, Controls
from stressml._validation.cross_validation import HeldOut
from stressml._validation.dataset import STUDY, Dataset
from stressml._validation.score_breakdown import Breakdown

_BELOW_CHANCE_MARGIN = 0.1
"""A control that scores this far below chance gets no gain: leaving subjects out causes that."""


def accuracy_caption() -> str:
    """Return the caption of a forest plot of balanced accuracies."""
    return f"With {confidence_level()} intervals. The dotted line is chance."


def score_table(model: HeldOut, controls: Controls, heading: str) -> pd.DataFrame:
    """Tabulate a model's scores under ``heading``, beside those of heart rate alone."""

    def column(scores: Scores) -> list[str]:
        return [format_estimate(getattr(scores, name)) for name in NAMES]

    columns = {"Metric": list(map(title_of, NAMES)), heading: column(model.scores)}
    if heart_rate := controls.scored.get(HEART_RATE):
        columns["Heart rate alone"] = column(heart_rate.scores)
    return pd.DataFrame(columns)


def results_section(
    data: Dataset, model: HeldOut, controls: Controls, breakdown: Breakdown, opening: str
) -> Section:
    """Show a model's scores, its ROC curve, its calibration and its confusion matrix."""
    classes, y, probabilities = data.classes, data.y, model.probabilities
    text = f"{opening} Brackets are {confidence_level()} intervals."
    if len(classes) == 2:
        text += f" Sensitivity is for {classes[1]}."
        curves = [Curve("this model", y == 1, probabilities[:, 1])]
        if heart_rate := controls.scored.get(HEART_RATE):
            curves.append(Curve("heart rate alone", y == 1, heart_rate.probabilities[:, 1]))
    else:
        text += " Sensitivity, specificity, F1 and AUC are means over the classes."
        curves = [Curve(name, y == k, probabilities[:, k]) for k, name in enumerate(classes)]
    pictures = [
        Picture(
            "roc",
            "The ROC curve. The dotted line is chance.",
            partial(classification_figures.roc, curves),
        ),
        Picture(
            "calibration",
            "Calibration, with the classes weighted equally. On the dotted line, the predicted "
            "probabilities are right.",
            partial(classification_figures.calibration, y, probabilities),
        ),
        Picture(
            "confusion",
            "Counts, shaded by their share of the true class.",
            partial(classification_figures.confusion, y, probabilities.argmax(axis=1), classes),
        ),
    ]
    table = score_table(model, controls, "This model")
    table["Chance"] = [format_cell(chance_metrics(y)[name]) for name in NAMES]
    bullets = []
    if len(y) > len(data.subject_names):
        bullets += [
            f"Balanced accuracy by person: {format_estimate(breakdown.by_subject)}. Each person "
            "has the same weight.",
            f"By stretch: {format_estimate(breakdown.by_stretch)}. Each stretch gets one decision.",
        ]
    bullets += [
        f"Brier score: {breakdown.brier:.3f}. Guessing gives {(1 - data.chance_level) / 2:.3f}.",
        f"Calibration slope: {format_cell(breakdown.calibration_slope)}. It is 1 if the "
        "probabilities are right, and less if they are overconfident.",
    ]
    return Section("Results", text, table=table, bullets=bullets, pictures=pictures)


def controls_section(controls: Controls, data: Dataset, model: HeldOut, model_name: str) -> Section:
    """Compare the model, shown as ``model_name``, with classifiers that see only a confound."""
    by_title = {f"{title_of(key)} alone": control for key, control in controls.scored.items()}
    table = pd.DataFrame(
        {
            "Control": list(by_title),
            "Balanced accuracy": [
                format_estimate(control.scores.balanced_accuracy) for control in by_title.values()
            ],
            "The model's gain over it": [
                format_estimate(model.gain_over(control), "+")
                if control.scores.balanced_accuracy.value
                >= data.chance_level - _BELOW_CHANCE_MARGIN
                else ""
                for control in by_title.values()
            ],
        }
    )
    estimates = [control.scores.balanced_accuracy for control in (model, *by_title.values())]
    draw = partial(
        classification_figures.forest,
        [model_name, *by_title],
        [Panel("Balanced accuracy", estimates, data.chance_level)],
        ["model"] + ["control"] * len(by_title),
    )
    text = (
        "Each control is a linear classifier that sees one thing only, and is tested on subjects "
        "that it has not seen. If it tells the classes apart, the model may have learned that "
        "thing instead."
    )
    if HEART_RATE in controls.scored:
        text += " A faster heart is part of stress, but also of movement and speech."
    cause = STRESS if STRESS in data.classes else "the classes themselves"
    return Section(
        f"Could this be something other than {cause}?",
        text,
        table=table,
        bullets=_design_notes(controls, data),
        pictures=[Picture("controls", accuracy_caption(), draw)] if by_title else [],
    )


def _design_notes(controls: Controls, data: Dataset) -> list[str]:
    """Say what was assumed and what could not be checked. The doubts stand in the finding."""
    notes = verdict_text.usable_lines(controls.flaws)
    if not controls.flaws.order_is_timed and (data.class_of_subject < 0).any():
        notes.append(
            "Separate files, and rows without times, were assumed to follow each other in the "
            "table's order."
        )
    absent = [
        title_of(name).lower()
        for name, control in CONTROLS.items()
        if control.is_measured and name not in controls.scored
    ]
    if absent:
        notes.append(f"These controls could not be run, for lack of data: {listing(absent)}.")
    return notes


def subgroup_sections(tables: dict[str, pd.DataFrame], chance: float) -> list[Section]:
    """Show the scores of pooled studies, and the participants and scores by covariate."""
    sections = []
    if "studies" in tables:
        studies = tables["studies"]
        text = (
            "Pooled windows favour the longest study. A new study may differ by as much as these."
        )
        sections.append(
            _level_section("Each study", "studies", text, studies, studies[STUDY], chance)
        )
    if "participants" in tables:
        subgroups = tables["subgroups"]
        names = subgroups["covariate"] + ": " + subgroups["level"]
        text = "The same predictions, scored within each level that holds every class."
        sections += [
            participants_section(tables["participants"]),
            _level_section("Subgroups", "subgroups", text, subgroups, names, chance),
        ]
    return sections


def participants_section(participants: pd.DataFrame) -> Section:
    """Describe the people of each class, with a column per class."""
    cells = [
        f"{row.n_subjects} ({100 * row.share:.0f} %)"
        if row.level
        else f"{format_cell(row.mean)} ± {format_cell(row.sd)} ({row.min:g} to {row.max:g})"
        for row in participants.itertuples()
    ]
    rows = participants.assign(cell=cells).rename(columns=str.capitalize)
    wide = rows.pivot_table("Cell", ["Covariate", "Level"], "Class", aggfunc="first", sort=False)
    text = "Counts with their share of the class, or mean ± SD with the range."
    return Section("Participants", text, table=wide.reset_index(allow_duplicates=True))


def _level_section(
    title: str, name: str, text: str, table: pd.DataFrame, levels: pd.Series, chance: float
) -> Section:
    accuracy = estimates_from_columns(table, "balanced_accuracy")
    panel = Panel("Balanced accuracy", accuracy, chance)
    draw = partial(classification_figures.forest, list(levels), [panel])
    shown = table.drop(columns=["low", "high"]).assign(balanced_accuracy=estimate_cells(accuracy))
    if table["n_windows"].equals(table["n_subjects"]):
        shown = shown.drop(columns="n_windows")
    picture = Picture(name, accuracy_caption(), draw)
    return Section(title, text, table=with_headings(shown), pictures=[picture])


def subjects_section(table: pd.DataFrame, chance: float) -> Section:
    """Show each subject's score."""
    draw = partial(classification_figures.subjects, table, chance)
    picture = Picture("subjects", "The dotted line is chance.", draw)
    return Section("Subjects", table=with_headings(table), pictures=[picture], folded=True)
