"""The lines of a finding: the verdict against chance, and each doubt about it."""

from collections.abc import Sequence

from stressml._core.errors import counted, listing
from stressml._core.messages.option_names import option
from stressml._core.results.scores import Estimate
from stressml._core.results.verdict import SIGNIFICANCE_LEVEL, Obstacle, Verdict
from stressml._reports.formatting import format_estimate, format_p, join_in_prose, title_of
from stressml._validation.checks.controls import Controls
from stressml._validation.checks.protocol_checks import Flaws
from stressml._validation.dataset import STUDY, Dataset
from stressml._validation.score_breakdown import Breakdown

_RAISED_NULL_MARGIN = 0.03
"""Shuffles within sites or covariates that score this far above guessing are named as the level."""
_DISTANCE_MARGIN = 0.1
"""Mirrored changes that score this far above guessing show that distance flatters a classifier."""
_DIFFERING_SCORES = 0.03
"""The score by person is given if it differs this much from the score by window."""
_MAX_NAMED = 3


def finding_of(*lines: str) -> str:
    """Join the answer, which comes first, and the further lines. Empty ones are left out."""
    return "\n".join(filter(None, lines))


def verdict_clause(
    verdict: Verdict, data: Dataset, null_mean: float | None, *, corrected: bool = False
) -> str:
    """Word a verdict to follow a score, with the level that it was tested against."""
    if verdict.obstacle:
        return f"; the verdict is withheld, since {_withheld_reason(verdict, data)}"
    above = "above" if verdict.above_chance else "not clearly above"
    p_text = f"{'corrected ' if corrected else ''}{format_p(verdict.p_value)}"
    if null_mean is not None:
        if data.reference.favours_late_windows:
            level = max(null_mean, data.chance_level)
            return f", which is {above} chance for that reference ({level:.2f}; {p_text})"
        if _scores_by_distance(data, null_mean):
            return f", which is {above} chance ({p_text})"
        if data.covariates.names and (data.class_of_subject >= 0).any():
            alike = join_in_prose(data.covariates.names)
            return f", which is {above} chance given {alike} ({null_mean:.2f}; {p_text})"
        if data.sites.any() and null_mean >= data.chance_level + _RAISED_NULL_MARGIN:
            return f", which is {above} chance within each site ({null_mean:.2f}; {p_text})"
    return f", which is {above} chance ({data.chance_level:.2f}; {p_text})"


def _withheld_reason(verdict: Verdict, data: Dataset) -> str:
    if verdict.obstacle is Obstacle.NO_SHUFFLES:
        return "no permutation test was run"
    if verdict.obstacle is Obstacle.FEW_SHUFFLES:
        return f"{counted(verdict.shuffles, 'shuffle')} cannot give a p of {SIGNIFICANCE_LEVEL:g}"
    if data.covariates.names and (data.class_of_subject >= 0).any():
        return (
            f"too few subjects of different classes are alike in {listing(data.covariates.names)}"
        )
    if verdict.smallest_p == 1 and data.sites.any():
        return "each study or site has only one class, so class and site cannot be told apart"
    return f"the subjects are too few for shuffles to give any p below {verdict.smallest_p:.2f}"


def _scores_by_distance(data: Dataset, null_mean: float | None) -> bool:
    lowest = data.chance_level + _DISTANCE_MARGIN
    if data.reference.favours_late_windows:  # There the verdict names the level itself.
        return False
    return data.mirrors_changes and null_mean is not None and null_mean >= lowest


def breakdown_lines(breakdown: Breakdown, by_window: Estimate) -> list[str]:
    """Give the score by person where it differs, and the spread of pooled studies."""
    lines = []
    if abs(breakdown.by_subject.value - by_window.value) >= _DIFFERING_SCORES:
        lines.append(
            f"With each person weighted equally, it is {format_estimate(breakdown.by_subject)}."
        )
    if breakdown.between_studies_sd is not None:
        studies = breakdown.tables["studies"].dropna(subset="balanced_accuracy")
        scores = (f"{row[STUDY]} {row['balanced_accuracy']:.2f}" for _, row in studies.iterrows())
        lines.append(
            f"By study: {listing(scores, 6)}; the SD between studies is "
            f"{breakdown.between_studies_sd:.2f}."
        )
    return lines


