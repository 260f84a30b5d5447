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
"""The column that records the settings that the features were measured with."""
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
    present = set().union(*rows)
    columns: dict[str, list[Any]] = {}
    for name in (name for name in QUALITY_COLUMNS if name in present):
        cells = [row.get(name, np.nan if name in QUALITY_NUMBERS else "") for row in rows]
        columns[name] = list(map(reason_text, cells)) if name in REASON_COLUMNS else cells
    return pd.DataFrame(columns | {"why_empty": why_empty_column(columns["why_empty"])})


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
    """Every subject, also those of whom nothing could be measured."""
    excluded: tuple[Problem, ...] = ()
    """The rows of the study that were left out, and why."""
    unmeasured: tuple[Stretch, ...] = ()
    """The stretches that gave no window."""
    signals: frozenset[str] = frozenset()
    """The kinds of cardiac signal, and whether there was skin conductance and movement."""
    measurable: bool = False
    """Whether the run's settings would measure the same features in a recording."""
    from_table: bool = False
    """Whether the features were read from a table, rather than measured in this run."""
    simulated: bool = False
    fingerprint: str = ""
    """A hash that identifies the input data."""
    read_as: str = ""
    """How the recording was read, if there is only one."""
    edits: Mapping[str, int] = field(default_factory=dict)
    """The number of beat edits that were applied, by action."""
    cut: float | None = None
    """The value above which a numeric target became the class high."""
    start_times: Mapping[str, datetime] = field(default_factory=dict)
    """The start time of each recording that states one, by its ``file``."""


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
        """Return the subject and session of some rows of the frame, or of the reference windows.

        With ``per="subject"`` the session is empty, so that all of a subject's visits share a key.
        """
        by_session = per == "visit" and SESSION in self.carried
        session = rows[self.carried[SESSION]] if by_session else [""] * len(rows)
        return pd.MultiIndex.from_arrays([rows["subject"], session])

    @property
    def keys(self) -> pd.DataFrame:
        """The columns that identify a window: its subject, condition, file and times."""
        return self.frame[[name for name in KEY_COLUMNS if name in self.frame]]

    @property
    def others(self) -> pd.DataFrame:
        """The study's other columns, which are carried along."""
        return self.frame[list(self.carried.values())]

    @property
    def resp_sources(self) -> set[str]:
        """The signals that the windows' respiration came from."""
        return set(self.frame.get("resp_source", ())) - {""}

    def labels(self, column: str) -> Labels:
        """Return each row's value in a key column, or in one that is carried along."""
        return self.frame[self.carried.get(column, column)].to_numpy(object)

    def with_labels(self, column: str, labels: Labels) -> Self:
        """Return the table with these values in a key column, or in one that is carried along."""
        carried = self.carried if column in KEY_COLUMNS else {column: column, **self.carried}
        frame = self.frame.assign(**{carried.get(column, column): labels})
        return replace(self, frame=frame, carried=carried)

    def rows(self, mask: Mask) -> Self:
        """Return the table with only the rows of a mask."""
        return replace(
            self,
            frame=self.frame[mask].reset_index(drop=True),
            stretch=self.stretch[mask],
            reasons=self.reasons[mask],
            empty_features=None if self.empty_features is None else self.empty_features[mask],
        )

    def excluding(self, problems: list[Problem]) -> Self:
        """Return the table with more rows of its study on record as left out."""
        excluded = (*self.origin.excluded, *problems)
        return replace(self, origin=replace(self.origin, excluded=excluded))

    def marked_unusable(self, rows: Mask, reason: Reason) -> Self:
        """Return the table with these rows unusable. Rows that already are keep their reason."""
        newly_unusable = rows & self.usable
        frame = self.frame.copy()
        for name, value in (("quality", UNUSABLE), ("reason", str(reason))):
            if name in frame:
                frame[name] = frame[name].mask(newly_unusable, value)
        reasons = self.reasons.copy()
        reasons[newly_unusable] = reason
        return replace(self, frame=frame, reasons=reasons)

    def marked_if_empty(self) -> Self:
        """Return the table with the windows that have no feature value marked as unusable.

        A window may owe its grade to a signal that none of these features comes from.
        """
        if "beat_quality" not in self.frame:
            return self
        empty = self.frame[list(self.features)].isna().all(axis=1)
        return self.marked_unusable(
            (empty & (self.frame["beat_quality"] != "")).to_numpy(), NO_VALUES
        )

    def losses(self) -> "Losses":
        """Count the unusable windows by reason, and list the excluded rows."""
        kinds = Counter(reason.kind for reason in self.reasons if reason)
        return Losses(kinds, self.origin.excluded)


@dataclass(frozen=True)
class Losses:
    """The data that a result could not use: unusable windows, and excluded rows of the study."""

    unusable: Mapping[str, int]
    """The number of windows, by reason."""
    excluded: tuple[Problem, ...]

    def exclusions(self) -> list[dict[str, Any]]:
        """Return a record for each excluded row."""
        return [
            {
                "row": problem.row or None,
                "subject": problem.subject,
                "file": problem.file,
                "reason": problem.message,
            }
            for problem in self.excluded
        ]

    def as_dict(self) -> dict[str, Any]:
        return {
            "n_unusable": sum(self.unusable.values()),
            "unusable": dict(self.unusable),
            "n_excluded": len(self.excluded),
            "excluded": self.exclusions(),
        }
