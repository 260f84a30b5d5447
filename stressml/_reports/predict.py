"""The finding of ``predict`` on a study with labels."""

from stressml._core.errors import counted, listing
from stressml._models.model import Model
from stressml._models.model_parts import reference_of_model
from stressml._reports.formatting import (
    append_caveat,
    confidence_level,
    format_estimate,
    subjects_text,
)
from stressml._validation.external_cohort import ExternalScore


def score_text(score: ExternalScore, model: Model, simulated: bool) -> str:
    """Say how well a model scored on an external cohort, and which windows were counted."""
    accuracy = score.scores.balanced_accuracy
    subjects = subjects_text(score.n_subjects, simulated)
    text = f"In {subjects}, the model reached a balanced accuracy of {accuracy.value:.2f}"
    if score.n_subjects > 1:
        text += (
            f" ({confidence_level()} interval {accuracy.low:.2f} to {accuracy.high:.2f}) and an "
            f"AUC of {format_estimate(score.scores.auc)}"
        )
    shares = (f"{100 * share:.0f} % of {name}" for name, share in score.usable_by_class.items())
    text += f"; guessing gives {1 / len(model.classes):.2f}. Windows scored: {listing(shares)}."
    if score.n_unlabelled:
        uncounted = counted(score.n_unlabelled, "window")
        text += f" Not counted: {uncounted} with no label, or one that the model does not know."
    text += " This validates the model only if it did not learn from these people."
    return append_caveat(text, reference_of_model(model))
