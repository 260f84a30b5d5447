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
)
from stressml._core.results.verdict import SIGNIFICANCE_LEVEL
from stressml._learning.stats.hypothesis_tests import MIN_SUBJECTS_PER_TEST
from stressml._reports import hrv_sections, methods_text, shared_sections, verdict_text
from stressml._reports.figures import classification_figures, signal_figures
from stressml._reports.formatting import cell, estimates, readable, spelled, subjects_text
from stressml._reports.page import Picture, Report, Section
from stressml._settings.declaration import Settings
from stressml._validation.stage_tests import Stages

_MOST_PANELS = 16
_MOST_TESTS = 15
_TOO_FEW = 5
"""Pairs. Wilcoxon's smallest p is then 1/16."""
_CORRECTIONS = {"holm": "Holm's method", "fdr": "the false discovery rate"}
_COURSES = (
    "Time courses cover up to 300 s from each stretch's onset, until its first gap, and were "
    "averaged per subject and stage. The heart rate is instantaneous, and its reference is the "
    f"{RATE_REFERENCE_S:.0f} s before the onset. Spectral measures are smoothed over 10 to 50 s, "
    f"so their reference is the middle half of the {SPECTRAL_REFERENCE_S:.0f} s before it, "
    "analysed apart from the stretch. A stage is shown as the change from its reference if two "
    "thirds of its stretches have one, and otherwise as measured. Two stages are compared as "
    "changes only if both are shown so. The courses were compared every 2 s by the same tests as "
    "the features, with the false discovery rate held at 5 % over the instants of each measure and "
    "pair of stages, but not across measures."
)
_ANGLES = (
    "Angles were averaged as unit vectors, and their differences taken the shorter way round. For "
    "ranks the circle was cut at the widest gap between the angles, whatever their stage."
)
_ENOUGH = (
    f"needs {MIN_SUBJECTS_PER_TEST} subjects with both stages, or {MIN_SUBJECTS_PER_TEST} in each stage "
    "who have only that one"
)


def stats_notes(stages: Stages) -> list[str]:
    """Who and what the tests could not use."""
    notes = []
    if stages.set_aside:
        which = _set_aside(stages.set_aside, stages.tables["tests"], "test")
        notes.append(f"{which}. A test {_ENOUGH}; the column set_aside of tests.csv says who")
    if stages.incomplete:
        which = _set_aside(stages.incomplete, stages.tables["friedman"], "Friedman test")
        notes.append(f"{which}. That test needs every stage of a subject")
    references = stages.tables["references"]
    if len(lacking := references[references["n_set_aside"] > 0]):
        notes.append(
            f"some time courses of {listing(lacking['stage'].unique())} leave out stretches with "
            "no usable reference before their onset; references.csv counts them"
        )
    kinds = references.groupby("measure", sort=False)["reference"].nunique()
    if len(mixed := kinds.index[kinds > 1]):
        notes.append(
            f"only some stages have a reference before their onset for {listing(mixed, 3)}, so "
            "time courses are compared as measured wherever one of the two stages has none"
        )
    return notes


def _set_aside(subjects: Sequence[str], tests: pd.DataFrame, noun: str) -> str:
    return (
        f"set aside in {(tests['n_set_aside'] > 0).sum()} of {counted(len(tests), noun)}: "
        f"{counted(len(subjects), 'subject')} ({listing(subjects, 8)})"
    )


