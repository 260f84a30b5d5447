"""What ``predict`` says of a labelled study."""

from stressml._core.errors import counted, listing
from stressml._models.model import Model
from stressml._models.model_parts import reference_of_model
from stressml._reports.formatting import subjects_text, with_caveat, with_interval
from stressml._validation.external_cohort import ExternalScore


def score_text(score: ExternalScore, model: Model, simulated: bool) -> str:
    accuracy = score.scores.balanced_accuracy
    who = subjects_text(score.n_subjects, simulated)
    text = f"In {who}, the model reached a balanced accuracy of {accuracy.value:.2f}"
    if score.n_subjects > 1:
        text += (
            f" (95 % interval {accuracy.low:.2f} to {accuracy.high:.2f}) and an AUC of "
            f"{with_interval(score.scores.auc)}"
        )
    shares = (f"{100 * share:.0f} % of {name}" for name, share in score.usable_by_class.items())
    text += f"; guessing gives {1 / len(model.classes):.2f}. Windows scored: {listing(shares)}."
    if score.n_unlabelled:
        uncounted = counted(score.n_unlabelled, "window")
        text += f" Not counted: {uncounted} with no label, or one that the model does not know."
    text += " This validates the model only if it did not learn from these people."
    return with_caveat(text, reference_of_model(model))
