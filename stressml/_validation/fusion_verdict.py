"""Whether fusing blocks helps, which row to use, and what each block adds.

``fusion`` and ``compare`` share it. A block is a biomarker in one, and a set in the other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Mask
from stressml._core.results.scores import Estimate
from stressml._core.results.verdict import SIGNIFICANCE_LEVEL, Verdict
from stressml._learning.stats.added_information import AddedInformation
from stressml._learning.stats.paired_scores import SmoothScore, tied_with

_SIMPLEST_FIRST = ("serial", "decision", "kernel", "euclidean")


class Row(NamedTuple):
    """A row of a comparison: one block or a fusion of several, with one classifier."""

    blocks: tuple[str, ...]
    strategy: str
    accuracy: Estimate
    score: SmoothScore
    is_linear: bool = True

    @property
    def fuses(self) -> bool:
        return len(self.blocks) > 1

    @property
    def complexity(self) -> tuple[int, bool]:
        """A key that sorts the simplest way to use the same blocks first."""
        return _SIMPLEST_FIRST.index(self.strategy) if self.fuses else 0, not self.is_linear


@dataclass(frozen=True, eq=False, kw_only=True)
class FusionVerdict:
    """The answer to the question whether fusing helps."""

    p_value: float
    """For the claim that no block alone holds all that they hold together; NaN without a test."""
    gain: Estimate | None
    """The best fusion's lead over the best single block, both chosen without the test subjects."""
    recommended: int
    """The index of the simplest row that the data support."""
    tied_strategies: list[str]
    """The strategies that cannot be told from the best one for the same blocks."""
    worse_strategies: list[str]
    blocks: pd.DataFrame
    """What each block scores alone, and what it adds to all the others."""

    @property
    def helps(self) -> bool | None:
        return _is_significant(self.p_value)

    def metrics(self) -> dict[str, Any]:
        """Return the entries of metrics.json, except for the name of the recommended row."""
        return {
            "fusion_helps": self.helps,
            "fusion_p_value": None if np.isnan(self.p_value) else self.p_value,
            "gain": self.gain and self.gain.as_dict(),
            "tied_strategies": self.tied_strategies,
        }


def _is_significant(p_value: float) -> bool | None:
    return None if np.isnan(p_value) else bool(p_value <= SIGNIFICANCE_LEVEL)


def best_of(rows: Sequence[Row], among: Sequence[int]) -> int:
    """Return the index of the most accurate of some rows. A tie goes to the earlier one."""
    return max(among, key=lambda index: round(rows[index].accuracy.value, 12))


def ties_with_best(rows: Sequence[Row], verdict: Verdict) -> Mask:
    """Return whether the data cannot tell each row from the best. Without a finding, none is."""
    if verdict.above_chance is False:
        return np.ones(len(rows), bool)
    return _ties(rows)


def _ties(rows: Sequence[Row]) -> Mask:
    n_contenders = len({row.blocks for row in rows})
    return tied_with(best_of(rows, range(len(rows))), [row.score for row in rows], n_contenders)


def judge_fusion(
    rows: Sequence[Row],
    information: AddedInformation,
    gain: Estimate | None,
    added_accuracy: Mapping[str, Estimate],
) -> FusionVerdict:
    """Test whether fusing helps, and choose the row to use.

    Fusing helps only if the other blocks add to every single one, so its p-value is the largest of
    those tests' (an intersection-union test). ``added_accuracy`` is what the serial fusion of all
    blocks loses without each.
    """
    names = list(information.blocks)
    others_add = {
        blocks: information.p_value(blocks) if len(blocks) < len(names) else np.nan
        for blocks in dict.fromkeys(row.blocks for row in rows)
    }
    p_value = float(np.max([others_add[name,] for name in names]))
    choices = [index for index, row in enumerate(rows) if not row.fuses]
    fused = [index for index, row in enumerate(rows) if row.fuses]
    # Information that no fusion turns into accuracy is no reason to use one.
    if _is_significant(p_value) and rows[best_of(rows, [*choices, *fused])].fuses:
        sufficient = [k for k in fused if not _is_significant(others_add[rows[k].blocks])]
        fewest = min(len(rows[k].blocks) for k in sufficient)
        choices = [k for k in sufficient if len(rows[k].blocks) == fewest]
    recommended = min(_tied_ways(rows, choices), key=lambda index: rows[index].complexity)
    ways = _tied_ways(rows, choices if rows[recommended].fuses else fused) if fused else []
    # A strategy that is tied with the best of all rows is not called worse either.
    tied = {
        row.strategy
        for index, (row, is_tied) in enumerate(zip(rows, _ties(rows), strict=True))
        if ways and row.blocks == rows[ways[0]].blocks and (is_tied or index in ways)
    }
    tried = [name for name in _SIMPLEST_FIRST if any(rows[k].strategy == name for k in fused)]
    return FusionVerdict(
        p_value=p_value,
        gain=gain,
        recommended=recommended,
        tied_strategies=[name for name in tried if name in tied],
        worse_strategies=[name for name in tried if name not in tied],
        blocks=_block_table(rows, information, others_add, added_accuracy),
    )


def _tied_ways(rows: Sequence[Row], among: Sequence[int]) -> list[int]:
    """Return the best of some rows, and those with its blocks that cannot be told from it."""
    best = best_of(rows, among)
    alike = [index for index in among if rows[index].blocks == rows[best].blocks]
    tied = tied_with(alike.index(best), [rows[index].score for index in alike], len(alike))
    return [index for index, is_tied in zip(alike, tied, strict=True) if is_tied]


def _block_table(
    rows: Sequence[Row],
    information: AddedInformation,
    others_add: Mapping[tuple[str, ...], float],
    added_accuracy: Mapping[str, Estimate],
) -> pd.DataFrame:
    records = []
    for name, values in information.blocks.items():
        alone = next(row.accuracy for row in rows if row.blocks == (name,))
        others = [other for other in information.blocks if other != name]
        adds = added_accuracy.get(name, Estimate(np.nan, np.nan, np.nan))
        records.append(
            {
                "block": name,
                "n_features": values.shape[1],
                "alone": alone.value,
                "alone_low": alone.low,
                "alone_high": alone.high,
                "adds": adds.value,
                "adds_low": adds.low,
                "adds_high": adds.high,
                "p_adds": information.p_value(others) if others else np.nan,
                "p_others_add": others_add[name,],
            }
        )
    return pd.DataFrame(records)
