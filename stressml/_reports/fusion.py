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
    estimates,
    in_prose,
    p_text,
    readable,
    spelled,
    subjects_text,
    with_interval,
)
from stressml._reports.page import Picture, Report, Section
from stressml._settings.declaration import Settings

_NARROW = {"accuracy": "acc.", "sensitivity": "sens.", "specificity": "spec.", "auc": "auc"}
_SUMMARY = ["biomarkers", "strategy", "balanced_accuracy", "low", "high", "p_value", "p_corrected"]
_CURVE_WORDS = {
    "auc_g": "AUCg",
    "auc_i": "AUCi",
    "auc_i_post": "AUCi from the second sample on",
    "max_increase": "the largest rise",
    "max_increase_pct": "that rise in percent",
    "slope": "the slope",
}


def fusion_report(fusion: Fusion, settings: Settings, notes: Notes) -> Report:
    data = fusion.data
    return Report(
        title="Which biomarkers tell the groups apart",
        finding=_finding(fusion),
        sections=[
            *_combinations(fusion),
            *biomarker_sections.responses(data),
            *shared_sections.selection(fusion.tables.get("selection"), fusion.convergence),
            *shared_sections.closing(
                _quality(data), data.losses, notes, _methods(fusion, settings)
            ),
        ],
        summary=fusion.tables["fusion"][_SUMMARY],
        remarks=shared_sections.exclusion_lines(data.losses),
    )


def _finding(fusion: Fusion) -> str:
    data = fusion.data
    best = fusion.winner
    groups = in_prose(data.classes)
    who = f"these {subjects_text(len(data.y), data.simulated)}"
    tested = f" (corrected {p_text(best.p_corrected)})"
    if fusion.verdict.obstacle:
        opening = (
            f"Whether the biomarkers tell {groups} apart in {who} is open: "
            f"{verdict_text.withheld(fusion.verdict)}"
        )
        tested = ""
    elif fusion.verdict.above_chance:
        opening = f"The biomarkers tell {groups} apart in {who}"
    else:
        opening = f"The data give no evidence that the biomarkers tell {groups} apart in {who}"
    how = "alone" if best.row.strategy == SINGLE else f"by {best.row.strategy} fusion"
    return (
        f"{opening}. The best of {len(fusion.cohort.rows)} candidates is {best.biomarkers} {how}, "
        f"with a balanced accuracy of {best.balanced_accuracy:.2f}. The nested estimate, which "
        f"allows for having picked the best, is {with_interval(fusion.nested.balanced_accuracy)} "
        f"against a chance level of {1 / len(data.classes):.2f}{tested}."
    )


def _combinations(fusion: Fusion) -> list[Section]:
    rows = fusion.tables["fusion"]
    accuracy = estimates(rows, "balanced_accuracy")
    gain = estimates(rows, "gain", "gain_")
    shown = rows[["biomarkers", "strategy"]].assign(
        balanced_accuracy=spelled(accuracy),
        **{short: rows[name] for name, short in _NARROW.items()},
        p_value=rows["p_value"],
        p_corrected=rows["p_corrected"],
        gain_over_best_single=spelled(gain, "+"),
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
    picture = Picture("fusion", "Estimates with 95 % intervals.", forest)
    return [
        Section("All combinations", text, pictures=[picture]),
        Section("The numbers", table=readable(shown)),
    ]


def _quality(data: FusionData) -> str:
    sizes = ", ".join(f"{count} {data.classes[k]}" for k, count in sorted(Counter(data.y).items()))
    windows = shared_sections.quality_text(data.windows) if data.windows else ""
    return f"{len(data.y)} subjects were analysed: {sizes}. {windows}"


def _logarithms(data: FusionData) -> str:
    if not data.logged:
        return "No logarithm was taken of any measure."
    names = [name.partition(".")[2] for name in data.logged]
    if len(set(names)) < len(names):
        names = data.logged
    return f"The natural logarithm was taken of each reading of {listing(names, 20)}."


def _curve(data: FusionData) -> str:
    if not data.curve_measures:
        return "The cortisol curve was not used."
    names = (name.partition(".")[2].removeprefix("log_") for name in data.curve_measures)
    logged = any(data.table.biomarkers.get(key) == CORTISOL for key in data.table.log_floors)
    return (
        f"From the last resting sample on, the curve of {'log cortisol' if logged else 'cortisol'} "
        f"gave these further measures: {listing(_CURVE_WORDS[name] for name in names)}."
    )


def _methods(fusion: Fusion, settings: Settings) -> str:
    data = fusion.data
    sentences = []
    if data.windows:
        sentences.append(methods_text.measurement(data.windows, settings))
    sentences.append(_logarithms(data))
    scale = "the resting SD across training subjects"
    if data.table.own_units:
        scale = f"each subject's own resting SD where readings repeat, and otherwise by {scale}"
    sentences.append(
        f"Reactivity was the mean under stress minus the mean at rest, divided by {scale}."
    )
    if CORTISOL in fusion.cohort.blocks:
        sentences.append(_curve(data))
    learning = settings if any(fusion.convergence) else Settings(select="none")
    classifiers = [fusion.cohort.recipe.classifier]
    runs = "run once" if settings.repeats == 1 else f"repeated {settings.repeats} times"
    sentences += [
        "Serial fusion concatenated the blocks; Euclidean fusion took |a + ib| of the uncentred "
        "reactivities, with the last-named biomarker as b; kernel fusion averaged one kernel per "
        "biomarker; and decision fusion averaged the single biomarkers' probabilities.",
        f"Validation was stratified {settings.folds}-fold, {runs} (seed {settings.seed}).",
        methods_text.learning(learning, len(data.y), classifiers, "HRV features"),
    ]
    if settings.permutations:
        sentences.append(
            f"P-values are from {settings.permutations} shuffles of the subjects' groups, with "
            "everything refitted."
        )
    return " ".join([*sentences, methods_text.INTERVALS])
