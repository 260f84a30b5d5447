"""The report of ``compare``."""

from functools import partial

from stressml._core.messages.notes import Notes
from stressml._reports import methods_text, shared_sections, verdict_text
from stressml._reports.figures import classification_figures
from stressml._reports.formatting import (
    estimates,
    p_text,
    readable,
    spelled,
    subjects_text,
    with_caveat,
    with_interval,
)
from stressml._reports.page import Picture, Report, Section
from stressml._settings.declaration import Settings
from stressml._validation.comparison import CandidateResult, Comparison

_SUMMARY = ["set", "strategy", "model", "balanced_accuracy", "low", "high", "auc", "p_corrected"]


def compare_report(comparison: Comparison, settings: Settings, notes: Notes) -> Report:
    data = comparison.data
    methods = methods_text.validation(
        data, settings, comparison.classifiers, comparison.shuffled.plan
    )
    rows = comparison.tables["compare"]
    best = comparison.ranked[0]
    return Report(
        title="Feature sets and classifiers on the same folds",
        finding=with_caveat(_finding(comparison), data.reference),
        sections=[
            _each_alone(comparison),
            _differences(comparison),
            verdict_text.other_explanations(comparison.controls, data, best.held_out, best.name),
            *shared_sections.closing(
                shared_sections.quality_text(data.table), data.table.losses(), notes, methods
            ),
        ],
        summary=rows.filter(_SUMMARY),
        remarks=[
            *verdict_text.control_lines(comparison.controls),
            *shared_sections.usage_lines(data.table, len(data.y), data.folds.scheme),
        ],
    )


def _finding(comparison: Comparison) -> str:
    data = comparison.data
    best, second, *_ = comparison.ranked
    verdict = comparison.verdict
    who = subjects_text(len(data.subject_names), data.table.origin.simulated, "held-out subject")
    who += f", {data.reference.phrase}" if data.reference.caveat else ""
    text = (
        f"In {who}, the highest balanced accuracy was "
        f"{with_interval(best.held_out.scores.balanced_accuracy)}, for {_called(best, comparison)}"
    )
    if verdict.obstacle:
        text += f"; {verdict_text.withheld(verdict)}"
    else:
        text += (
            f", which {verdict_text.against_chance(verdict)} (corrected {p_text(verdict.p_value)})"
        )
    doubts = verdict_text.doubts(comparison.controls)
    null_mean = comparison.shuffled.null_mean(comparison.candidates.index(best))
    doubts += verdict_text.distance_doubts(data, null_mean)
    text += f"{verdict_text.caveat(doubts, data.classes, bool(verdict.above_chance))}."
    lead = with_interval(comparison.lead, "+")
    text += _gain_of_fusing(comparison)
    text += f" The best candidate's lead over the next, {_called(second, comparison)}, is {lead}"
    if comparison.favoured:
        return f"{text}, so the data favour it."
    if verdict.above_chance and comparison.lead.low <= 0:
        return f"{text}, so the data do not tell the two apart."
    return f"{text}, and neither can be preferred on this evidence."


def _called(candidate: CandidateResult, comparison: Comparison) -> str:
    """The classifier is named only if there were several."""
    features = f"the {candidate.set} set"
    if candidate.strategy:
        features = f"the {candidate.strategy} fusion of {candidate.set}"
    return f"{features} with {candidate.model}" if len(comparison.classifiers) > 1 else features


def _gain_of_fusing(comparison: Comparison) -> str:
    fused = next((own for own in comparison.ranked if own.strategy), None)
    single = next(own for own in comparison.ranked if not own.strategy)
    if not fused:
        return ""
    gain = with_interval(fused.held_out.gain_over(single.held_out), "+")
    return (
        f" The best fusion ({fused.strategy}) differs from the best set ({single.set}) by {gain}."
    )


def _each_alone(comparison: Comparison) -> Section:
    rows = comparison.tables["compare"]
    accuracy = estimates(rows, "balanced_accuracy")
    panel = classification_figures.Panel("Balanced accuracy", accuracy, comparison.data.guessing)
    names = [candidate.name for candidate in comparison.candidates]
    kinds = [f"{own.model} {bool(own.strategy)}" for own in comparison.candidates]
    draw = partial(classification_figures.forest, names, [panel], kinds)
    shown = rows.drop(columns=["low", "high"]).assign(balanced_accuracy=spelled(accuracy))
    picture = Picture("compare", "With 95 % intervals. The dotted line is chance.", draw)
    text = (
        "The corrected p allows for having tried several candidates: it compares each with the "
        "best candidate of every shuffle."
    )
    return Section("Each candidate", text, table=readable(shown), pictures=[picture])


def _differences(comparison: Comparison) -> Section:
    pairs = comparison.tables["differences"]
    difference = estimates(pairs, "difference")
    names = [f"{row.first} − {row.second}" for row in pairs.itertuples()]
    panel = classification_figures.Panel("Difference in balanced accuracy", difference, 0.0)
    draw = partial(classification_figures.forest, names, [panel])
    return Section(
        "Paired differences",
        "The first candidate's balanced accuracy minus the second's, in the same subjects. The "
        "intervals are not corrected for the number of pairs.",
        table=readable(pairs[["first", "second"]].assign(difference=spelled(difference, "+"))),
        pictures=[Picture("differences", "An interval across 0 shows no clear difference.", draw)],
    )
