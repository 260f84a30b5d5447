"""The report of ``compare``."""

from functools import partial

from stressml._core.messages.notes import Notes
from stressml._reports import (
    fusing_text,
    methods_text,
    score_sections,
    shared_sections,
    verdict_text,
)
from stressml._reports.figures import classification_figures
from stressml._reports.formatting import (
    estimate_cells,
    estimates_from_columns,
    format_estimate,
    join_in_prose,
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
    "p_corrected",
    "tied_with_best",
]


def compare_report(comparison: Comparison, settings: Settings, notes: Notes) -> Report:
    """Report each candidate's score, their paired differences, the controls and the methods."""
    data = comparison.data
    methods = methods_text.describe_validation(
        data, settings, comparison.classifiers, comparison.shuffled.plan
    )
    methods["Ties"] = fusing_text.describe_ties()
    blocks = []
    if comparison.fusion:
        methods["Test of fusing"] = fusing_text.describe_fusing_test()
        blocks = fusing_text.blocks_sections(comparison.fusion, "set", data.chance_level)
    rows = comparison.tables["compare"]
    best = comparison.ranked[0]
    return Report(
        title="Feature sets and classifiers on the same folds",
        finding=_finding(comparison),
        sections=[
            *blocks,
            _candidates_section(comparison),
            _differences_section(comparison),
            score_sections.controls_section(comparison.controls, data, best.held_out, best.name),
            *score_sections.subgroup_sections(comparison.tables, data.chance_level),
            *shared_sections.closing_sections(
                shared_sections.quality_text(data.table), data.table.losses(), notes, methods
            ),
        ],
        summary=rows.filter(_SUMMARY_COLUMNS),
        remarks=[
            *verdict_text.control_lines(comparison.controls),
            *shared_sections.usage_lines(data.table, len(data.y), notes, data.folds.scheme),
        ],
    )


def _finding(comparison: Comparison) -> str:
    data = comparison.data
    best = comparison.ranked[0]
    accuracy = best.held_out.scores.balanced_accuracy
    null_mean = comparison.shuffled.null_mean(comparison.candidates.index(best))
    subjects = subjects_text(
        len(data.subject_names), data.table.origin.simulated, "held-out subject"
    )
    if fusion := comparison.fusion:
        row = comparison.candidates[fusion.recommended]
        lines = [
            fusing_text.fusing_answer(fusion, "set", subjects),
            *fusing_text.recommendation_lines(
                fusion, comparison.verdict, _candidate_name(row, comparison), row.row.accuracy.value
            ),
        ]
    else:
        lines = [f"In {subjects}, {_ranking_text(comparison)}."]
    reference = f", {data.reference.phrase}," if data.reference.prefix else ""
    return verdict_text.finding_of(
        *lines,
        f"The highest balanced accuracy{reference} is {format_estimate(accuracy)}"
        f"{verdict_text.verdict_clause(comparison.verdict, data, null_mean, corrected=True)}.",
        *verdict_text.breakdown_lines(comparison.breakdown, accuracy),
        *verdict_text.doubt_lines(comparison.controls, data, null_mean),
    )


def _ranking_text(comparison: Comparison) -> str:
    """Say which candidate or set the data favour, or which candidates are tied."""
    best, *tied = comparison.tied
    name = _candidate_name(best, comparison)
    if comparison.favoured:
        return f"the data favour {name}"
    if comparison.favoured_set:
        models = join_in_prose([candidate.model for candidate in comparison.tied])
        return f"the data favour the {best.set} set, and do not tell {models} apart on it"
    if not comparison.verdict.above_chance:
        return f"no candidate can be preferred on this evidence, though {name} scored highest"
    others = _candidate_name(tied[0], comparison) if len(tied) == 1 else f"{len(tied)} others"
    return f"{name} scored highest, but the data do not tell it from {others}"


def _candidate_name(candidate: CandidateResult, comparison: Comparison) -> str:
    """Name a candidate by its features, and by its classifier if several were compared."""
    features = f"the {candidate.set} set"
    if candidate.strategy:
        features = f"the {candidate.strategy} fusion of {candidate.set}"
    return f"{features} with {candidate.model}" if len(comparison.classifiers) > 1 else features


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
    picture = Picture("compare", score_sections.accuracy_caption(), draw)
    text = (
        "The corrected p allows for having tried several candidates: it compares each with the "
        "best candidate of every shuffle. One is tied if the data cannot tell it from the best."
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
        "p-value, which decides a tie, is for a smoothed accuracy, and so is more sensitive than "
        "the interval. Neither is corrected here for the number of pairs.",
        table=with_headings(
            pairs[["first", "second"]].assign(
                difference=estimate_cells(difference, "+"), p_value=pairs["p_value"]
            )
        ),
        pictures=[Picture("differences", "The dotted line is no difference.", draw)],
    )
