"""The report of ``stats``."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from stressml._core.errors import counted, listing
from stressml._core.messages.notes import Notes
from stressml._core.results.plot_data import StageSpectrum
from stressml._core.results.verdict import SIGNIFICANCE_LEVEL
from stressml._learning.stats.hypothesis_tests import MIN_SUBJECTS_PER_TEST
from stressml._reports import (
    hrv_sections,
    methods_text,
    score_sections,
    shared_sections,
    verdict_text,
)
from stressml._reports.figures import classification_figures, signal_figures
from stressml._reports.figures.classification_figures import Panel
from stressml._reports.formatting import (
    confidence_level,
    estimate_cells,
    estimates_from_columns,
    format_cell,
    join_in_prose,
    subjects_text,
    with_headings,
)
from stressml._reports.page import Picture, Report, Section
from stressml._reports.time_course_sections import describe_time_courses, time_course_sections
from stressml._settings.declaration import Settings
from stressml._validation.stages.stage_statistics import OVERALL, Stages

_MAX_PANELS = 16
_MAX_SUMMARY_TESTS = 15
_CHANCE_AUC = 0.5
_CORRECTIONS = {"holm": "Holm's method", "fdr": "the false discovery rate"}
_ANGLES_METHOD = (
    "Angles were averaged as unit vectors, and their differences taken the shorter way round. For "
    "ranks the circle was cut at the widest gap between the angles, whatever their stage."
)
_TEST_REQUIREMENT = (
    f"needs {MIN_SUBJECTS_PER_TEST} subjects with both stages, or {MIN_SUBJECTS_PER_TEST} in "
    "each stage who have only that one"
)


def note_unused_data(stages: Stages, notes: Notes) -> None:
    """Note the subjects, stretches and references that the tests could not use."""
    if stages.set_aside:
        set_aside = _set_aside_text(stages.set_aside, stages.tables["tests"], "test")
        notes.add(
            f"{set_aside}. A test {_TEST_REQUIREMENT}; the column set_aside of tests.csv says who"
        )
    if stages.incomplete:
        set_aside = _set_aside_text(stages.incomplete, stages.tables["friedman"], "Friedman test")
        notes.add(f"{set_aside}. That test needs every stage of a subject")
    references = stages.tables["references"]
    if len(lacking := references[references["n_set_aside"] > 0]):
        notes.add(
            f"some time courses of {listing(lacking['stage'].unique())} leave out stretches with "
            "no usable reference before their onset; references.csv counts them"
        )
    n_references = references.groupby("measure", sort=False)["reference"].nunique()
    if len(mixed := n_references.index[n_references > 1]):
        notes.add_fact(
            f"only some stages have a reference before their onset for {listing(mixed, 3)}, so "
            "time courses are compared as measured wherever one of the two stages has none",
            topic="some time courses are compared without a reference",
        )


def _set_aside_text(subjects: Sequence[str], tests: pd.DataFrame, noun: str) -> str:
    return (
        f"set aside in {(tests['n_set_aside'] > 0).sum()} of {counted(len(tests), noun)}: "
        f"{counted(len(subjects), 'subject')} ({listing(subjects, 8)})"
    )


def stats_report(
    stages: Stages, spectra: Sequence[StageSpectrum], settings: Settings, notes: Notes
) -> Report:
    """Report each feature by stage, the tests between stages, time courses and spectra."""
    table = stages.table
    tables = stages.tables
    sections = [_medians_section(stages), _tests_section(stages), *_condition_sections(stages)]
    if "friedman" in tables and (
        "kruskal_wallis" not in tables or tables["friedman"]["n_subjects"].any()
    ):
        sections.append(Section("Friedman tests", table=_test_table(tables["friedman"])))
    if "kruskal_wallis" in tables:
        shown = with_headings(tables["kruskal_wallis"].dropna(axis=1, how="all"))
        sections.append(Section("Tests over all groups", table=shown))
    if "participants" in tables:
        sections.append(score_sections.participants_section(tables["participants"]))
    sections += time_course_sections(stages)
    sections += hrv_sections.stage_spectra_sections(spectra, stages.names, settings.band_limits)
    sections += shared_sections.closing_sections(
        shared_sections.quality_text(table),
        table.losses(),
        notes,
        _describe_methods(stages, settings),
    )
    smallest = (
        _all_tests(stages).dropna(subset="p_value").sort_values("p_value").head(_MAX_SUMMARY_TESTS)
    )
    columns = ["feature", "measure", "first", "second", _effect_name(smallest), "p_corrected"]
    return Report(
        title="Statistics by stage",
        finding=verdict_text.finding_of(
            *_finding_lines(stages), *verdict_text.flaw_lines(stages.flaws)
        ),
        sections=sections,
        summary=smallest.filter(columns),
        remarks=[
            *verdict_text.usable_lines(stages.flaws),
            *shared_sections.usage_lines(table, stages.n_windows, notes),
        ],
    )


def _all_tests(stages: Stages) -> pd.DataFrame:
    """Return the tests of pairs, with those of each condition and response if there are any."""
    tests = stages.tables["tests"]
    if "condition_tests" not in stages.tables:
        return tests
    overall = tests.assign(measure=OVERALL)
    return pd.concat([overall, stages.tables["condition_tests"]], ignore_index=True)


def _effect_name(tests: pd.DataFrame) -> str:
    """Name the column of the effect size that suits these tests."""
    is_paired = tests["n_paired"].sum() > tests["n_subjects"].sum() / 2
    return "paired_effect" if is_paired else "auc"


def _finding_lines(stages: Stages) -> list[str]:
    tests = _all_tests(stages).dropna(subset="p_value")
    if tests.empty and stages.covariates.names and stages.n_tested:
        covariates = join_in_prose(stages.covariates.names)
        return [f"The verdict is withheld: the groups cannot be told apart from {covariates}."]
    if tests.empty:
        subjects = counted(stages.n_subjects, "subject")
        return [f"With {subjects}, no test could be run: one {_TEST_REQUIREMENT}."]
    subjects = subjects_text(stages.n_tested, stages.table.origin.simulated)
    significant = tests[tests["p_corrected"] < SIGNIFICANCE_LEVEL]
    if significant.empty:
        return [*_no_evidence_lines(tests, subjects), *_overall_lines(stages)]
    names = stages.covariates.names
    allowing = f", allowing for {join_in_prose(names)}" if names else ""
    lines = [
        f"In {subjects}, {len(significant)} of {counted(len(tests), 'test')} "
        f"{'is' if len(significant) == 1 else 'are'} significant after correction{allowing}.",
        _strongest_text(stages, significant),
    ]
    if "measure" in significant:
        features = significant.groupby("measure", sort=False)["feature"].unique()
        places = [
            f"{_measure_text(name, stages)} ({listing(names, 3)})"
            for name, names in features.items()
        ]
        lines.append(f"They differ in {join_in_prose(places)}.")
    return [*lines, *_overall_lines(stages)]


def _measure_text(measure: str, stages: Stages) -> str:
    if measure == OVERALL:
        return "their overall level"
    is_level = measure in set(stages.table.frame["condition"])
    return f"their level in {measure}" if is_level else f"their response, {measure}"


def _strongest_text(stages: Stages, significant: pd.DataFrame) -> str:
    """Describe the significant test with the largest effect."""
    effect = _effect_name(significant)
    ranked = significant.assign(size=(significant[effect] - _CHANCE_AUC).abs().round(9))
    top = ranked.sort_values(["size", "p_value"], ascending=[False, True]).iloc[0]
    value, low, high = top[[effect, f"{effect}_low", f"{effect}_high"]]
    is_higher = top["z"] > 0
    if top["feature"] in stages.table.angles:
        change = (
            f"turns by {top['median_difference']:+.2f} rad from {top['first']} to {top['second']}"
        )
    else:
        change = (
            f"is {'higher' if is_higher else 'lower'} in {top['second']} than in {top['first']}"
        )
    size = f": AUC {value:.2f} ({low:.2f} to {high:.2f})"
    if effect == "paired_effect":
        value, low, high = (value, low, high) if is_higher else (1 - value, 1 - high, 1 - low)
        size = f" for {100 * value:.0f} % of subjects ({100 * low:.0f} to {100 * high:.0f})"
    where = f" ({top['measure']})" if "measure" in top else ""
    return (
        f"The clearest is {top['feature']}{where}, which {change}{size}, corrected p = "
        f"{format_cell(float(top['p_corrected']))}."
    )


def _overall_lines(stages: Stages) -> list[str]:
    """Name the features that differ over three or more stages at once."""
    unpaired = (
        "the analysis of covariance" if stages.covariates.names else "Kruskal and Wallis's test"
    )
    lines = []
    for key, test in {"friedman": "Friedman's test", "kruskal_wallis": unpaired}.items():
        if (table := stages.tables.get(key)) is not None:
            features = table["feature"][table["p_corrected"] < SIGNIFICANCE_LEVEL].unique()
            if len(features):
                lines.append(f"Over all stages, {test} is significant for {listing(features, 3)}.")
    return lines


def _no_evidence_lines(tests: pd.DataFrame, subjects: str) -> list[str]:
    # Wilcoxon's two-sided p is smallest when every pair differs in the same direction.
    if 2 * 0.5 ** tests["n_subjects"].max() > SIGNIFICANCE_LEVEL:
        return [
            f"The verdict is withheld: with {subjects}, no test could reach a p of "
            f"{SIGNIFICANCE_LEVEL:g}."
        ]
    return [
        f"There is no evidence that any feature differs between two stages in {subjects}.",
        f"The smallest corrected p of {counted(len(tests), 'test')} is "
        f"{format_cell(float(tests['p_corrected'].min()))}. That does not show that they "
        "are alike.",
    ]


def _medians_section(stages: Stages) -> Section:
    long = stages.tables["stages"]
    known = long["median"].notna()
    spread = (" ± " + long["mad"].map(format_cell)).where(known, "")
    long = long.assign(text=long["median"].map(format_cell) + spread)
    wide = (
        long.pivot(index="feature", columns="stage", values="text")
        .reindex(index=long["feature"].unique(), columns=list(stages.names))
        .rename_axis("Feature ")  # The space sets it apart from a stage of that name.
        .reset_index()
    )
    tests = stages.tables["tests"].sort_values("p_value", kind="stable")
    measured = tests["feature"][tests["feature"].isin(long["feature"][known])]
    leading = list(measured.unique()[:_MAX_PANELS])
    draw = partial(
        signal_figures.stages,
        stages.tables["subjects"],
        stages.tables["stages"],
        leading,
        stages.names,
        stages.table.angles,
    )
    pictures = [Picture("stages", "Grey lines are subjects.", draw)] if leading else []
    caption = "Median ± median absolute deviation (MAD) over subjects."
    return Section("Stages", caption, table=wide, pictures=pictures)


def _tests_section(stages: Stages) -> Section:
    tests = stages.tables["tests"].sort_values("p_value", kind="stable")
    top = tests.dropna(subset="auc").head(2 * shared_sections.MAX_BARS)
    if len(stages.names) == 2:
        names = list(top["feature"])
        higher = stages.names[1]
    else:
        names = [f"{row.feature}, {row.second} against {row.first}" for row in top.itertuples()]
        higher = "the stage named first"
    axis_label = f"AUC; above {_CHANCE_AUC} is higher in {higher}"
    panels = [Panel(axis_label, estimates_from_columns(top, "auc", "auc_"), _CHANCE_AUC)]
    text = (
        "Each subject counts once per stage. A row describes only the subjects that its test used. "
        f"An AUC above {_CHANCE_AUC} means that the feature is higher in the stage listed under "
        "Second."
    )
    if top["n_paired"].any():
        effects = estimates_from_columns(top, "paired_effect", "paired_effect_")
        panels.insert(0, Panel(f"Share of subjects higher in {higher}", effects, _CHANCE_AUC))
        text += (
            " The paired effect is the share of subjects whose own value is higher there. The AUC "
            "ignores the pairing, and so is nearer to 0.5 where people differ much."
        )
    draw = partial(classification_figures.forest, names, panels)
    caption = f"Single features, with {confidence_level()} intervals."
    return Section(
        "Tests between stages",
        text,
        table=_pair_table(tests),
        pictures=[Picture("auc", caption, draw)] if names else [],
    )


def _condition_sections(stages: Stages) -> list[Section]:
    """Show the groups' levels in each condition and their responses, with the tests of both."""
    if "condition_tests" not in stages.tables:
        return []
    medians = stages.tables["conditions"]
    cells = medians["median"].map(format_cell) + " ± " + medians["mad"].map(format_cell)
    wide = medians.assign(cell=cells.where(medians["median"].notna(), "")).pivot_table(
        "cell", ["feature", "measure"], "stage", aggfunc="first", sort=False
    )
    wide = wide.loc[medians["feature"].unique()].rename_axis(["Feature", "Measure"])
    tests = stages.tables["condition_tests"].sort_values("p_value", kind="stable")
    return [
        Section(
            "Levels and responses",
            "Median ± MAD over subjects, in each condition and of each subject's change.",
            table=wide.reset_index(allow_duplicates=True),
        ),
        Section("Tests of levels and responses", table=_pair_table(tests)),
    ]


