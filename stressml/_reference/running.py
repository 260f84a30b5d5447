"""The reference of ``running``: the calmer half of the person's visit so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.errors import InputError
from stressml._core.feature_table import MADE_WITH, FeatureTable
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.messages.option_names import option
from stressml._core.messages.reasons import Reason
from stressml._learning.steps import Chain, Log, apply_chain
from stressml._reference.base import Reference, log_floors, with_stored_references
from stressml._reference.calm_half import WILD_DEVIATIONS
from stressml._reference.running_averaging import (
    HALF_LIFE_S,
    WARM_UP_S,
    VisitFollower,
    visit_order,
    windows_of,
)
from stressml._reference.visits import (
    REQUEST_COLUMNS,
    activity_requirement,
    request_visits,
    require_varied_visits,
    usable_in_request,
)
from stressml._settings.declaration import RUNNING_PREFIX

WARMING_UP = Reason(f"warming up: the reference needs {WARM_UP_S:g} s of earlier signal")
HEART_RATE_KEY = "reference_heart_rate"
"""The entry of a model's ``about`` that names its heart rate's column; empty if it had none."""


@dataclass(frozen=True, eq=False, kw_only=True)
class AsTrained:
    """A model of a running reference, which must be computed for new data as it was in training."""

    heart_rate: str
    """The column that ranked the windows. Empty if there was none."""
    features: tuple[str, ...]
    preprocessing: Chain
    classifier: Chain

    @property
    def log_floors(self) -> dict[str, float]:
        """Each feature's floor for its logarithm, or 0."""
        logarithm = self.preprocessing[0]
        assert isinstance(logarithm, Log)
        return dict(zip(self.features, logarithm.floor, strict=False))


