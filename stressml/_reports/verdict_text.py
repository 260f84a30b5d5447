"""The verdict of the test against chance in words, and the confounds that could explain it."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from stressml._core.errors import counted, listing
from stressml._core.results.verdict import SIGNIFICANCE_LEVEL, Obstacle, Verdict
from stressml._core.study import STRESS
from stressml._reports.figures import classification_figures
from stressml._reports.formatting import confidence_level, format_estimate, join_in_prose, title_of
from stressml._reports.page import Picture, Section
from stressml._validation.controls import CONTROLS, Controls
from stressml._validation.cross_validation import HeldOut
from stressml._validation.dataset import Dataset
from stressml._validation.protocol_checks import Flaws

_INFLATED_NULL_MARGIN = 0.1
"""Shuffles that score this far above guessing show that the design flatters the classifier."""
_BELOW_CHANCE_MARGIN = 0.1
"""A control that scores this far below chance gets no gain: leaving subjects out causes that."""


def chance_clause(verdict: Verdict) -> str:
    """Word a verdict that was given, to follow a score: ``is above chance``."""
    return "is above chance" if verdict.above_chance else "is not clearly above chance"


def withheld_clause(verdict: Verdict) -> str:
    """Say that the verdict is withheld, and why."""
    if verdict.obstacle is Obstacle.NO_SHUFFLES:
        reason = "no permutation test was run"
    elif verdict.obstacle is Obstacle.FEW_SHUFFLES:
        reason = f"{counted(verdict.shuffles, 'shuffle')} cannot give a p of {SIGNIFICANCE_LEVEL:g}"
    elif verdict.smallest_p == 1:
        reason = "each study or site has only one class, so class and site cannot be told apart"
    else:
        reason = (
            f"the subjects are too few for shuffles to give any p below {verdict.smallest_p:.2f}"
        )
    return f"the verdict is withheld, since {reason}"


def confound_warnings(controls: Controls) -> list[str]:
    """List the flaws of the protocol, and the controls that scored near the model."""
    close_controls = [
        f"{title_of(name).lower()} alone reached {control.scores.balanced_accuracy.value:.2f}"
        for name, control in controls.scored.items()
        if name in controls.near
    ]
    return [*protocol_warnings(controls.flaws), *close_controls]


def protocol_warnings(flaws: Flaws) -> list[str]:
    """List the flaws of the protocol: a fixed order of classes, and unequal loss of windows."""
    warnings = [_fixed_order_text(flaws)] if _fixed_order_text(flaws) else []
    if flaws.loses_unequally:
        warnings.append(f"the classes lost windows unequally (usable: {_usable_shares(flaws)})")
    return warnings


def distance_warnings(data: Dataset, null_mean: float | None) -> list[str]:
    """Warn if the shuffles' mean score shows that mere distance from the reference scores."""
    if (
        not data.mirrors_changes
        or null_mean is None
        or null_mean < data.chance_level + _INFLATED_NULL_MARGIN
    ):
        return []
    centre = data.reference.centre
    return [f"mere distance from the {centre} gives this classifier a score of {null_mean:.2f}"]


def control_lines(controls: Controls) -> list[str]:
    """Give each control's score and the shares of usable windows, for the terminal."""
    scores = [
        f"{title_of(name).lower()} {control.scores.balanced_accuracy.value:.2f}"
        for name, control in controls.scored.items()
    ]
    lines = [f"Controls, each alone: {listing(scores)}."] if scores else []
    return [*lines, usable_line(controls.flaws)]


def warning_clause(warnings: Sequence[str], classes: Sequence[str], significant: bool) -> str:
    """Join warnings into a clause that follows a verdict; empty if there are none."""
    if not warnings:
        return ""
    if significant:
        cause = _intended_cause(classes)
        return f", but this could be something other than {cause}: {join_in_prose(warnings)}"
    return f"; note too that {join_in_prose(warnings)}"


def usable_line(flaws: Flaws) -> str:
    """Give each class's share of usable windows, as a sentence."""
    return f"Usable windows: {_usable_shares(flaws)}."


def _usable_shares(flaws: Flaws) -> str:
    parts = []
    for name, share in flaws.usable_by_class.items():
        lost = 1 - flaws.measured_by_class[name]
        lost_text = f" after {100 * lost:.0f} % of its stretches were lost entirely" if lost else ""
        parts.append(f"{100 * share:.0f} % of {name}{lost_text}")
    return listing(parts)


def _fixed_order_text(flaws: Flaws) -> str:
    """Name the class that always comes first or last; empty if the order varies."""
    where = "" if flaws.order_is_timed else ", going by the order of the table's rows"
    if flaws.always_first:
        return f"{flaws.always_first} always comes first{where}"
    return f"{flaws.always_last} always comes last{where}" if flaws.always_last else ""


def _intended_cause(classes: Sequence[str]) -> str:
    return STRESS if STRESS in classes else "the classes themselves"


def accuracy_caption() -> str:
    """Return the caption of a forest plot of balanced accuracies."""
    return f"With {confidence_level()} intervals. The dotted line is chance."


def controls_section(controls: Controls, data: Dataset, model: HeldOut, model_name: str) -> Section:
    """Compare the model, shown as ``model_name``, with classifiers that see only a confound."""
    by_title = {f"{title_of(key)} alone": control for key, control in controls.scored.items()}
    table = pd.DataFrame(
        {
            "Control": list(by_title),
            "Balanced accuracy": [
                format_estimate(control.scores.balanced_accuracy) for control in by_title.values()
            ],
            "The model's gain over it": [
                format_estimate(model.gain_over(control), "+")
                if control.scores.balanced_accuracy.value
                >= data.chance_level - _BELOW_CHANCE_MARGIN
                else ""
                for control in by_title.values()
            ],
        }
    )
    estimates = [control.scores.balanced_accuracy for control in (model, *by_title.values())]
    panel = classification_figures.Panel("Balanced accuracy", estimates, data.chance_level)
    draw = partial(
        classification_figures.forest,
        [model_name, *by_title],
        [panel],
        ["model"] + ["control"] * len(by_title),
    )
    picture = Picture("controls", accuracy_caption(), draw)
    text = (
        "Each control is a linear classifier that sees one thing only, and is tested on the same "
        "folds as the model. A faster heart is part of stress, but also of movement and speech. If "
        "signal quality, movement or time tells the classes apart, the model may have learned that "
        "instead."
    )
    return Section(
        f"Could this be something other than {_intended_cause(data.classes)}?",
        text,
        table=table,
        bullets=_design_notes(controls),
        pictures=[picture] if by_title else [],
    )


def _design_notes(controls: Controls) -> list[str]:
    notes = [f"{title_of(name)} alone comes near the model, or beats it." for name in controls.near]
    if order := _fixed_order_text(controls.flaws):
        notes.append(
            f"In this study, {order}. So whatever drifts with time, such as settling in or tiring, "
            "looks like a difference between the classes."
        )
    if not controls.flaws.order_is_timed:
        notes.append(
            "Separate files, and rows without times, were assumed to follow each other in the "
            "table's order."
        )
    notes.append(usable_line(controls.flaws))
    if controls.flaws.loses_unequally:
        notes[-1] += " The windows that remain of a class may be its calmest, and not typical."
    if absent := [title_of(name).lower() for name in CONTROLS if name not in controls.scored]:
        notes.append(f"These controls could not be run, for lack of data: {listing(absent)}.")
    return notes
