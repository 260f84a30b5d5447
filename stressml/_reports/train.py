"""The report of ``train``."""

from functools import partial

from stressml._core.messages.notes import Notes
from stressml._core.results.scores import NAMES
from stressml._reports import methods_text, score_sections, shared_sections, verdict_text
from stressml._reports.figures import classification_figures
from stressml._reports.formatting import (
    confidence_level,
    format_estimate,
    subjects_text,
    with_headings,
)
from stressml._reports.page import Picture, Report, Section
from stressml._settings.declaration import Settings
from stressml._validation.training import Training


def train_report(training: Training, settings: Settings, notes: Notes) -> Report:
    """Report a validated model: its scores, controls, subjects, features and methods."""
    data = training.data
    model, controls = training.held_out, training.controls
    opening = "Every window was scored by a model that never saw its subject."
    sections = [
        score_sections.results_section(data, model, controls, training.breakdown, opening),
        score_sections.controls_section(controls, data, model, "This model"),
        *score_sections.subgroup_sections(training.tables, data.chance_level),
    ]
    if settings.holdout:
        by_site = training.tables["folds"][["held_out", "n_subjects", "n_windows", *NAMES]]
        sections.append(Section(f"Each {settings.holdout} held out", table=with_headings(by_site)))
    methods = methods_text.describe_validation(
        data, settings, [training.recipe.classifier], training.shuffled.plan
    )
    sections += [
        score_sections.subjects_section(training.tables["subjects"], data.chance_level),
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
        summary=score_sections.score_table(
            model, controls, f"Model ({confidence_level()} interval)"
        ),
        remarks=[
            *verdict_text.control_lines(training.controls),
            *shared_sections.usage_lines(data.table, len(data.y), notes, data.folds.scheme),
        ],
    )


def _finding(training: Training) -> str:
    data = training.data
    accuracy = training.held_out.scores.balanced_accuracy
    verdict = training.verdict
    null_mean = training.shuffled.null_mean(0)
    subjects = subjects_text(
        len(data.subject_names), data.table.origin.simulated, "held-out subject"
    )
    reference = f" {data.reference.phrase}," if data.reference.prefix else ""
    includes_chance = verdict.above_chance and accuracy.low <= data.chance_level
    return verdict_text.finding_of(
        f"In {subjects},{reference} the balanced accuracy is {format_estimate(accuracy)}"
        f"{verdict_text.verdict_clause(verdict, data, null_mean)}.",
        *verdict_text.breakdown_lines(training.breakdown, accuracy),
        "The interval includes chance, so the effect may be very small." if includes_chance else "",
        *verdict_text.doubt_lines(training.controls, data, null_mean),
    )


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