@dataclass(frozen=True, kw_only=True)
class Running(Reference):
    """The mean of the half of a visit's earlier windows in which the heart was slower."""

    clips: bool = True
    """Whether wild values are clipped before the mean is taken."""
    trained: AsTrained | None = None

    prefix = RUNNING_PREFIX
    uses_unlabelled_rows = True
    favours_late_windows = True
    why_no_baseline_file = "this model takes its reference from the recording itself"
    phrase = "relative to each person's visit so far"
    centre = "running reference"
    kernel_centre = "the median of the class nearest to the running reference"
    title_suffix = ", relative to their visit so far"

    def choose_measured_windows(self, table: FeatureTable) -> FeatureTable:
        return replace(table, reference_windows=table.frame[table.usable])

    def choose_stored_windows(self, table: FeatureTable) -> FeatureTable:
        was_usable = table.usable | (table.reason_texts == str(WARMING_UP))
        stored = with_stored_references(table, self.prefix)
        reasons = table.reasons.copy()
        reasons[was_usable] = (
            None  # The warm-up counts towards later references, and is marked again.
        )
        return replace(stored or table, reasons=reasons, reference_windows=table.frame[was_usable])

    def add_columns(self, table: FeatureTable) -> FeatureTable:
        if with_stored_references(table, self.prefix):
            stored = table.frame[[self.prefix + name for name in table.features]]
            was_warming_up = table.frame.get("reason", "") == str(WARMING_UP)
            is_empty = stored.isna().all(axis=1) & ("reason" not in table.frame)
            return table.marked_unusable((was_warming_up | is_empty).to_numpy(), WARMING_UP)
        if table.reference_windows is None:
            table = self.choose_measured_windows(table)
        return self._with_columns(table, *self._of_table(table, mirrored=False))

    def follow_visit(self) -> Callable[[FeatureTable], FeatureTable]:
        followers: list[VisitFollower] = []

        def add_columns(table: FeatureTable) -> FeatureTable:
            names, rows = _averaged(table), table.frame
            if not followers:
                followers.append(VisitFollower(*self._scales(table, names), clip=self.clips))
            heart_rate = self._heart_rate(rows, table.heart_rate)
            usable = np.flatnonzero(table.usable)
            windows = windows_of(rows, heart_rate, mirrored=False)
            means, is_warm = np.full((len(rows), len(names)), np.nan), np.zeros(len(rows), bool)
            means[usable], is_warm[usable] = followers[0].references(
                [windows[row] for row in usable], rows[names].to_numpy(float)[usable]
            )
            return self._with_columns(table, means, is_warm)

        return add_columns

    def compute_for_request(
        self, rows: pd.DataFrame, values: Floats, floors: Floats, is_angle: Mask
    ) -> Floats:
        """Compute each row's reference. Without subject or session, all rows are one visit."""
        # A result's own table marks the warm-up as unusable, though later references count it.
        usable = usable_in_request(rows) | np.asarray(rows.get("reason") == str(WARMING_UP))
        means = np.full(values.shape, np.nan)
        means[usable], _ = self._of_visits(
            rows[usable],
            request_visits(rows[usable], self.per),
            values[usable],
            (floors, is_angle),
            self._heart_rate(rows, None),
        )
        return means

    def _of_table(self, table: FeatureTable, *, mirrored: bool) -> tuple[Floats, Mask]:
        """Return the reference of each usable row, and whether it is past the warm-up."""
        usable, windows, names = table.usable, table.reference_windows, _averaged(table)
        assert windows is not None
        of_windows, are_warm = self._of_visits(
            windows,
            table.visit_keys(windows, self.per),
            windows[names].to_numpy(float),
            self._scales(table, names),
            self._heart_rate(windows, table.heart_rate),
            mirrored=mirrored,
        )
        places = _places_among(windows, table)
        means, is_warm = np.full((len(usable), len(names)), np.nan), np.zeros(len(usable), bool)
        means[usable], is_warm[usable] = of_windows[places], are_warm[places]
        return means, is_warm

    def _of_visits(
        self,
        rows: pd.DataFrame,
        visits: pd.MultiIndex,
        values: Floats,
        scales: tuple[Floats, Mask],
        heart_rate: str | None,
        *,
        mirrored: bool = False,
    ) -> tuple[Floats, Mask]:
        windows = windows_of(rows, heart_rate, mirrored=mirrored)
        means, is_warm = np.full(values.shape, np.nan), np.zeros(len(rows), bool)
        for visit in _rows_by_visit(visits):
            follower = VisitFollower(*scales, clip=self.clips)
            means[visit], is_warm[visit] = follower.references(
                [windows[row] for row in visit], values[visit]
            )
        return means, is_warm

    def _scales(self, table: FeatureTable, names: Sequence[str]) -> tuple[Floats, Mask]:
        """Return each feature's floor for its logarithm, and whether it is an angle."""
        if self.trained:
            table = replace(table, log_floors={**table.log_floors, **self.trained.log_floors})
        return log_floors(table, names), np.array([name in table.angles for name in names])

    def _heart_rate(self, rows: pd.DataFrame, of_table: str | None) -> str | None:
        """Name the column that ranks the windows. A model ranks them only if it learned so."""
        if self.trained is None:
            return of_table
        wanted = self.trained.heart_rate
        if not wanted:
            return None
        if wanted in rows:
            return wanted
        if not of_table:
            raise InputError(
                f"the feature table lacks {wanted}, by which this model finds the calmer windows "
                "of a visit. Add it."
            )
        return of_table

    def _with_columns(self, table: FeatureTable, means: Floats, is_warm: Mask) -> FeatureTable:
        frame = table.frame
        added = pd.DataFrame(means, frame.index, [self.prefix + name for name in _averaged(table)])
        if stale := [name for name in added if name in frame]:
            frame = frame.drop(columns=stale)
        frame = pd.concat([frame, added], axis=1)
        if MADE_WITH in frame:
            frame[MADE_WITH] = frame.pop(MADE_WITH)
        table = replace(table, frame=frame)
        warming_up = table.usable & ~is_warm
        return table.marked_unusable(warming_up, WARMING_UP) if warming_up.any() else table

    def note_missing(self, table: FeatureTable, notes: Notes) -> None:
        visits = table.visit_keys(table.frame, self.per)
        never_warm = (table.reasons == WARMING_UP) & ~visits.isin(visits[table.usable])
        if lacking := list(dict.fromkeys(table.subjects[never_warm])):
            notes.add(
                f"{data_of_subjects(lacking)} have a visit that ends within its warm-up, and is "
                "not scored"
            )
        if not table.heart_rate and not self.trained:
            notes.add(
                "the table has no heart rate, such as mean_rr_ms, to find the calmer windows by, "
                "so the running reference is the mean of all earlier ones"
            )
        if "start_s" in table.frame and "file" not in table.frame:
            steps_s = table.frame["start_s"].groupby(visits.factorize()[0]).diff()
            if restarting := list(dict.fromkeys(table.subjects[(steps_s < 0).to_numpy()])):
                notes.add(
                    f"{data_of_subjects(restarting)} have times that run back. The running "
                    "reference follows the order of the rows, so sort them if they are not in "
                    "the order of recording"
                )

    def check_design(self, table: FeatureTable, target: str, notes: Notes) -> None:
        require_varied_visits(table, target, self.per, option("running", True), notes)

    def mirrors_changes(self, table: FeatureTable, target: str) -> bool:
        return True

    def with_mirrored_references(self, table: FeatureTable) -> FeatureTable:
        """Take the half with the faster heart, which is the calmer half of a mirrored visit.

        Even with no effect, windows lie above the calmer half, and late ones further than early
        ones. Reversed changes would lie below it, so real visits would beat them by order alone.
        """
        means, is_warm = self._of_table(table, mirrored=True)
        columns = [self.prefix + name for name in _averaged(table)]
        # A stored table may have lost the unlabelled rows that were its warm-up.
        means[~is_warm] = table.frame.reindex(columns=columns).to_numpy(float)[~is_warm]
        return self._with_columns(table, means, table.usable)

    def mirrored_probabilities(self, table: FeatureTable) -> Floats:
        assert self.trained
        frame = self.with_mirrored_references(table).frame
        inputs = frame.reindex(columns=self.input_columns(self.trained.features)).to_numpy(float)
        changes = apply_chain(self.trained.preprocessing, inputs)
        return apply_chain(self.trained.classifier, -changes)

    def is_warm_up(self, table: FeatureTable) -> Mask:
        return table.reasons == WARMING_UP

    def prepare_confound(self, x: Floats, table: FeatureTable) -> Floats:
        """Subtract the mean of the visit's scored windows so far."""
        rows = table.frame[table.usable]
        windows = windows_of(rows, None, mirrored=False)
        changes = x.copy()
        for visit in _rows_by_visit(table.visit_keys(rows, self.per)):
            ordered = visit[visit_order([windows[row] for row in visit])]
            changes[ordered] -= pd.DataFrame(x[ordered]).expanding().mean().to_numpy()
        return np.round(changes, 9)  # What never varied within a visit must not vary by rounding.

    def remedy_for_few_windows(self, table: FeatureTable) -> str:
        if WARMING_UP not in table.reasons:
            return ""
        return (
            f"With {option('running', True)}, windows that begin in a visit's first "
            f"{WARM_UP_S:g} s are not scored, so its first stretch needs more windows than those. "
            f"Use a shorter {option('window_s')}, or another reference."
        )

    def metrics(self) -> dict[str, Any]:
        return super().metrics() | {"running": True}

    @property
    def request_columns(self) -> tuple[str, ...]:
        trained = self.trained
        if trained and trained.heart_rate not in ("", *trained.features):
            return (*REQUEST_COLUMNS, "reason", trained.heart_rate)
        return (*REQUEST_COLUMNS, "reason")

    def model_requirements(self, table: FeatureTable) -> dict[str, Any]:
        return {HEART_RATE_KEY: table.heart_rate or "", **activity_requirement(table)}

    def check_prediction(self, table: FeatureTable, last_class: str, notes: Notes) -> None:
        if WARMING_UP in table.reasons and not table.usable.any():
            raise InputError(
                f"{table.origin.name}: it is too short to have a reference. This model compares "
                f"each window with the person's visit so far, and needs {WARM_UP_S:g} s of usable "
                "signal before the first window that it scores. Give a longer recording; list "
                "several files of one visit in a study table."
            )
        self.note_missing(table, notes)

    @property
    def method(self) -> str:
        clipping = (
            f" Values were first clipped at {WILD_DEVIATIONS} median absolute deviations from "
            "their median."
        )
        return (
            f"From each window, a mean of the earlier usable windows of its {self.per} was "
            "subtracted, without regard to their labels: of the half with the slower heart or, "
            "without a heart rate, of all. A window's weight halved with every "
            f"{HALF_LIFE_S / 3600:g} hours of later signal, and windows with much movement did "
            f"not count.{clipping if self.clips else ''} Windows with less than {WARM_UP_S:g} s "
            "of signal before them were not trained on or scored."
        )

    @property
    def model_facts(self) -> dict[str, str]:
        part = "mean" if self.trained and not self.trained.heart_rate else "calmer half"
        return {
            "Reference": f"the {part} of each person's visit so far, after a warm-up of "
            f"{WARM_UP_S:g} s"
        }


def _averaged(table: FeatureTable) -> list[str]:
    """Name the columns that get a reference."""
    return list(dict.fromkeys(filter(None, [*table.features, table.heart_rate])))


def _rows_by_visit(visits: pd.MultiIndex) -> list[Ints]:
    numbers = pd.Series(visits.factorize()[0] if len(visits) else [])
    return list(numbers.groupby(numbers).indices.values())


def _places_among(windows: pd.DataFrame, table: FeatureTable) -> Ints:
    """Find each usable row of a table among its reference windows, which may hold other rows."""
    if len(windows) == table.usable.sum():
        return np.arange(len(windows))
    columns = [name for name in (*table.keys, *table.others, *table.features) if name in windows]

    def identities(rows: pd.DataFrame) -> pd.MultiIndex:
        content = pd.util.hash_pandas_object(rows[columns], index=False).reset_index(drop=True)
        return pd.MultiIndex.from_arrays([content, content.groupby(content).cumcount()])

    places = identities(windows).get_indexer(identities(table.frame[table.usable]))
    assert (places >= 0).all()
    return places
