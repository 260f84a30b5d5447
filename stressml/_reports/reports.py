"""What each kind of report says, section by section."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from stressml._learning.metrics import NAMES
from stressml._reports import figures, signal_figures
from stressml._reports.page import Picture, Section, write_page
from stressml._store.result import LEFT_OUT, Result, cell, title_of, with_interval

_MOST_BARS = 15
_MOST_PANELS = 16
_NARROW = {"accuracy": "acc.", "sensitivity": "sens.", "specificity": "spec.", "auc": "auc"}
_INTERVAL = ["value", "low", "high"]


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(
        columns=lambda name: title_of(name.removeprefix("n_")).replace(" pct", " (%)")
    )


def _estimates(table: pd.DataFrame, value: str, prefix: str = "") -> pd.DataFrame:
    return table[[value, f"{prefix}low", f"{prefix}high"]].set_axis(_INTERVAL, axis=1)


def _spelled(estimates: pd.DataFrame, sign: str = "") -> list[str]:
    return [
        "" if pd.isna(row["value"]) else with_interval(row, sign)
        for row in estimates.to_dict("records")
    ]


def _selection(result: Result) -> list[Section]:
    histories = [history for history in result._drawn.get("convergence", []) if history]
    if not histories:
        return []
    top = result.tables["selection"].head(_MOST_BARS)
    chosen = partial(
        figures.bars,
        list(top["feature"]),
        list(100 * top["share_of_folds"]),
        "Folds that chose it (%)",
    )
    text = (
        "The search ran anew in each training fold. Its inner fitness is optimistic; only the "
        "held-out results above count. A feature that few folds chose is not a finding."
    )
    pictures = [Picture("selection", "The features chosen most often.", chosen)]
    if max(map(len, histories)) > 1:
        draw = partial(figures.convergence, histories)
        pictures.append(Picture("convergence", "Each grey line is one fold's search.", draw))
    else:
        text += (
            " With so few features, its first generation scored every subset: there is no "
            "convergence to draw."
        )
    return [Section("Genetic selection", text, pictures=pictures)]


def _closing(result: Result) -> list[Section]:
    excluded = pd.DataFrame(result.metrics.get("excluded", []))
    reasons = [
        f"{count} window(s): {why}" for why, count in result.metrics.get("unusable", {}).items()
    ]
    bullets = [*reasons, *(note for note in result.notes if not note.startswith(LEFT_OUT))]
    return [
        Section(
            "Data quality and exclusions",
            result._drawn["quality"],
            _readable(excluded),
            bullets=bullets,
        ),
        Section("Methods", result._drawn["methods"]),
    ]


def _train(result: Result) -> tuple[str, list[Section]]:
    metrics, drawn = result.metrics, result._drawn
    classes, y, probabilities = metrics["classes"], drawn["y"], drawn["probabilities"]
    scores = pd.DataFrame(
        {
            "Metric": [title_of(name) for name in NAMES],
            "This model": [with_interval(metrics[name]) for name in NAMES],
            "Heart rate alone": [with_interval(metrics["heart_rate_only"][name]) for name in NAMES],
            "Chance": [cell(metrics["chance"][name]) for name in NAMES],
        }
    )
    curves = {name: (y == k, probabilities[:, k]) for k, name in enumerate(classes)}
    scored = "Sensitivity, specificity, F1 and AUC are means over the classes."
    if len(classes) == 2:
        curves = {
            "this model": curves[classes[1]],
            "heart rate alone": (y == 1, drawn["heart_rate"][:, 1]),
        }
        scored = f"Sensitivity is for {classes[1]}."
    gain = with_interval(metrics["gain_over_heart_rate"], "+")
    pictures = [
        Picture("roc", "ROC of the held-out windows.", partial(figures.roc, curves)),
        Picture(
            "calibration",
            "Calibration, with the classes weighted equally.",
            partial(figures.calibration, y, probabilities),
        ),
        Picture(
            "confusion",
            "Windows, shaded by their share of the true class.",
            partial(figures.confusion, y, probabilities.argmax(axis=1), classes),
        ),
    ]
    people, top = result.tables["subjects"], result.tables["importance"].head(_MOST_BARS)
    by_subject = partial(figures.subjects, people, metrics["chance"]["balanced_accuracy"])
    importance = partial(
        figures.bars, list(top["feature"]), list(top["auc_drop"]), "Drop in held-out AUC"
    )
    holdout = result.settings.holdout
    by_site = result.tables["folds"][["held_out", "n_subjects", "n_windows", *NAMES]]
    return (
        f"Telling {' from '.join(classes[::-1]) if len(classes) == 2 else metrics['target']} in "
        "new subjects",
        [
            Section(
                "Results",
                "Every window was scored by a model that never saw its subject. Brackets are 95 "
                f"% intervals. {scored} The gain in balanced accuracy over heart rate alone is "
                f"{gain}.",
                scores,
                pictures,
            ),
            *[Section(f"Each {holdout} held out", table=_readable(by_site))] * bool(holdout),
            Section(
                "Subjects",
                "",
                _readable(people),
                [Picture("subjects", "The dotted line is chance.", by_subject)],
                folded=True,
            ),
            Section(
                "Feature importance",
                "How much held-out AUC is lost when one feature is shuffled. Correlated features "
                "stand in for each other, so a small drop does not make a feature irrelevant.",
                pictures=[Picture("importance", "The features that matter most.", importance)],
            ),
            *_selection(result),
            *_closing(result),
        ],
    )


def _fusion(result: Result) -> tuple[str, list[Section]]:
    rows, chance = result.tables["fusion"], 1 / len(result.metrics["classes"])
    accuracy, gain = _estimates(rows, "balanced_accuracy"), _estimates(rows, "gain", "gain_")
    shown = rows[["biomarkers", "strategy"]].assign(
        balanced_accuracy=_spelled(accuracy),
        **{short: rows[name] for name, short in _NARROW.items()},
        p=rows["p_value"],
        corrected_p=rows["p_corrected"],
        gain_over_best_single=_spelled(gain, "+"),
    )
    panels = {
        "Balanced accuracy": (accuracy, chance),
        "Gain over its best single biomarker": (gain, 0.0),
    }
    names = [f"{row.biomarkers}, {row.strategy}" for row in rows.itertuples()]
    forest = partial(figures.forest, names, panels, list(rows["strategy"]))
    text = (
        "All rows share the same folds. The best row's own score is optimistic, since it was "
        "picked for being best: the nested estimate above repeats the picking inside each fold, "
        "and the corrected p compares a row with the best row of each shuffle. The intervals "
        "resample subjects but do not refit, so in a small cohort trust the p-values over them."
    )
    return "Which biomarkers tell the groups apart", [
        Section(
            "All combinations",
            text,
            pictures=[Picture("fusion", "Estimates with 95 % intervals.", forest)],
        ),
        Section("The numbers", table=_readable(shown)),
        *_selection(result),
        *_closing(result),
    ]


def _compare(result: Result) -> tuple[str, list[Section]]:
    rows, pairs = result.tables["compare"], result.tables["differences"]
    accuracy, difference = _estimates(rows, "balanced_accuracy"), _estimates(pairs, "difference")
    names = [f"{row.set}, {row.model}" for row in rows.itertuples()]
    chance = 1 / len(result.metrics["classes"])
    each = partial(
        figures.forest, names, {"Balanced accuracy": (accuracy, chance)}, list(rows["model"])
    )
    labels = [f"{row.first} − {row.second}" for row in pairs.itertuples()]
    paired = partial(figures.forest, labels, {"Difference in balanced accuracy": (difference, 0.0)})
    shown = rows.drop(columns=["low", "high"]).assign(balanced_accuracy=_spelled(accuracy))
    return "Feature sets and classifiers on the same folds", [
        Section(
            "Each alone",
            "",
            _readable(shown),
            [Picture("compare", "With 95 % intervals. The dotted line is chance.", each)],
        ),
        Section(
            "Paired differences",
            "Each interval resamples the same subjects for both candidates. They are not "
            "corrected for the number of pairs.",
            _readable(pairs[["first", "second"]].assign(difference=_spelled(difference, "+"))),
            [Picture("differences", "An interval across 0 shows no difference.", paired)],
        ),
        *_closing(result),
    ]


def _stats(result: Result) -> tuple[str, list[Section]]:
    tables, names = result.tables, result.metrics["stages"]
    summary = tables["stages"].assign(
        text=lambda t: t["median"].map(cell) + " ± " + t["mad"].map(cell)
    )
    wide = summary.pivot(index="feature", columns="stage", values="text")
    wide = (
        wide.reindex(index=summary["feature"].unique(), columns=names)
        .rename_axis("Feature ")
        .reset_index()
    )
    tests = tables["tests"].sort_values("p_value", kind="stable")
    leading = list(tests["feature"].unique()[:_MOST_PANELS])
    top = tests.dropna(subset="auc").head(2 * _MOST_BARS)
    labels = [
        row.feature + f", {row.second} against {row.first}" * (len(names) > 2)
        for row in top.itertuples()
    ]
    axis = f"AUC; above 0.5 is higher in {names[1] if len(names) == 2 else 'the stage named first'}"
    areas = partial(figures.forest, labels, {axis: (_estimates(top, "auc", "auc_"), 0.5)})
    shown = tests.drop(columns=["auc_low", "auc_high"]).assign(
        auc=_spelled(_estimates(tests, "auc", "auc_"))
    )
    each = partial(signal_figures.stages, tables["subjects"], leading, names)
    sections = [
        Section(
            "Stages",
            "Median ± MAD over subjects.",
            wide,
            [Picture("stages", "Grey lines are subjects.", each)],
        ),
        Section(
            "Tests between stages",
            "Each subject counts once per stage.",
            _readable(shown),
            [Picture("auc", "Single features, with 95 % intervals.", areas)],
        ),
        *(
            [Section("Friedman tests", table=_readable(tables["friedman"]))]
            if "friedman" in tables
            else []
        ),
    ]
    if len(tables["time_courses"]):
        courses = partial(
            signal_figures.time_courses, tables["time_courses"], tables["significant"]
        )
        caption = "Median and quartiles over subjects. Black bars mark where two stages differ."
        text = "Change from the first 10 s of each stretch; coherence and phase are as measured."
        sections.append(
            Section(
                "Time courses",
                text,
                _readable(tables["significant"]),
                [Picture("time_courses", caption, courses)],
                folded=True,
            )
        )
    return "Statistics by stage", [*sections, *_closing(result)]


def _check(result: Result) -> tuple[str, list[Section]]:
    sections = [
        Section(
            "Problems",
            "" if len(result.tables["problems"]) else "None.",
            _readable(result.tables["problems"]),
        ),
        Section("Quality", table=_readable(result.tables["quality"].drop(columns="read_as"))),
    ]
    for number, (title, text, trace) in enumerate(result._drawn["traces"], 1):
        caption = (
            "Circles on the ECG are normal beats. A break in the line is a gap or a correction."
        )
        draw = partial(signal_figures.recording, trace)
        sections.append(
            Section(title, text, pictures=[Picture(f"recording{number}", caption, draw)])
        )
    return "Study check", sections


REPORTS: dict[str, Callable[[Result], tuple[str, list[Section]]]] = {
    "train": _train,
    "fusion": _fusion,
    "compare": _compare,
    "stats": _stats,
    "check": _check,
}


def write_report(result: Result, folder: Path) -> None:
    title, sections = REPORTS[result.command](result)
    write_page(title, result, sections, folder)
