"""The report of ``fusion``."""

from collections import Counter
from dataclasses import replace
from functools import partial

import pandas as pd

from stressml._biomarkers.fusion_comparison import Choice, Fusion
from stressml._biomarkers.table_types import FusionData
from stressml._core.biomarkers import CORTISOL
from stressml._core.errors import listing
from stressml._core.messages.notes import Notes
from stressml._core.usable_signals import signal_lines, usable_by_signal
from stressml._learning.fusion_strategies import SINGLE
from stressml._reports import (
    biomarker_sections,
    fusing_text,
    methods_text,
    score_sections,
    shared_sections,
    verdict_text,
)
from stressml._reports.figures import classification_figures
from stressml._reports.formatting import (
    confidence_level,
    estimate_cells,
    estimates_from_columns,
    format_estimate,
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
    "p_corrected",
    "tied_with_best",
]
_STRATEGIES_METHOD = (
    "Serial fusion concatenated the blocks; Euclidean fusion took |a + ib| of the uncentred "
    "reactivities, with the last-named biomarker as b; kernel fusion averaged one kernel per "
    "biomarker; and decision fusion averaged the single biomarkers' probabilities."
)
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
    chance = fusion.dataset.chance_level
    controls = score_sections.controls_section(
        fusion.controls, fusion.dataset, fusion.nested, "The biomarkers"
    )
    return Report(
        title="Which biomarkers tell the groups apart",
        finding=_finding(fusion, settings),
        sections=[
            *fusing_text.blocks_sections(fusion.fusing, "biomarker", chance),
            *_combination_sections(fusion),
            *([replace(controls, bullets=())] if fusion.controls.scored else []),
            *score_sections.subgroup_sections(fusion.tables, chance),
            biomarker_sections.response_section(data),
            *shared_sections.selection_sections(fusion.tables.get("selection"), fusion.convergence),
            *shared_sections.closing_sections(
                _quality_text(data), data.losses, notes, _describe_methods(fusion, settings)
            ),
        ],
        summary=_summary(fusion),
        remarks=[
            *verdict_text.control_lines(fusion.controls),
            *signal_lines(usable_by_signal(data.windows) if data.windows else {}),
            *shared_sections.exclusion_lines(data.losses),
            *notes.summary_lines(),
        ],
    )


def _summary(fusion: Fusion) -> pd.DataFrame:
    """Return each group of biomarkers with its best strategy, and the recommended row."""
    rows = fusion.tables["fusion"]
    best = rows["balanced_accuracy"].round(12).groupby(rows["biomarkers"]).idxmax()
    return rows.loc[sorted({*best, fusion.fusing.recommended}), _SUMMARY_COLUMNS]


def _finding(fusion: Fusion, settings: Settings) -> str:
    data = fusion.data
    subjects = subjects_text(len(data.y), data.simulated)
    clause = verdict_text.verdict_clause(
        fusion.verdict, fusion.dataset, fusion.null_mean, corrected=True
    )
    groups = join_in_prose(data.classes)
    opening = {
        True: f"The biomarkers tell {groups} apart",
        False: f"There is no evidence that the biomarkers tell {groups} apart",
        None: f"Whether the biomarkers tell {groups} apart is open",
    }[fusion.verdict.above_chance]
    chance_line = (
        f"{opening}: the nested balanced accuracy is "
        f"{format_estimate(fusion.nested.scores.balanced_accuracy)}{clause}."
    )
    choice = fusion.recommended
    recommendation = fusing_text.recommendation_lines(
        fusion.fusing, fusion.verdict, _name_of(choice), choice.balanced_accuracy
    )
    saves_another = settings.model_row == "best" and fusion.winner.row != choice.row
    return verdict_text.finding_of(
        fusing_text.fusing_answer(fusion.fusing, "biomarker", subjects),
        chance_line,
        *recommendation,
        f"The saved model is the best row, {_name_of(fusion.winner)}." if saves_another else "",
        *verdict_text.doubt_lines(fusion.controls, fusion.dataset, fusion.null_mean),
    )


def _name_of(choice: Choice) -> str:
    strategy = "alone" if choice.row.strategy == SINGLE else f"by {choice.row.strategy} fusion"
    return f"{choice.biomarkers} {strategy}"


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
        tied=rows["tied_with_best"],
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
        "best row of each shuffle. The rows' own intervals do not. A row is tied if the data "
        "cannot tell it from the best."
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


def _describe_methods(fusion: Fusion, settings: Settings) -> dict[str, str]:
    data = fusion.data
    sentences = [_describe_logarithms(data)]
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
    fuses = len(fusion.cohort.blocks) > 1
    test = (
        f"P-values against chance are from {settings.permutations} shuffles of the subjects' "
        "groups, with everything refitted."
    )
    return {
        **(methods_text.describe_measurement(data.windows, settings) if data.windows else {}),
        "Biomarkers": " ".join(sentences),
        **methods_text.describe_classes(settings.target, data.cut, data.covariates),
        "Fusion": _STRATEGIES_METHOD if fuses else "",
        "Classifier": methods_text.describe_learning(
            search, len(data.y), [recipe.classifier], "HRV features"
        ),
        "Validation": f"Validation was stratified {folds}-fold, {runs} (seed {settings.seed}).",
        "Test": test if settings.permutations else "",
        "Intervals": methods_text.describe_intervals(fusion.nested.variance_factor),
        "Ties": fusing_text.describe_ties() if fuses else "",
        "Test of fusing": fusing_text.describe_fusing_test() if fuses else "",
    }
