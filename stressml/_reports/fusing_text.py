"""Whether fusing helps, as ``fusion`` and ``compare`` both report it."""

from functools import partial

import pandas as pd

from stressml._core.results.verdict import Verdict
from stressml._learning.stats.added_information import MIN_COMPONENTS, SUBJECTS_PER_COMPONENT
from stressml._reports.figures import classification_figures
from stressml._reports.figures.classification_figures import Panel
from stressml._reports.formatting import (
    confidence_level,
    estimate_cells,
    estimates_from_columns,
    format_estimate,
    format_p,
    join_in_prose,
)
from stressml._reports.page import Picture, Section
from stressml._validation.fusion_verdict import FusionVerdict

_NO_GAIN = 0.005


def fusing_answer(verdict: FusionVerdict, block_noun: str, subjects: str) -> str:
    """Say in one sentence whether fusing helps. ``block_noun`` is what a block is called."""
    if len(verdict.blocks) < 2:
        return f"There is only one {block_noun}, so there is nothing to fuse."
    if verdict.helps is None:
        return (
            f"Whether fusing helps cannot be tested in {subjects}: they are too few, or their site "
            "or covariates give the class away."
        )
    p_text = format_p(verdict.p_value)
    if verdict.helps:
        return f"In {subjects}, fusing adds information to the best single {block_noun} ({p_text})."
    return (
        f"In {subjects}, there is no evidence that fusing adds anything to the best single "
        f"{block_noun} ({p_text})."
    )


def recommendation_lines(
    verdict: FusionVerdict, chance: Verdict, name: str, accuracy: float
) -> list[str]:
    """Name the recommended row, fusing's gain, and the strategies that are tied."""
    if chance.above_chance is False and not verdict.helps:
        return [f"The simplest choice is {name}; it may only guess."]
    lines = [f"Recommended: {name} ({accuracy:.2f})."]
    if verdict.gain:
        lines[0] += f" Fusing's gain in balanced accuracy is {format_estimate(verdict.gain, '+')}."
        if verdict.helps and verdict.gain.value < _NO_GAIN:
            lines.append("So the added information has not raised the accuracy here.")
    tied, worse = verdict.tied_strategies, verdict.worse_strategies
    behind = f"{join_in_prose(worse)} did worse" if worse else ""
    if len(tied) > 1:
        line = f"The strategies {join_in_prose(tied)} cannot be told apart"
        lines.append(f"{line}; {behind}." if worse else f"{line}.")
    elif worse:
        lines.append(f"The strategy {tied[0]} leads; {behind}.")
    return lines


def blocks_sections(verdict: FusionVerdict, block_noun: str, chance: float) -> list[Section]:
    """Show what each block scores alone and adds to the others, if there are several."""
    blocks = verdict.blocks
    if len(blocks) < 2:
        return []
    alone = estimates_from_columns(blocks, "alone", "alone_")
    adds = estimates_from_columns(blocks, "adds", "adds_")
    table = pd.DataFrame(
        {
            block_noun.capitalize(): blocks["block"],
            "Features": blocks["n_features"],
            "Alone": estimate_cells(alone),
            "Added to the others": estimate_cells(adds, "+"),
            "p: it adds to the others": blocks["p_adds"],
            "p: the others add to it": blocks["p_others_add"],
        }
    )
    panels = [
        Panel("Balanced accuracy alone", alone, chance),
        Panel("Added to the serial fusion of the others", adds, 0.0),
    ]
    draw = partial(classification_figures.forest, list(blocks["block"]), panels)
    text = (
        f"Fusing helps only if the others add to every single {block_noun}, so its p is the "
        "largest in the last column. These p-values test information, and are not corrected for "
        "their number. Information can be proven long before a gain in accuracy can."
    )
    picture = Picture("blocks", f"With {confidence_level()} intervals.", draw)
    return [Section(f"What each {block_noun} adds", text, table=table, pictures=[picture])]


def describe_fusing_test() -> str:
    """Describe the test of whether fusing helps, for the methods."""
    return (
        "For each block, Rao's F test asked whether the other blocks add linear information on the "
        "classes, beyond it and any covariates. The largest p-value is that of fusing. The test "
        "used each subject's means, or their differences between classes where a subject had "
        "several. An added block entered as its leading principal components (one per "
        f"{SUBJECTS_PER_COMPONENT} subjects, and at least {MIN_COMPONENTS}). A block that was too "
        "wide to be held constant was reduced by double selection. For the gain, the best fusion "
        "and the best single block were each chosen without the test subjects."
    )


def describe_ties() -> str:
    """Describe the test of whether two rows are tied, for the methods."""
    return (
        "A row was tied with the best unless a paired t test over subjects told their smoothed "
        "balanced accuracies apart, allowing for refitting and for the number of rows. If the best "
        "was not above chance, all were tied."
    )
