"""The report of ``stats``."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from stressml._core.errors import counted, listing
from stressml._core.frequency_bands import bands_of
from stressml._core.messages.notes import Notes
from stressml._core.results.plot_data import StageSpectrum
from stressml._core.results.time_courses import (
    AS_MEASURED,
    BEFORE_ONSET,
    RATE,
    RATE_REFERENCE_S,
    SPECTRAL_REFERENCE_S,
    TIME_S,
)
from stressml._core.results.verdict import SIGNIFICANCE_LEVEL
from stressml._learning.stats.hypothesis_tests import MIN_SUBJECTS_PER_TEST
from stressml._reports import hrv_sections, methods_text, shared_sections, verdict_text
from stressml._reports.figures import classification_figures, signal_figures
from stressml._reports.formatting import (
    confidence_level,
    estimate_cells,
    estimates_from_columns,
    format_cell,
    subjects_text,
    with_headings,
)
from stressml._reports.page import Picture, Report, Section
from stressml._settings.declaration import Settings
from stressml._validation.stage_statistics import Stages
from stressml.signals._spectra.time_frequency import SMOOTHING_S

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


def stats_notes(stages: Stages) -> list[str]:
    """Return the warnings about the subjects and stretches that the tests could not use."""
    notes = []
    if stages.set_aside:
        set_aside = _set_aside_text(stages.set_aside, stages.tables["tests"], "test")
        notes.append(
            f"{set_aside}. A test {_TEST_REQUIREMENT}; the column set_aside of tests.csv says who"
        )
    if stages.incomplete:
        set_aside = _set_aside_text(stages.incomplete, stages.tables["friedman"], "Friedman test")
        notes.append(f"{set_aside}. That test needs every stage of a subject")
    references = stages.tables["references"]
    if len(lacking := references[references["n_set_aside"] > 0]):
        notes.append(
            f"some time courses of {listing(lacking['stage'].unique())} leave out stretches with "
            "no usable reference before their onset; references.csv counts them"
        )
    n_references = references.groupby("measure", sort=False)["reference"].nunique()
    if len(mixed := n_references.index[n_references > 1]):
        notes.append(
            f"only some stages have a reference before their onset for {listing(mixed, 3)}, so "
            "time courses are compared as measured wherever one of the two stages has none"
        )
    return notes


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
    sections = [_medians_section(stages), _tests_section(stages)]
    if "friedman" in stages.tables:
        sections.append(Section("Friedman tests", table=_test_table(stages.tables["friedman"])))
    if len(stages.tables["time_courses"]):
        sections += [
            _time_courses_section(stages),
            _references_section(stages.tables["references"]),
        ]
    sections += hrv_sections.stage_spectra_sections(spectra, stages.names, bands_of(settings.bands))
    methods = f"{methods_text.describe_measurement(table, settings)} {_describe_tests(settings)}"
    if table.angles.intersection(table.features):
        methods += f" {_ANGLES_METHOD}"
    methods += (
        " Time courses need the recordings."
        if table.origin.from_table
        else f" {_describe_time_courses()}"
    )
    sections += shared_sections.closing_sections(
        shared_sections.quality_text(table), table.losses(), notes, methods
    )
    smallest = stages.tables["tests"].sort_values("p_value").head(_MAX_SUMMARY_TESTS)
    return Report(
        title="Statistics by stage",
        finding=_finding(stages),
        sections=sections,
        summary=smallest[["feature", "first", "second", "auc", "p_corrected"]],
        remarks=[
            verdict_text.usable_line(stages.flaws),
            *shared_sections.usage_lines(table, stages.n_windows),
        ],
    )


def _finding(stages: Stages) -> str:
    tests = stages.tables["tests"].dropna(subset="p_value")
    if tests.empty:
        subjects = counted(stages.n_subjects, "subject")
        return f"With {subjects}, no test could be run: one {_TEST_REQUIREMENT}."
    subjects = subjects_text(stages.n_tested, stages.table.origin.simulated)
    significant = tests[tests["p_corrected"] < SIGNIFICANCE_LEVEL]
    if significant.empty:
        return _no_evidence_text(stages, tests, subjects)
    top = significant.loc[(significant["auc"] - _CHANCE_AUC).abs().idxmax()]
    if top["feature"] in stages.table.angles:
        change = (
            f"turns by {top['median_difference']:+.2f} rad from {top['first']} to {top['second']}"
        )
    else:
        change = (
            f"is {'higher' if top['z'] > 0 else 'lower'} in {top['second']} than in {top['first']}"
        )
    caveat = verdict_text.warning_clause(
        verdict_text.protocol_warnings(stages.flaws), stages.names, significant=True
    )
    return (
        f"In {subjects}, {len(significant)} of {counted(len(tests), 'test')} "
        f"{'is' if len(significant) == 1 else 'are'} significant after correction{caveat}. The "
        f"significant feature that separates best is {top['feature']}, which {change}: "
        f"AUC {top['auc']:.2f} ({top['auc_low']:.2f} to {top['auc_high']:.2f}), corrected p = "
        f"{format_cell(float(top['p_corrected']))}."
    )


def _no_evidence_text(stages: Stages, tests: pd.DataFrame, subjects: str) -> str:
    tally = (
        f"in {subjects}, none of {counted(len(tests), 'test')} is significant after correction "
        f"(smallest corrected p = {format_cell(float(tests['p_corrected'].min()))})"
    )
    # Wilcoxon's two-sided p is smallest when every pair differs in the same direction.
    smallest_p = 2 * 0.5 ** tests["n_subjects"].max()
    if smallest_p > SIGNIFICANCE_LEVEL:
        return (
            f"The verdict is withheld: with {subjects}, no test could reach a p of "
            f"{SIGNIFICANCE_LEVEL:g}."
        )
    friedman = stages.tables.get("friedman")
    if friedman is not None and len(
        differing := friedman[friedman["p_corrected"] < SIGNIFICANCE_LEVEL]
    ):
        return (
            f"There is no evidence for any one pair of stages: {tally}. Over all stages, "
            f"Friedman's test is significant for {listing(differing['feature'], 3)}."
        )
    return (
        f"There is no evidence that any feature differs between the stages: {tally}. "
        "That does not show that they are alike."
    )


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
    draw = partial(
        classification_figures.forest,
        names,
        [
            classification_figures.Panel(
                axis_label, estimates_from_columns(top, "auc", "auc_"), _CHANCE_AUC
            )
        ],
    )
    auc_cells = estimate_cells(estimates_from_columns(tests, "auc", "auc_"))
    shown = tests.drop(columns=["auc_low", "auc_high", "z"]).assign(auc=auc_cells)
    if (shown["n_paired"] == shown["n_subjects"]).all():
        shown = shown.drop(columns="n_paired")
    caption = f"Single features, with {confidence_level()} intervals."
    return Section(
        "Tests between stages",
        "Each subject counts once per stage. A row describes only the subjects that its test used. "
        f"An AUC above {_CHANCE_AUC} means that the feature is higher in the stage listed under "
        "Second.",
        table=_test_table(shown),
        pictures=[Picture("auc", caption, draw)] if names else [],
    )


def _test_table(tests: pd.DataFrame) -> pd.DataFrame:
    """Format a table of tests. It names a few of the subjects set aside, if any were."""
    shown = tests.drop(columns=["n_set_aside", "set_aside"])
    if tests["n_set_aside"].any():
        shown["set_aside"] = [listing(names.split("; "), 3) for names in tests["set_aside"]]
    return with_headings(shown)


def _time_courses_section(stages: Stages) -> Section:
    significant = stages.tables["significant"]
    draw = partial(signal_figures.time_courses, stages.tables["time_courses"], significant)
    caption = "Median and quartiles over subjects. Black bars mark where two stages differ."
    return Section(
        "Time courses",
        "Each panel shows values either as measured, or as the change from just before the onset, "
        "when the subject need not have been at rest. The black bars are not corrected across "
        "measures, so a few may be due to chance.",
        table=with_headings(significant),
        pictures=[Picture("time_courses", caption, draw)],
        folded=True,
    )


def _references_section(references: pd.DataFrame) -> Section:
    referable = references[~references["measure"].isin(AS_MEASURED)]
    groups = referable.assign(rate=referable["measure"] == RATE).groupby(
        ["rate", "stage", "reference"], sort=False
    )
    return Section(
        "References of the time courses",
        "Two stages are compared as changes only if both have a reference before their onset. "
        "Coherence and phase are always shown as measured.",
        table=with_headings(references),
        bullets=[_reference_line(rows) for _, rows in groups],
        folded=True,
    )


def _reference_line(rows: pd.DataFrame) -> str:
    """Say what the heart rate, or the spectral measures, of one stage are compared with."""
    first = rows.iloc[0]
    is_rate = first["measure"] == RATE
    measures = (
        f"{'Heart rate' if is_rate else counted(len(rows), 'spectral measure')} in {first['stage']}"
    )
    seconds = f"the {RATE_REFERENCE_S if is_rate else SPECTRAL_REFERENCE_S:.0f} s before the onset"
    used = _count_stretches(rows["n_stretches"])
    if first["reference"] != BEFORE_ONSET:
        return f"{measures}: as measured in {used}, since too few have usable data in {seconds}."
    lacking = rows["n_set_aside"]
    set_aside = (
        f"; set aside for lack of those seconds: {_count_stretches(lacking)}"
        if lacking.any()
        else ""
    )
    return f"{measures}: change from {seconds} in {used}{set_aside}."


def _count_stretches(counts: pd.Series) -> str:
    """Write the range of some counts of stretches, as in ``3 to 5 stretches``."""
    span = " to ".join(map(str, sorted({counts.min(), counts.max()})))
    return f"{span} {'stretch' if span == '1' else 'stretches'}"


def _describe_tests(settings: Settings) -> str:
    return (
        "Each subject's usable windows were averaged per stage. Two stages were compared by "
        "Wilcoxon's signed-rank test on the subjects with both, and by Mann-Whitney's on those "
        "with one; where both tests were possible, they were joined by Stouffer's weighted method. "
        "Three or more stages were compared by Friedman's test, on the subjects with all of them. "
        f"The p-values of each table were corrected by {_CORRECTIONS[settings.correction]}. "
        f"{methods_text.describe_intervals(cross_validated=False)}"
    )


def _describe_time_courses() -> str:
    step_s = TIME_S[1] - TIME_S[0]
    return (
        f"Time courses cover up to {TIME_S[-1] + step_s:g} s from each stretch's onset, until its "
        "first gap, and were averaged per subject and stage. The heart rate is instantaneous, and "
        f"its reference is the {RATE_REFERENCE_S:.0f} s before the onset. Spectral measures are "
        f"smoothed over up to {SMOOTHING_S:.0f} s, so their reference is the middle half of the "
        f"{SPECTRAL_REFERENCE_S:.0f} s before it, analysed apart from the stretch. A stage is "
        "shown as the change from its reference if two thirds of its stretches have one, and "
        "otherwise as measured. Two stages are compared as changes only if both are shown so. The "
        f"courses were compared every {step_s:g} s by the same tests as the features, with the "
        f"false discovery rate held at {100 * SIGNIFICANCE_LEVEL:g} % over the instants of each "
        "measure and pair of stages, but not across measures."
    )
