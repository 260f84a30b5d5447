"""The report of ``compare``."""

from functools import partial

from stressml._core.messages.notes import Notes
from stressml._reports import methods_text, shared_sections, verdict_text
from stressml._reports.figures import classification_figures
from stressml._reports.formatting import (
    append_caveat,
    estimate_cells,
    estimates_from_columns,
    format_estimate,
    format_p,
    subjects_text,
    with_headings,
)
from stressml._reports.page import Picture, Report, Section
from stressml._settings.declaration import Settings
from stressml._validation.comparison import CandidateResult, Comparison

_SUMMARY_COLUMNS = [
    "set",
    "strategy",
    "model",
    "balanced_accuracy",
    "low",
    "high",
    "auc",
    "p_corrected",
]


def compare_report(comparison: Comparison, settings: Settings, notes: Notes) -> Report:
    """Report each candidate's score, their paired differences, the controls and the methods."""
    data = comparison.data
    methods = methods_text.describe_validation(
        data, settings, comparison.classifiers, comparison.shuffled.plan
    )
    rows = comparison.tables["compare"]
    best = comparison.ranked[0]
    return Report(
        title="Feature sets and classifiers on the same folds",
        finding=append_caveat(_finding(comparison), data.reference),
        sections=[
            _candidates_section(comparison),
            _differences_section(comparison),
            verdict_text.controls_section(comparison.controls, data, best.held_out, best.name),
            *shared_sections.closing_sections(
                shared_sections.quality_text(data.table), data.table.losses(), notes, methods
            ),
        ],
        summary=rows.filter(_SUMMARY_COLUMNS),
        remarks=[
            *verdict_text.control_lines(comparison.controls),
            *shared_sections.usage_lines(data.table, len(data.y), data.folds.scheme),
        ],
    )


def _finding(comparison: Comparison) -> str:
    data = comparison.data
    best, second, *_ = comparison.ranked
    verdict = comparison.verdict
    subjects = subjects_text(
        len(data.subject_names), data.table.origin.simulated, "held-out subject"
    )
    subjects += f", {data.reference.phrase}" if data.reference.caveat else ""
    text = (
        f"In {subjects}, the highest balanced accuracy was "
        f"{format_estimate(best.held_out.scores.balanced_accuracy)}, "
        f"for {_candidate_name(best, comparison)}"
    )
    if verdict.obstacle:
        text += f"; {verdict_text.withheld_clause(verdict)}"
    else:
        text += (
            f", which {verdict_text.chance_clause(verdict)} (corrected {format_p(verdict.p_value)})"
        )
    warnings = verdict_text.confound_warnings(comparison.controls)
    null_mean = comparison.shuffled.null_mean(comparison.candidates.index(best))
    warnings += verdict_text.distance_warnings(data, null_mean)
    text += f"{verdict_text.warning_clause(warnings, data.classes, bool(verdict.above_chance))}."
    lead = format_estimate(comparison.lead, "+")
    text += _fusion_gain_text(comparison)
    runner_up = _candidate_name(second, comparison)
    text += f" The best candidate's lead over the next, {runner_up}, is {lead}"
    if comparison.favoured:
        return f"{text}, so the data favour it."
    if verdict.above_chance and comparison.lead.low <= 0:
        return f"{text}, so the data do not tell the two apart."
    return f"{text}, and neither can be preferred on this evidence."


def _candidate_name(candidate: CandidateResult, comparison: Comparison) -> str:
    """Name a candidate by its features, and by its classifier if several were compared."""
    features = f"the {candidate.set} set"
    if candidate.strategy:
        features = f"the {candidate.strategy} fusion of {candidate.set}"
    return f"{features} with {candidate.model}" if len(comparison.classifiers) > 1 else features


def _fusion_gain_text(comparison: Comparison) -> str:
    """Compare the best fusion with the best single set; empty if nothing was fused."""
    fused = next((candidate for candidate in comparison.ranked if candidate.strategy), None)
    single = next(candidate for candidate in comparison.ranked if not candidate.strategy)
    if not fused:
        return ""
    gain = format_estimate(fused.held_out.gain_over(single.held_out), "+")
    return (
        f" The best fusion ({fused.strategy}) differs from the best set ({single.set}) by {gain}."
    )


def _candidates_section(comparison: Comparison) -> Section:
    rows = comparison.tables["compare"]
    accuracy = estimates_from_columns(rows, "balanced_accuracy")
    panel = classification_figures.Panel(
        "Balanced accuracy", accuracy, comparison.data.chance_level
    )
    names = [candidate.name for candidate in comparison.candidates]
    kinds = [f"{candidate.model} {bool(candidate.strategy)}" for candidate in comparison.candidates]
    draw = partial(classification_figures.forest, names, [panel], kinds)
    shown = rows.drop(columns=["low", "high"]).assign(balanced_accuracy=estimate_cells(accuracy))
    picture = Picture("compare", verdict_text.accuracy_caption(), draw)
    text = (
        "The corrected p allows for having tried several candidates: it compares each with the "
        "best candidate of every shuffle."
    )
    return Section("Each candidate", text, table=with_headings(shown), pictures=[picture])


def _differences_section(comparison: Comparison) -> Section:
    pairs = comparison.tables["differences"]
    difference = estimates_from_columns(pairs, "difference")
    names = [f"{row.first} − {row.second}" for row in pairs.itertuples()]
    panel = classification_figures.Panel("Difference in balanced accuracy", difference, 0.0)
    draw = partial(classification_figures.forest, names, [panel])
    return Section(
        "Paired differences",
        "The first candidate's balanced accuracy minus the second's, in the same subjects. The "
        "intervals are not corrected for the number of pairs.",
        table=with_headings(
            pairs[["first", "second"]].assign(difference=estimate_cells(difference, "+"))
        ),
        pictures=[Picture("differences", "An interval across 0 shows no clear difference.", draw)],
    )
