"""The report of ``fusion``."""

from collections import Counter
from functools import partial

from stressml._biomarkers.fusion_comparison import Fusion
from stressml._biomarkers.table_types import FusionData
from stressml._core.biomarkers import CORTISOL
from stressml._core.errors import listing
from stressml._core.messages.notes import Notes
from stressml._learning.fusion_strategies import SINGLE
from stressml._reports import biomarker_sections, methods_text, shared_sections, verdict_text
from stressml._reports.figures import classification_figures
from stressml._reports.formatting import (
    confidence_level,
    estimate_cells,
    estimates_from_columns,
    format_estimate,
    format_p,
    join_in_prose,
    subjects_text,
    with_headings,
)
from stressml._reports.page import Picture, Report, Section
from stressml._settings.declaration import Settings

_SHORT_NAMES = {"accuracy": "acc.", "sensitivity": "sens.", "specificity": "spec.", "auc": "auc"}
_SUMMARY_COLUMNS = [
    "biomarkers",
    "strategy",
    "balanced_accuracy",
    "low",
    "high",
    "p_value",
    "p_corrected",
]
_CURVE_MEASURE_NAMES = {
    "auc_g": "AUCg",
    "auc_i": "AUCi",
    "auc_i_post": "AUCi from the second sample on",
    "max_increase": "the largest rise",
    "max_increase_pct": "that rise in percent",
    "slope": "the slope",
}


def fusion_report(fusion: Fusion, settings: Settings, notes: Notes) -> Report:
    """Report how well each combination of biomarkers tells the groups apart."""
    data = fusion.data
    return Report(
        title="Which biomarkers tell the groups apart",
        finding=_finding(fusion),
        sections=[
            *_combination_sections(fusion),
            biomarker_sections.response_section(data),
            *shared_sections.selection_sections(fusion.tables.get("selection"), fusion.convergence),
            *shared_sections.closing_sections(
                _quality_text(data), data.losses, notes, _describe_methods(fusion, settings)
            ),
        ],
        summary=fusion.tables["fusion"][_SUMMARY_COLUMNS],
        remarks=shared_sections.exclusion_lines(data.losses),
    )


def _finding(fusion: Fusion) -> str:
    data = fusion.data
    best = fusion.winner
    groups = join_in_prose(data.classes)
    subjects = f"these {subjects_text(len(data.y), data.simulated)}"
    p_clause = f" (corrected {format_p(best.p_corrected)})"
    if fusion.verdict.obstacle:
        opening = (
            f"Whether the biomarkers tell {groups} apart in {subjects} is open: "
            f"{verdict_text.withheld_clause(fusion.verdict)}"
        )
        p_clause = ""
    elif fusion.verdict.above_chance:
        opening = f"The biomarkers tell {groups} apart in {subjects}"
    else:
        opening = f"The data give no evidence that the biomarkers tell {groups} apart in {subjects}"
    strategy = "alone" if best.row.strategy == SINGLE else f"by {best.row.strategy} fusion"
    return (
        f"{opening}. The best of {len(fusion.cohort.rows)} candidates is {best.biomarkers} "
        f"{strategy}, with a balanced accuracy of {best.balanced_accuracy:.2f}. The nested "
        "estimate, which allows for having picked the best, is "
        f"{format_estimate(fusion.nested.balanced_accuracy)} "
        f"against a chance level of {1 / len(data.classes):.2f}{p_clause}."
    )


def _combination_sections(fusion: Fusion) -> list[Section]:
    rows = fusion.tables["fusion"]
    accuracy = estimates_from_columns(rows, "balanced_accuracy")
    gain = estimates_from_columns(rows, "gain", "gain_")
    shown = rows[["biomarkers", "strategy"]].assign(
        balanced_accuracy=estimate_cells(accuracy),
        **{short: rows[name] for name, short in _SHORT_NAMES.items()},
        p_value=rows["p_value"],
        p_corrected=rows["p_corrected"],
        gain_over_best_single=estimate_cells(gain, "+"),
    )
    panels = [
        classification_figures.Panel("Balanced accuracy", accuracy, 1 / len(fusion.data.classes)),
        classification_figures.Panel("Gain over its best single biomarker", gain, 0.0),
    ]
    names = [f"{row.biomarkers}, {row.strategy}" for row in rows.itertuples()]
    forest = partial(classification_figures.forest, names, panels, list(rows["strategy"]))
    text = (
        "All rows share the same folds. The best row's own score is optimistic, since it was "
        "picked for being best. Two numbers allow for that: the nested estimate above, which "
        "repeats the picking inside each fold, and the corrected p, which compares a row with the "
        "best row of each shuffle. The rows' own intervals do not."
    )
    picture = Picture("fusion", f"Estimates with {confidence_level()} intervals.", forest)
    return [
        Section("All combinations", text, pictures=[picture]),
        Section("The numbers", table=with_headings(shown)),
    ]


def _quality_text(data: FusionData) -> str:
    sizes = ", ".join(f"{count} {data.classes[k]}" for k, count in sorted(Counter(data.y).items()))
    windows = shared_sections.quality_text(data.windows) if data.windows else ""
    return f"{len(data.y)} subjects were analysed: {sizes}. {windows}"


def _describe_logarithms(data: FusionData) -> str:
    if not data.logged:
        return "No logarithm was taken of any measure."
    names = [name.partition(".")[2] for name in data.logged]
    if len(set(names)) < len(names):
        names = data.logged
    return f"The natural logarithm was taken of each reading of {listing(names, 20)}."


def _describe_cortisol_curve(data: FusionData) -> str:
    if not data.curve_measures:
        return "The cortisol curve was not used."
    names = (name.partition(".")[2].removeprefix("log_") for name in data.curve_measures)
    logged = any(data.table.biomarkers.get(key) == CORTISOL for key in data.table.log_floors)
    return (
        f"From the last resting sample on, the curve of {'log cortisol' if logged else 'cortisol'} "
        f"gave these further measures: {listing(_CURVE_MEASURE_NAMES[name] for name in names)}."
    )


def _describe_methods(fusion: Fusion, settings: Settings) -> str:
    data = fusion.data
    sentences = []
    if data.windows:
        sentences.append(methods_text.describe_measurement(data.windows, settings))
    sentences.append(_describe_logarithms(data))
    scale = "the resting SD across training subjects"
    if data.table.scaled_by_resting_sd:
        scale = f"each subject's own resting SD where readings repeat, and otherwise by {scale}"
    sentences.append(
        f"Reactivity was the mean under stress minus the mean at rest, divided by {scale}."
    )
    if CORTISOL in fusion.cohort.blocks:
        sentences.append(_describe_cortisol_curve(data))
    recipe = fusion.cohort.recipe
    search = recipe.search if any(fusion.convergence) else None
    folds = min(fusion.cohort.folds, len(data.y))
    runs = "run once" if settings.repeats == 1 else f"repeated {settings.repeats} times"
    sentences += [
        "Serial fusion concatenated the blocks; Euclidean fusion took |a + ib| of the uncentred "
        "reactivities, with the last-named biomarker as b; kernel fusion averaged one kernel per "
        "biomarker; and decision fusion averaged the single biomarkers' probabilities.",
        f"Validation was stratified {folds}-fold, {runs} (seed {settings.seed}).",
        methods_text.describe_learning(search, len(data.y), [recipe.classifier], "HRV features"),
    ]
    if settings.permutations:
        sentences.append(
            f"P-values are from {settings.permutations} shuffles of the subjects' groups, with "
            "everything refitted."
        )
    return " ".join([*sentences, methods_text.describe_intervals(cross_validated=True)])
