"""The finding and the report of ``predict`` on a labelled cohort."""

from stressml._core.errors import counted
from stressml._core.messages.notes import Notes
from stressml._core.usable_signals import signal_lines, usable_by_signal
from stressml._learning.stats.exact_test import MAX_PERMUTATIONS
from stressml._models.model import Model
from stressml._reports import methods_text, score_sections, shared_sections, verdict_text
from stressml._reports.formatting import confidence_level, format_estimate, subjects_text
from stressml._reports.page import Report
from stressml._settings.declaration import Settings
from stressml._validation.external_cohort import ExternalScore


def cohort_finding(score: ExternalScore) -> str:
    """Say how well a model scored on an external cohort, and what could explain that."""
    data = score.data
    accuracy = score.model.scores.balanced_accuracy
    n_subjects = len(data.subject_names)
    shown = format_estimate(accuracy) if n_subjects > 1 else f"{accuracy.value:.2f}"
    uncounted = counted(score.n_unlabelled, "row")
    return verdict_text.finding_of(
        f"In {subjects_text(n_subjects, data.table.origin.simulated)}, the model reached a "
        f"balanced accuracy of {shown}"
        f"{verdict_text.verdict_clause(score.verdict, data, score.test.null_accuracy)}.",
        *verdict_text.breakdown_lines(score.breakdown, accuracy),
        *verdict_text.doubt_lines(score.controls, data, None),
        *verdict_text.usable_lines(score.controls.flaws),
        *signal_lines(usable_by_signal(data.table)),
        f"Not counted: {uncounted} with no label that the model knows." * bool(score.n_unlabelled),
        "This validates the model only if it did not learn from these people.",
    )


def cohort_report(score: ExternalScore, model: Model, settings: Settings, notes: Notes) -> Report:
    """Report a model's scores, calibration and controls in a second cohort."""
    data = score.data
    opening = "The model was applied as it is, and learned nothing from this cohort."
    if trained := model.about.get("balanced_accuracy"):
        opening += f" In its own validation, its balanced accuracy was {trained['value']:.2f}."
    is_windows = model.measurement.marker_units is None
    quality = shared_sections.quality_text(data.table) if is_windows else ""
    return Report(
        title=f"Testing a model on a second cohort{data.reference.title_suffix}",
        finding=cohort_finding(score),
        sections=[
            score_sections.results_section(
                data, score.model, score.controls, score.breakdown, opening
            ),
            score_sections.controls_section(score.controls, data, score.model, "This model"),
            *score_sections.subgroup_sections(score.breakdown.tables, data.chance_level),
            score_sections.subjects_section(score.tables["subjects"], data.chance_level),
            *shared_sections.closing_sections(
                quality, data.table.losses(), notes, _describe_methods(score, model, settings)
            ),
        ],
        summary=score_sections.score_table(
            score.model, score.controls, f"Model ({confidence_level()} interval)"
        ),
    )


def _describe_methods(score: ExternalScore, model: Model, settings: Settings) -> dict[str, str]:
    data = score.data
    methods: dict[str, str] = {}
    if model.measurement.marker_units is None:
        methods |= methods_text.describe_measurement(data.table, settings)
        methods["Reference"] = data.reference.method
    count = score.test.n_permutations
    permutations = f"{count} random permutations"
    if 1 / score.test.smallest_p <= MAX_PERMUTATIONS:
        permutations = f"all {count + 1} permutations"
    scheme = "the classes within each subject, or between subjects who had only one class"
    if data.reference.favours_late_windows:
        scheme = "each subject's real and mirrored features, each with their own reference"
    return methods | {
        "Model": f"The model was a {model.about.get('classifier', 'classifier')} that had been "
        "trained beforehand. The controls were cross-validated within this cohort.",
        **methods_text.describe_classes(model.target, model.about.get("cut"), data.covariates),
        "Test": "Each subject's predicted log odds were averaged per class. The one-sided p-value "
        f"is from {permutations} of {scheme}.",
        "Intervals": methods_text.describe_intervals(None),
    }
