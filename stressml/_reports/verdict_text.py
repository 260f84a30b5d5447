"""A verdict in words, and the question whether something else could explain it."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from stressml._core.errors import counted, listing
from stressml._core.results.verdict import Obstacle, Verdict
from stressml._core.study import STRESS
from stressml._reports.figures import classification_figures
from stressml._reports.formatting import in_prose, title_of, with_interval
from stressml._reports.page import Picture, Section
from stressml._validation.controls import CONTROLS, Controls
from stressml._validation.cross_validation import HeldOut
from stressml._validation.dataset import Dataset
from stressml._validation.protocol_checks import Flaws

_INFLATED = 0.1
"""Shuffles that score this far above guessing show that the design flatters the classifier."""
_FAR_BELOW = 0.1
"""Such a score is an artefact of leaving subjects out, so a gain over it means nothing."""


def against_chance(verdict: Verdict) -> str:
    return "is above chance" if verdict.above_chance else "is not clearly above chance"


def withheld(verdict: Verdict) -> str:
    """Why there is no verdict."""
    if verdict.obstacle is Obstacle.NO_SHUFFLES:
        why = "no permutation test was run"
    elif verdict.obstacle is Obstacle.FEW_SHUFFLES:
        why = f"{counted(verdict.shuffles, 'shuffle')} cannot give a p of 0.05"
    elif verdict.smallest_p == 1:
        why = "each study or site has only one class, so class and site cannot be told apart"
    else:
        why = f"the subjects are too few for shuffles to give any p below {verdict.smallest_p:.2f}"
    return f"the verdict is withheld, since {why}"


def doubts(controls: Controls) -> list[str]:
    """What the first sentence must mention."""
    near = [
        f"{title_of(name).lower()} alone reached {own.scores.balanced_accuracy.value:.2f}"
        for name, own in controls.scored.items()
        if name in controls.near
    ]
    return [*flaw_texts(controls.flaws), *near]


def flaw_texts(flaws: Flaws) -> list[str]:
    found = [_order(flaws)] if _order(flaws) else []
    if flaws.loses_unequally:
        found.append(f"the classes lost windows unequally (usable: {_usable(flaws)})")
    return found


def distance_doubts(data: Dataset, null_mean: float | None) -> list[str]:
    """Whether the shuffles show a score that comes from mere distance from the baseline."""
    if not data.mirrors_changes or null_mean is None or null_mean < data.guessing + _INFLATED:
        return []
    centre = data.reference.centre
    return [f"mere distance from the {centre} gives this classifier a score of {null_mean:.2f}"]


def control_lines(controls: Controls) -> list[str]:
    """For the terminal."""
    scores = [
        f"{title_of(name).lower()} {own.scores.balanced_accuracy.value:.2f}"
        for name, own in controls.scored.items()
    ]
    lines = [f"Controls, each alone: {listing(scores)}."] if scores else []
    return [*lines, usable_line(controls.flaws)]


def caveat(found: Sequence[str], classes: Sequence[str], positive: bool) -> str:
    """A clause to follow the verdict; empty if there is no doubt."""
    if not found:
        return ""
    if positive:
        return f", but this could be something other than {_cause(classes)}: {in_prose(found)}"
    return f"; note too that {in_prose(found)}"


def usable_line(flaws: Flaws) -> str:
    return f"Usable windows: {_usable(flaws)}."


def _usable(flaws: Flaws) -> str:
    parts = []
    for name, share in flaws.usable_by_class.items():
        lost = 1 - flaws.measured_by_class[name]
        besides = f" after {100 * lost:.0f} % of its stretches were lost entirely" if lost else ""
        parts.append(f"{100 * share:.0f} % of {name}{besides}")
    return listing(parts)


def _order(flaws: Flaws) -> str:
    where = "" if flaws.order_is_timed else ", going by the order of the table's rows"
    if flaws.always_first:
        return f"{flaws.always_first} always comes first{where}"
    return f"{flaws.always_last} always comes last{where}" if flaws.always_last else ""


def _cause(classes: Sequence[str]) -> str:
    return STRESS if STRESS in classes else "the classes themselves"


def other_explanations(controls: Controls, data: Dataset, model: HeldOut, name: str) -> Section:
    """``name`` is what the model is called."""
    rivals = {f"{title_of(key)} alone": own for key, own in controls.scored.items()}
    table = pd.DataFrame(
        {
            "Control": list(rivals),
            "Balanced accuracy": [
                with_interval(c.scores.balanced_accuracy) for c in rivals.values()
            ],
            "The model's gain over it": [
                with_interval(model.gain_over(own), "+")
                if own.scores.balanced_accuracy.value >= data.guessing - _FAR_BELOW
                else ""
                for own in rivals.values()
            ],
        }
    )
    estimates = [own.scores.balanced_accuracy for own in (model, *rivals.values())]
    panel = classification_figures.Panel("Balanced accuracy", estimates, data.guessing)
    draw = partial(
        classification_figures.forest,
        [name, *rivals],
        [panel],
        ["model"] + ["control"] * len(rivals),
    )
    picture = Picture("controls", "With 95 % intervals. The dotted line is chance.", draw)
    text = (
        "Each control is a linear classifier that sees one thing only, and is tested on the same "
        "folds as the model. A faster heart is part of stress, but also of movement and speech. If "
        "signal quality, movement or time tells the classes apart, the model may have learned that "
        "instead."
    )
    return Section(
        f"Could this be something other than {_cause(data.classes)}?",
        text,
        table=table,
        bullets=_design_notes(controls),
        pictures=[picture] if rivals else [],
    )


def _design_notes(controls: Controls) -> list[str]:
    notes = [f"{title_of(name)} alone comes near the model, or beats it." for name in controls.near]
    if order := _order(controls.flaws):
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
