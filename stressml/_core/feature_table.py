"""The feature table. Everything before it measures, and everything after it learns."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd

from stressml._core.array_types import Ints, Labels, Mask
from stressml._core.messages.reasons import EmptyFeatures, Reason, reason_text, why_empty_text
from stressml._core.quality import (
    QUALITY_NUMBERS,
    REASON_COLUMNS,
    SIGNAL_NAMES,
    UNUSABLE,
)
from stressml._core.study import SESSION, Problem, Stretch

KEY_COLUMNS = ("subject", "condition", "file", "start_s", "end_s")
MADE_WITH = "made_with"
QUALITY_COLUMNS = (
    *QUALITY_NUMBERS,
    *("quality", "reason"),
    *(f"{signal}_{part}" for signal in SIGNAL_NAMES for part in ("quality", "reason")),
    *("resp_source", "why_empty", MADE_WITH),
)
NO_VALUES = Reason("none of its features has a value")
RESERVED_COLUMNS = ("predicted", "probability", "note", "fold")
"""Tables of predictions have these, so a study's column of such a name gets a prefix."""


def quality_frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Put windows' quality columns in a frame, with their reasons written out as sentences.

    Recordings with fewer signals have fewer columns, and get empty cells.
    """
    frame = pd.DataFrame(rows)
    for name in frame.columns.intersection(REASON_COLUMNS):
        frame[name] = [reason_text(row.get(name)) for row in rows]
    frame["why_empty"] = why_empty_column(row["why_empty"] for row in rows)
    frame = frame[[name for name in QUALITY_COLUMNS if name in frame]]
    return frame.fillna({name: "" for name in frame if name not in QUALITY_NUMBERS})


def why_empty_column(empty_features: Iterable[tuple[EmptyFeatures, ...]]) -> list[str]:
    """Write out each row's empty features. Rows that are alike share one string."""
    return list(map(cache(why_empty_text), empty_features))


def object_array(values: Sequence[object]) -> Labels:
    """Make an array with one entry per value, also if the values are tuples."""
    return np.fromiter(values, object, len(values))


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Where a table's rows came from, and what never became a row."""

    name: str
    subjects: tuple[str, ...]
    """Also those of whom nothing could be measured."""
    excluded: tuple[Problem, ...] = ()
    unmeasured: tuple[Stretch, ...] = ()
    """The stretches that gave no window."""
    signals: frozenset[str] = frozenset()
    """The kinds of cardiac signal, and whether there was skin conductance and movement."""
    measured: bool = False
    """Whether the run's settings would measure the same features in a recording."""
    read: bool = False
    """Whether the features were read from a table, rather than measured in this run."""
    simulated: bool = False
    fingerprint: str = ""
    read_as: str = ""
    """How the recording was read, if there is only one."""
    edits: Mapping[str, int] = field(default_factory=dict)
    """How many were applied, by action."""
    start_times: Mapping[str, datetime] = field(default_factory=dict)
    """By ``file``, of the recordings that say when they began."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FeatureTable:
    """A row per window: its keys, its quality, its features, and the columns carried along."""

    frame: pd.DataFrame
    features: tuple[str, ...]
    log_floors: Mapping[str, float]
    """The skewed features, whose logarithm is learned from, each with its least value."""
    angles: frozenset[str]
    """The features that are angles in radians, for which −π and π are the same."""
    carried: Mapping[str, str]
    """The frame's name for each of the study's other columns."""
    stretch: Ints
    """For each row, a number that the windows of one stretch share."""
    reasons: Labels
    """For each row, the Reason why it is unusable, or None."""
    origin: Origin
    empty_features: Labels | None = None
    """For each row that was measured in this run, a tuple of EmptyFeatures."""
    heart_rate: str | None = None
    """The column of the mean heart rate or interval, if there is one."""
    reference_windows: pd.DataFrame | None = None
    """The usable windows that personal references are made of. None if there are none to make."""

    @property
    def usable(self) -> Mask:
        return ~self.reasons.astype(bool)

    @property
    def reason_texts(self) -> Labels:
        """For each row, why it is unusable, in words; empty if it is usable."""
        return np.array(list(map(reason_text, self.reasons)), object)

    @property
    def subjects(self) -> Labels:
        return self.frame["subject"].to_numpy(object)

    @property
    def visits(self) -> Ints:
        """For each row, a number that the rows of one subject's one session share."""
        return self.visit_keys(self.frame).factorize()[0]

    def visit_keys(self, rows: pd.DataFrame, per: str = "visit") -> pd.MultiIndex:
        """The subject and session of some rows of the frame, or of the reference windows."""
        by_session = per == "visit" and SESSION in self.carried
        session = rows[self.carried[SESSION]] if by_session else [""] * len(rows)
        return pd.MultiIndex.from_arrays([rows["subject"], session])

    @property
    def keys(self) -> pd.DataFrame:
        return self.frame[[name for name in KEY_COLUMNS if name in self.frame]]

    @property
    def others(self) -> pd.DataFrame:
        return self.frame[list(self.carried.values())]

    @property
    def resp_sources(self) -> set[str]:
        return set(self.frame.get("resp_source", ())) - {""}

    def labels(self, column: str) -> Labels:
        """Each row's value in a key column, or in one that is carried along."""
        return self.frame[self.carried.get(column, column)].to_numpy(object)

    def rows(self, kept: Mask) -> Self:
        return replace(
            self,
            frame=self.frame[kept].reset_index(drop=True),
            stretch=self.stretch[kept],
            reasons=self.reasons[kept],
            empty_features=None if self.empty_features is None else self.empty_features[kept],
        )

    def excluding(self, problems: list[Problem]) -> Self:
        """The table with more rows of its study on record as left out."""
        excluded = (*self.origin.excluded, *problems)
        return replace(self, origin=replace(self.origin, excluded=excluded))

    def marked_unusable(self, rows: Mask, reason: Reason) -> Self:
        """Rows that are unusable already keep their reason."""
        fresh = rows & self.usable
        frame = self.frame.copy()
        for name, value in (
            ("quality", UNUSABLE),
            ("reason", str(reason)),
        ):
            if name in frame:
                frame[name] = frame[name].mask(fresh, value)
        reasons = self.reasons.copy()
        reasons[fresh] = reason
        return replace(self, frame=frame, reasons=reasons)

    def marked_if_empty(self) -> Self:
        """A window may owe its verdict to a signal that none of these features comes from."""
        if "beat_quality" not in self.frame:
            return self
        empty = self.frame[list(self.features)].isna().all(axis=1)
        return self.marked_unusable(
            (empty & (self.frame["beat_quality"] != "")).to_numpy(), NO_VALUES
        )

    def losses(self) -> "Losses":
        kinds = Counter(reason.kind for reason in self.reasons if reason)
        return Losses(kinds, self.origin.excluded)


@dataclass(frozen=True)
class Losses:
    """What a result is not based on."""

    unusable: Mapping[str, int]
    """The number of windows, by reason."""
    excluded: tuple[Problem, ...]

    def exclusions(self) -> list[dict[str, Any]]:
        return [
            {"row": p.row or None, "subject": p.subject, "file": p.file, "reason": p.message}
            for p in self.excluded
        ]

    def as_dict(self) -> dict[str, Any]:
        return {
            "n_unusable": sum(self.unusable.values()),
            "unusable": dict(self.unusable),
            "n_excluded": len(self.excluded),
            "excluded": self.exclusions(),
        }