def stats_report(
    stages: Stages, profiles: Sequence[StageSpectrum], settings: Settings, notes: Notes
) -> Report:
    table = stages.table
    parts = [_medians(stages), _tests(stages)]
    if "friedman" in stages.tables:
        parts.append(Section("Friedman tests", table=_test_table(stages.tables["friedman"])))
    if len(stages.tables["time_courses"]):
        parts += [_time_courses(stages), _references(stages.tables["references"])]
    parts += hrv_sections.by_stage(profiles, stages.names, bands_of(settings.bands))
    methods = f"{methods_text.measurement(table, settings)} {_methods(settings)}"
    if table.angles.intersection(table.features):
        methods += f" {_ANGLES}"
    methods += " Time courses need the recordings." if table.origin.read else f" {_COURSES}"
    parts += shared_sections.closing(
        shared_sections.quality_text(table), table.losses(), notes, methods
    )
    smallest = stages.tables["tests"].sort_values("p_value").head(_MOST_TESTS)
    return Report(
        title="Statistics by stage",
        finding=_finding(stages),
        sections=parts,
        summary=smallest[["feature", "first", "second", "auc", "p_corrected"]],
        remarks=[
            verdict_text.usable_line(stages.flaws),
            *shared_sections.usage_lines(table, stages.n_windows),
        ],
    )


def _finding(stages: Stages) -> str:
    done = stages.tables["tests"].dropna(subset="p_value")
    if done.empty:
        who = counted(stages.n_subjects, "subject")
        return f"With {who}, no test could be run: one {_ENOUGH}."
    who = subjects_text(stages.n_tested, stages.table.origin.simulated)
    significant = done[done["p_corrected"] < SIGNIFICANCE_LEVEL]
    if significant.empty:
        return _no_evidence(stages, done, who)
    top = significant.loc[(significant["auc"] - 0.5).abs().idxmax()]
    if top["feature"] in stages.table.angles:
        how = f"turns by {top['median_difference']:+.2f} rad from {top['first']} to {top['second']}"
    else:
        how = (
            f"is {'higher' if top['z'] > 0 else 'lower'} in {top['second']} than in {top['first']}"
        )
    caveat = verdict_text.caveat(verdict_text.flaw_texts(stages.flaws), stages.names, positive=True)
    return (
        f"In {who}, {len(significant)} of {counted(len(done), 'test')} "
        f"{'is' if len(significant) == 1 else 'are'} significant after correction{caveat}. The "
        f"significant feature that separates best is {top['feature']}, which {how}: "
        f"AUC {top['auc']:.2f} ({top['auc_low']:.2f} to {top['auc_high']:.2f}), corrected p = "
        f"{cell(float(top['p_corrected']))}."
    )


def _no_evidence(stages: Stages, done: pd.DataFrame, who: str) -> str:
    tally = (
        f"in {who}, none of {counted(len(done), 'test')} is significant after correction "
        f"(smallest corrected p = {cell(float(done['p_corrected'].min()))})"
    )
    if done["n_subjects"].max() <= _TOO_FEW:
        return f"The verdict is withheld: with {who}, no test could reach a p of 0.05."
    friedman = stages.tables.get("friedman")
    if friedman is not None and len(
        found := friedman[friedman["p_corrected"] < SIGNIFICANCE_LEVEL]
    ):
        return (
            f"There is no evidence for any one pair of stages: {tally}. Over all stages, "
            f"Friedman's test is significant for {listing(found['feature'], 3)}."
        )
    return (
        f"There is no evidence that any feature differs between the stages: {tally}. "
        "That does not show that they are alike."
    )


def _medians(stages: Stages) -> Section:
    long = stages.tables["stages"]
    known = long["median"].notna()
    text = long["median"].map(cell) + (" ± " + long["mad"].map(cell)).where(known, "")
    long = long.assign(text=text)
    wide = (
        long.pivot(index="feature", columns="stage", values="text")
        .reindex(index=long["feature"].unique(), columns=list(stages.names))
        .rename_axis("Feature ")  # The space sets it apart from a stage of that name.
        .reset_index()
    )
    tests = stages.tables["tests"].sort_values("p_value", kind="stable")
    measured = tests["feature"][tests["feature"].isin(long["feature"][known])]
    leading = list(measured.unique()[:_MOST_PANELS])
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


