"""The report of ``train``."""

from functools import partial

import pandas as pd

from stressml._core.messages.notes import Notes
from stressml._core.results.scores import NAMES, Scores
from stressml._reports import methods_text, shared_sections, verdict_text
from stressml._reports.figures import classification_figures
from stressml._reports.formatting import (
    append_caveat,
    confidence_level,
    format_cell,
    format_estimate,
    format_p,
    subjects_text,
    title_of,
    with_headings,
)
from stressml._reports.page import Picture, Report, Section
from stressml._settings.declaration import Settings
from stressml._validation.controls import HEART_RATE
from stressml._validation.training import Training


def train_report(training: Training, settings: Settings, notes: Notes) -> Report:
    """Report a validated model: its scores, controls, subjects, features and methods."""
    data = training.data
    sections = [
        _results_section(training),
        verdict_text.controls_section(training.controls, data, training.held_out, "This model"),
    ]
    if settings.holdout:
        by_site = training.tables["folds"][["held_out", "n_subjects", "n_windows", *NAMES]]
        sections.append(Section(f"Each {settings.holdout} held out", table=with_headings(by_site)))
    methods = methods_text.describe_validation(
        data, settings, [training.recipe.classifier], training.shuffled.plan
    )
    sections += [
        _subjects_section(training),
        _importance_section(training),
        *shared_sections.selection_sections(training.tables.get("selection"), training.convergence),
        *shared_sections.closing_sections(
            shared_sections.quality_text(data.table), data.table.losses(), notes, methods
        ),
    ]
    contrast = " from ".join(data.classes[::-1]) if len(data.classes) == 2 else settings.target
    return Report(
        title=f"Telling {contrast} in new subjects{data.reference.title_suffix}",
        finding=_finding(training),
        sections=sections,
        summary=_score_table(training, f"Model ({confidence_level()} interval)"),
        remarks=[
            *verdict_text.control_lines(training.controls),
            *shared_sections.usage_lines(data.table, len(data.y), data.folds.scheme),
        ],
    )


def _finding(training: Training) -> str:
    data = training.data
    accuracy = training.held_out.scores.balanced_accuracy
    verdict = training.verdict
    p_clause = "" if verdict.obstacle else f", permutation {format_p(verdict.p_value)}"
    text = (
        f"In {subjects_text(len(data.subject_names), data.table.origin.simulated)} that it had "
        f"not seen, {data.reference.phrase}, the model "
        f"reached a balanced accuracy of {accuracy.value:.2f} ({confidence_level()} interval "
        f"{accuracy.low:.2f} to {accuracy.high:.2f}{p_clause})"
    )
    warnings = verdict_text.confound_warnings(training.controls)
    null_mean = training.shuffled.null_mean(0)
    distance = verdict_text.distance_warnings(data, null_mean)
    warnings += distance
    if verdict.obstacle:
        text += f"; {verdict_text.withheld_clause(verdict)}"
    else:
        text += f", which {verdict_text.chance_clause(verdict)}"
        if not distance:
            text += f" ({data.chance_level:.2f})"
    text += f"{verdict_text.warning_clause(warnings, data.classes, bool(verdict.above_chance))}."
    if verdict.above_chance and accuracy.low <= data.chance_level:
        text += (
            " The interval, which is more cautious, includes chance: the effect may be very small."
        )
    if heart_rate := training.controls.scored.get(HEART_RATE):
        text += f" Heart rate alone reached {format_estimate(heart_rate.scores.balanced_accuracy)}."
    return append_caveat(text, data.reference)


def _score_table(training: Training, heading: str) -> pd.DataFrame:
    """Tabulate the model's scores under ``heading``, beside those of heart rate alone."""

    def column(scores: Scores) -> list[str]:
        return [format_estimate(getattr(scores, name)) for name in NAMES]

    columns = {"Metric": list(map(title_of, NAMES)), heading: column(training.held_out.scores)}
    if heart_rate := training.controls.scored.get(HEART_RATE):
        columns["Heart rate alone"] = column(heart_rate.scores)
    return pd.DataFrame(columns)


def _results_section(training: Training) -> Section:
    classes = training.data.classes
    y = training.data.y
    probabilities = training.held_out.probabilities
    heart_rate = training.controls.scored.get(HEART_RATE)
    text = (
        "Every window was scored by a model that never saw its subject. Brackets are "
        f"{confidence_level()} intervals."
    )
    if len(classes) == 2:
        text += f" Sensitivity is for {classes[1]}."
        curves = [classification_figures.Curve("this model", y == 1, probabilities[:, 1])]
        if heart_rate:
            curves.append(
                classification_figures.Curve(
                    "heart rate alone", y == 1, heart_rate.probabilities[:, 1]
                )
            )
    else:
        text += " Sensitivity, specificity, F1 and AUC are means over the classes."
        curves = [
            classification_figures.Curve(name, y == index, probabilities[:, index])
            for index, name in enumerate(classes)
        ]
    pictures = [
        Picture(
            "roc",
            "The ROC curve of the held-out windows. The dotted line is chance.",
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
            "Counts of windows, shaded by their share of the true class.",
            partial(classification_figures.confusion, y, probabilities.argmax(axis=1), classes),
        ),
    ]
    table = _score_table(training, "This model")
    table["Chance"] = [format_cell(training.chance[name]) for name in NAMES]
    return Section("Results", text, table=table, pictures=pictures)


def _subjects_section(training: Training) -> Section:
    table = training.tables["subjects"]
    draw = partial(classification_figures.subjects, table, training.chance["balanced_accuracy"])
    picture = Picture("subjects", "The dotted line is chance.", draw)
    return Section("Subjects", table=with_headings(table), pictures=[picture], folded=True)


def _importance_section(training: Training) -> Section:
    top = training.tables["importance"].head(shared_sections.MAX_BARS)
    draw = partial(
        classification_figures.bars,
        list(top["feature"]),
        list(top["auc_drop"]),
        "Drop in held-out AUC",
    )
    return Section(
        "Feature importance",
        "How much held-out AUC is lost when one feature is shuffled. Correlated features "
        "stand in for each other, so a small drop does not make a feature irrelevant.",
        pictures=[Picture("importance", "The features that matter most.", draw)],
    )