def _pair_table(tests: pd.DataFrame) -> pd.DataFrame:
    """Format tests of pairs of stages, with each effect and its interval in one cell."""
    shown = tests.drop(columns="z")
    for name in ("auc", "paired_effect"):
        shown[name] = estimate_cells(estimates_from_columns(tests, name, f"{name}_"))
        shown = shown.drop(columns=[f"{name}_low", f"{name}_high"])
    if not shown["n_paired"].any():
        shown = shown.drop(columns=["n_paired", "paired_effect"])
    elif (shown["n_paired"] == shown["n_subjects"]).all():
        shown = shown.drop(columns="n_paired")
    return _test_table(shown)


def _test_table(tests: pd.DataFrame) -> pd.DataFrame:
    """Format a table of tests. It names a few of the subjects set aside, if any were."""
    shown = tests.drop(columns=["n_set_aside", "set_aside"])
    if tests["n_set_aside"].any():
        shown["set_aside"] = [listing(names.split("; "), 3) for names in tests["set_aside"]]
    return with_headings(shown)


def _describe_methods(stages: Stages, settings: Settings) -> dict[str, str]:
    table = stages.table
    tests = [
        "Each subject's usable windows were averaged per stage. Two stages were compared by "
        "Wilcoxon's signed-rank test on the subjects with both, and by Mann-Whitney's on those "
        "with one; where both tests were possible, they were joined by Stouffer's weighted method. "
        "Three or more stages were compared by Friedman's test on the subjects with all of them, "
        "and by Kruskal and Wallis's on those with one.",
        f"The p-values of each table were corrected by {_CORRECTIONS[settings.correction]}.",
    ]
    if "condition_tests" in stages.tables:
        tests.append(
            "Windows were first averaged per condition, so that each had the same weight. "
            "The levels in each condition and the responses were tested too, and corrected "
            "together with those means."
        )
    if stages.covariates.names:
        tests.append(
            f"Between subjects, the tests allowed for {join_in_prose(stages.covariates.names)}: "
            "they were analyses of covariance on the ranks of the residuals. The medians and AUCs "
            "are not adjusted."
        )
    if table.angles.intersection(table.features):
        tests.append(_ANGLES_METHOD)
    return {
        **methods_text.describe_measurement(table, settings),
        **methods_text.describe_cut(settings.target, table.origin.cut),
        "Tests": " ".join(tests),
        "Intervals": f"{methods_text.describe_intervals(None)} The paired effect has Wilson's "
        "interval for a share of subjects.",
        "Time courses": "Time courses need the recordings."
        if table.origin.from_table
        else describe_time_courses(),
    }