def _tests(stages: Stages) -> Section:
    tests = stages.tables["tests"].sort_values("p_value", kind="stable")
    top = tests.dropna(subset="auc").head(2 * shared_sections.MOST_BARS)
    if len(stages.names) == 2:
        names = list(top["feature"])
        higher = stages.names[1]
    else:
        names = [f"{row.feature}, {row.second} against {row.first}" for row in top.itertuples()]
        higher = "the stage named first"
    axis = f"AUC; above 0.5 is higher in {higher}"
    draw = partial(
        classification_figures.forest,
        names,
        [classification_figures.Panel(axis, estimates(top, "auc", "auc_"), 0.5)],
    )
    areas = spelled(estimates(tests, "auc", "auc_"))
    shown = tests.drop(columns=["auc_low", "auc_high", "z"]).assign(auc=areas)
    if (shown["n_paired"] == shown["n_subjects"]).all():
        shown = shown.drop(columns="n_paired")
    return Section(
        "Tests between stages",
        "Each subject counts once per stage. A row describes only the subjects that its test used. "
        "An AUC above 0.5 means that the feature is higher in the stage listed under Second.",
        table=_test_table(shown),
        pictures=[Picture("auc", "Single features, with 95 % intervals.", draw)] if names else [],
    )


def _test_table(tests: pd.DataFrame) -> pd.DataFrame:
    """The table with the first names of those set aside, if anyone was."""
    shown = tests.drop(columns=["n_set_aside", "set_aside"])
    if tests["n_set_aside"].any():
        shown["set_aside"] = [listing(names.split("; "), 3) for names in tests["set_aside"]]
    return readable(shown)


def _time_courses(stages: Stages) -> Section:
    significant = stages.tables["significant"]
    draw = partial(signal_figures.time_courses, stages.tables["time_courses"], significant)
    caption = "Median and quartiles over subjects. Black bars mark where two stages differ."
    return Section(
        "Time courses",
        "Each panel shows values either as measured, or as the change from just before the onset, "
        "when the subject need not have been at rest. The black bars are not corrected across "
        "measures, so a few may be due to chance.",
        table=readable(significant),
        pictures=[Picture("time_courses", caption, draw)],
        folded=True,
    )


def _references(references: pd.DataFrame) -> Section:
    referable = references[~references["measure"].isin(AS_MEASURED)]
    groups = referable.assign(rate=referable["measure"] == RATE).groupby(
        ["rate", "stage", "reference"], sort=False
    )
    return Section(
        "References of the time courses",
        "Two stages are compared as changes only if both have a reference before their onset. "
        "Coherence and phase are always shown as measured.",
        table=readable(references),
        bullets=[_reference_line(rows) for _, rows in groups],
        folded=True,
    )


def _reference_line(rows: pd.DataFrame) -> str:
    """On the measures of one kind that share a reference in one stage."""
    first = rows.iloc[0]
    rate = first["measure"] == RATE
    what = f"{'Heart rate' if rate else counted(len(rows), 'spectral measure')} in {first['stage']}"
    seconds = f"the {RATE_REFERENCE_S if rate else SPECTRAL_REFERENCE_S:.0f} s before the onset"
    used = _stretches(rows["n_stretches"])
    if first["reference"] != BEFORE_ONSET:
        return f"{what}: as measured in {used}, since too few have usable data in {seconds}."
    lacking = rows["n_set_aside"]
    aside = f"; set aside for lack of those seconds: {_stretches(lacking)}" if lacking.any() else ""
    return f"{what}: change from {seconds} in {used}{aside}."


def _stretches(counts: pd.Series) -> str:
    span = " to ".join(map(str, sorted({counts.min(), counts.max()})))
    return f"{span} {'stretch' if span == '1' else 'stretches'}"


def _methods(settings: Settings) -> str:
    return (
        "Each subject's usable windows were averaged per stage. Two stages were compared by "
        "Wilcoxon's signed-rank test on the subjects with both, and by Mann-Whitney's on those "
        "with one; where both tests were possible, they were joined by Stouffer's weighted method. "
        "Three or more stages were compared by Friedman's test, on the subjects with all of them. "
        f"The p-values of each table were corrected by {_CORRECTIONS[settings.correction]}. "
        f"{methods_text.PLAIN_INTERVALS}"
    )
