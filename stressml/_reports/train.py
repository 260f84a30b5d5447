"""The report of ``train``."""

from functools import partial

import pandas as pd

from stressml._core.messages.notes import Notes
from stressml._core.results.scores import NAMES, Scores
from stressml._reports import methods_text, shared_sections, verdict_text
from stressml._reports.figures import classification_figures
from stressml._reports.formatting import (
    cell,
    p_text,
    readable,
    subjects_text,
    title_of,
    with_caveat,
    with_interval,
)
from stressml._reports.page import Picture, Report, Section
from stressml._settings.declaration import Settings
from stressml._validation.controls import HEART_RATE
from stressml._validation.training import Training


def train_report(training: Training, settings: Settings, notes: Notes) -> Report:
    data = training.data
    parts = [
        _results(training),
        verdict_text.other_explanations(training.controls, data, training.held_out, "This model"),
    ]
    if settings.holdout:
        by_site = training.tables["folds"][["held_out", "n_subjects", "n_windows", *NAMES]]
        parts.append(Section(f"Each {settings.holdout} held out", table=readable(by_site)))
    methods = methods_text.validation(
        data, settings, [training.recipe.classifier], training.shuffled.plan
    )
    parts += [
        _subjects(training),
        _importance(training),
        *shared_sections.selection(training.tables.get("selection"), training.convergence),
        *shared_sections.closing(
            shared_sections.quality_text(data.table), data.table.losses(), notes, methods
        ),
    ]
    told_apart = " from ".join(data.classes[::-1]) if len(data.classes) == 2 else settings.target
    return Report(
        title=f"Telling {told_apart} in new subjects{data.reference.title_suffix}",
        finding=_finding(training),
        sections=parts,
        summary=_score_table(training, "Model (95 % interval)"),
        remarks=[
            *verdict_text.control_lines(training.controls),
            *shared_sections.usage_lines(data.table, len(data.y), data.folds.scheme),
        ],
    )


def _finding(training: Training) -> str:
    data = training.data
    accuracy = training.held_out.scores.balanced_accuracy
    verdict = training.verdict
    tested = "" if verdict.obstacle else f", permutation {p_text(verdict.p_value)}"
    text = (
        f"In {subjects_text(len(data.subject_names), data.table.origin.simulated)} that it had "
        f"not seen, {data.reference.phrase}, the model "
        f"reached a balanced accuracy of {accuracy.value:.2f} (95 % interval "
        f"{accuracy.low:.2f} to {accuracy.high:.2f}{tested})"
    )
    doubts = verdict_text.doubts(training.controls)
    null_mean = training.shuffled.null_mean(0)
    distance = verdict_text.distance_doubts(data, null_mean)
    doubts += distance
    if verdict.obstacle:
        text += f"; {verdict_text.withheld(verdict)}"
    else:
        text += f", which {verdict_text.against_chance(verdict)}"
        if not distance:
            text += f" ({data.guessing:.2f})"
    text += f"{verdict_text.caveat(doubts, data.classes, bool(verdict.above_chance))}."
    if verdict.above_chance and accuracy.low <= data.guessing:
        text += (
            " The interval, which is more cautious, includes chance: the effect may be very small."
        )
    if heart_rate := training.controls.scored.get(HEART_RATE):
        text += f" Heart rate alone reached {with_interval(heart_rate.scores.balanced_accuracy)}."
    return with_caveat(text, data.reference)


def _score_table(training: Training, heading: str) -> pd.DataFrame:
    def column(scores: Scores) -> list[str]:
        return [with_interval(getattr(scores, name)) for name in NAMES]

    columns = {"Metric": list(map(title_of, NAMES)), heading: column(training.held_out.scores)}
    if heart_rate := training.controls.scored.get(HEART_RATE):
        columns["Heart rate alone"] = column(heart_rate.scores)
    return pd.DataFrame(columns)


def _results(training: Training) -> Section:
    classes = training.data.classes
    y = training.data.y
    probabilities = training.held_out.probabilities
    heart_rate = training.controls.scored.get(HEART_RATE)
    text = (
        "Every window was scored by a model that never saw its subject. Brackets are 95 % "
        "intervals."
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
            classification_figures.Curve(c, y == k, probabilities[:, k])
            for k, c in enumerate(classes)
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
    table["Chance"] = [cell(training.chance[name]) for name in NAMES]
    return Section("Results", text, table=table, pictures=pictures)


def _subjects(training: Training) -> Section:
    table = training.tables["subjects"]
    draw = partial(classification_figures.subjects, table, training.chance["balanced_accuracy"])
    picture = Picture("subjects", "The dotted line is chance.", draw)
    return Section("Subjects", table=readable(table), pictures=[picture], folded=True)


def _importance(training: Training) -> Section:
    top = training.tables["importance"].head(shared_sections.MOST_BARS)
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