def doubt_lines(controls: Controls, data: Dataset, null_mean: float | None) -> list[str]:
    """Give each thing that could explain a score, other than the classes, on a line of its own."""
    rivals = {
        name: f"{title_of(name).lower()} alone reached "
        f"{controls.scored[name].scores.balanced_accuracy.value:.2f}"
        for name in controls.near
    }
    order = _order_text(controls.flaws)
    if order and "elapsed_time" in rivals:  # These are one doubt.
        order += f", and {rivals.pop('elapsed_time')}"
    doubts = [order, *_design_texts(controls.flaws), *rivals.values()]
    if _scores_by_distance(data, null_mean):
        centre = data.reference.centre
        doubts.append(f"mere distance from the {centre} gives this classifier {null_mean:.2f}")
    return [*_as_cautions(doubts), data.reference.caveat]


def flaw_lines(flaws: Flaws) -> list[str]:
    """Give the order, the losses and the covariates that could pass for an effect."""
    return _as_cautions([_order_text(flaws), *_design_texts(flaws)])


def _as_cautions(doubts: Sequence[str]) -> list[str]:
    return [f"Caution: {doubt}." for doubt in doubts if doubt]


def _design_texts(flaws: Flaws) -> list[str]:
    texts = []
    if flaws.loses_unequally:
        texts.append(f"the classes lost windows unequally (usable: {_usable_shares(flaws)})")
    if unequal := flaws.unequal_conditions:
        shares = (f"{100 * share:.0f} % in {name}" for name, share in unequal.shares.items())
        texts.append(f"the share of {unequal.condition} windows is unequal ({listing(shares)})")
    if names := flaws.differing_columns[:_MAX_NAMED]:
        verb, pronoun = ("differs", "it") if len(names) == 1 else ("differ", "them")
        texts.append(
            f"{listing(flaws.differing_columns, _MAX_NAMED)} {verb} between the classes; allow "
            f"for {pronoun} with {option('covariates', ','.join(names))}"
        )
    return texts


def _order_text(flaws: Flaws) -> str:
    """Say which class comes first; empty if order explains little."""
    if not flaws.order:
        return ""
    earlier, later, explained = flaws.order
    where = "" if flaws.order_is_timed else ", going by the order of the table's rows"
    if flaws.always_first == earlier:
        return f"{earlier} always comes first{where}"
    if flaws.always_last == later:
        return f"{later} always comes last{where}"
    return (
        f"{earlier} mostly comes before {later}{where}, so order explains {100 * explained:.0f} % "
        "of the windows"
    )


def control_lines(controls: Controls) -> list[str]:
    """Give, for the terminal, the controls and the usable shares that raised no doubt."""
    scores = [
        f"{title_of(name).lower()} {control.scores.balanced_accuracy.value:.2f}"
        for name, control in controls.scored.items()
        if name not in controls.near
    ]
    lines = [f"Controls, each alone: {listing(scores)}."] if scores else []
    return [*lines, *usable_lines(controls.flaws)]


def usable_lines(flaws: Flaws) -> list[str]:
    """Give each class's share of usable windows, unless all are usable or a doubt gives it."""
    shares = [*flaws.usable_by_class.values(), *flaws.measured_by_class.values()]
    if flaws.loses_unequally or min(shares) == 1:
        return []
    return [f"Usable windows: {_usable_shares(flaws)}."]


def _usable_shares(flaws: Flaws) -> str:
    parts = []
    for name, share in flaws.usable_by_class.items():
        lost = 1 - flaws.measured_by_class[name]
        lost_text = f" after {100 * lost:.0f} % of its stretches were lost entirely" if lost else ""
        parts.append(f"{100 * share:.0f} % of {name}{lost_text}")
    return listing(parts)
