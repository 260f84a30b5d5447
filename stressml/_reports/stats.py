"""The report of ``stats``."""

from collections.abc import Sequence
from functools import partial

from stressml._reports import figures, methods_text, sections, signal_figures
from stressml._reports.page import Picture, Report, Section
from stressml._reports.words import cell, estimates, readable, spelled, subjects_text
from stressml._types.errors import counted
from stressml._types.settings import Settings
from stressml._validation.stages import Stages

_MOST_PANELS = 16
_MOST_TESTS = 15
_CORRECTIONS = {"holm": "Holm's method", "fdr": "the false discovery rate"}
_COURSES = (
    "Time courses cover up to 300 s from each stretch's onset, until its first gap, and were "
    "averaged per subject and stage. They were tested every 2 s, with the false discovery rate "
    "held at 5 % over the instants of each measure and pair of stages, but not across measures."
)


def stats_report(stages: Stages, settings: Settings, notes: Sequence[str]) -> Report:
    table = stages.table
    parts = [_medians(stages), _tests(stages)]
    if "friedman" in stages.tables:
        parts.append(Section("Friedman tests", table=readable(stages.tables["friedman"])))
    if len(stages.tables["time_courses"]):
        parts.append(_time_courses(stages))
    methods = f"{methods_text.measurement(table, settings)} {_methods(settings)}"
    methods += " Time courses need the recordings." if table.origin.read else f" {_COURSES}"
    parts += sections.closing(sections.quality_text(table), table.losses(), notes, methods)
    smallest = stages.tables["tests"].sort_values("p_value").head(_MOST_TESTS)
    return Report(
        title="Statistics by stage",
        finding=_finding(stages),
        sections=parts,
        summary=smallest[["feature", "first", "second", "auc", "p_corrected"]],
        remarks=sections.usage_lines(table, stages.n_windows),
    )


def _finding(stages: Stages) -> str:
    done = stages.tables["tests"].dropna(subset="p_value")
    if done.empty:
        who = counted(stages.n_subjects, "subject")
        return f"With {who}, too few have two stages for any test."
    top = done.loc[(done["auc"] - 0.5).abs().idxmax()]
    return (
        f"In {subjects_text(stages.n_subjects, stages.table.origin.simulated)}, "
        f"{(done['p_corrected'] < 0.05).sum()} of {len(done)} tests are significant after "
        f"correction. The feature that separates best is {top['feature']}, which is "
        f"{'higher' if top['auc'] > 0.5 else 'lower'} in {top['second']} than in {top['first']}: "
        f"AUC {top['auc']:.2f} ({top['auc_low']:.2f} to {top['auc_high']:.2f}), corrected p = "
        f"{cell(float(top['p_corrected']))}."
    )


def _medians(stages: Stages) -> Section:
    long = stages.tables["stages"]
    long = long.assign(text=long["median"].map(cell) + " ± " + long["mad"].map(cell))
    wide = (
        long.pivot(index="feature", columns="stage", values="text")
        .reindex(index=long["feature"].unique(), columns=list(stages.names))
        .rename_axis("Feature ")
        .reset_index()
    )
    tests = stages.tables["tests"].sort_values("p_value", kind="stable")
    leading = list(tests["feature"].unique()[:_MOST_PANELS])
    draw = partial(signal_figures.stages, stages.tables["subjects"], leading, stages.names)
    picture = Picture("stages", "Grey lines are subjects.", draw)
    return Section("Stages", "Median ± MAD over subjects.", table=wide, pictures=[picture])


def _tests(stages: Stages) -> Section:
    tests = stages.tables["tests"].sort_values("p_value", kind="stable")
    top = tests.dropna(subset="auc").head(2 * sections.MOST_BARS)
    if len(stages.names) == 2:
        names = list(top["feature"])
        higher = stages.names[1]
    else:
        names = [f"{row.feature}, {row.second} against {row.first}" for row in top.itertuples()]
        higher = "the stage named first"
    axis = f"AUC; above 0.5 is higher in {higher}"
    draw = partial(figures.forest, names, [figures.Panel(axis, estimates(top, "auc", "auc_"), 0.5)])
    areas = spelled(estimates(tests, "auc", "auc_"))
    return Section(
        "Tests between stages",
        "Each subject counts once per stage.",
        table=readable(tests.drop(columns=["auc_low", "auc_high"]).assign(auc=areas)),
        pictures=[Picture("auc", "Single features, with 95 % intervals.", draw)],
    )


def _time_courses(stages: Stages) -> Section:
    significant = stages.tables["significant"]
    draw = partial(signal_figures.time_courses, stages.tables["time_courses"], significant)
    caption = "Median and quartiles over subjects. Black bars mark where two stages differ."
    return Section(
        "Time courses",
        "Change from the first 10 s of each stretch; coherence and phase are as measured.",
        table=readable(significant),
        pictures=[Picture("time_courses", caption, draw)],
        folded=True,
    )


def _methods(settings: Settings) -> str:
    return (
        "Each subject's usable windows were averaged per stage. Stages were compared by "
        "Wilcoxon's signed-rank test (Mann-Whitney's where no subject has both), and three or "
        f"more by Friedman's; each table was corrected by {_CORRECTIONS[settings.correction]}. "
        f"{methods_text.INTERVALS}"
    )
