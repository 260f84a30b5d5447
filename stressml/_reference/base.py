"""The interface of a personal reference, and the averaging that its kinds share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Mask
from stressml._core.errors import InputError
from stressml._core.feature_table import MADE_WITH, FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option
from stressml._core.messages.reasons import Reason
from stressml._learning.steps import Chain, Change, Log


class Averaging(NamedTuple):
    """How the rows of a table get their references from its reference windows."""

    means: Callable[[Floats], Floats]
    """Maps the reference windows' values to each row's reference, column by column."""
    enough: Mask
    """Whether each row has enough windows for a reference."""


@dataclass(frozen=True, kw_only=True)
class Reference:
    """What each window is compared with before anything is learned.

    This base class stands for no reference, and a subclass overrides what differs. Other code calls
    these methods, and never tests which kind of reference it has.
    """

    per: str = "visit"
    """Whether each ``visit`` has its own reference, or each ``subject``."""
    baseline_s: float | None = None
    """How many seconds at the start of a visit's first rest are measured apart, as a baseline."""

    # How it is computed.

    prefix: ClassVar[str] = ""
    """The prefix of the columns that hold each row's reference. Empty if there are none."""
    uses_unlabelled_rows: ClassVar[bool] = False
    """Whether its windows are chosen before the rows without a class are dropped."""

    def choose_measured_windows(self, table: FeatureTable) -> FeatureTable:
        """Set the ``reference_windows`` of a table that was just measured in recordings."""
        return replace(table, reference_windows=None)

    def choose_stored_windows(self, table: FeatureTable) -> FeatureTable:
        """Set the ``reference_windows`` of a table that was read."""
        return table

    def add_columns(self, table: FeatureTable) -> FeatureTable:
        """Add each row's reference as columns, and mark the rows without one as unusable."""
        return table

    def note_missing(self, table: FeatureTable, notes: Notes) -> None:
        """Note which subjects lack a reference, in a table that has the reference columns."""

    def input_columns(self, features: Sequence[str]) -> list[str]:
        """Name the columns that the ``preprocessing`` of these features takes."""
        return [*(self.prefix + name for name in features if self.prefix), *features]

    def preprocessing(self, table: FeatureTable, features: Sequence[str]) -> Chain:
        """Return the steps that take logarithms, and then the change from the reference."""
        floors = log_floors(table, features)
        if not self.prefix:
            return (Log(floors),)
        return Log(np.tile(floors, 2)), Change(np.ones(len(features)))

    # How it is validated and shuffled.

    anchors_threshold: ClassVar[bool] = False
    """Whether a classifier's threshold stays at the reference until the data show an effect."""

    def check_design(self, table: FeatureTable, target: str, notes: Notes) -> None:
        """Stop, or warn, if the study cannot be analysed with this reference."""

    def mirrors_changes(self, table: FeatureTable, target: str) -> bool:
        """Return whether the permutation test mirrors each subject's changes instead of labels.

        It must where one class lies nearer to the reference even without an effect. A classifier
        may then learn only the direction of a change, and not its size.
        """
        return False

    favours_late_windows: ClassVar[bool] = False
    """Whether changes grow during a visit without any effect, so that chance is above guessing."""

    def with_mirrored_references(self, table: FeatureTable) -> FeatureTable | None:
        """Return the table with the references that its visits would get if they were mirrored.

        They are mirrored back, so a mirrored visit's changes are the opposite of those from them.
        None if they are the references that the table has.
        """
        return None

    def mirrored_probabilities(self, table: FeatureTable) -> Floats | None:
        """Return a model's probabilities for each row of the mirrored visits; None as above."""
        return None

    def is_warm_up(self, table: FeatureTable) -> Mask:
        """Return whether each row is unusable only by design, and so is no loss of data."""
        return np.zeros(len(table.frame), bool)

    def prepare_confound(self, x: Floats, table: FeatureTable) -> Floats:
        """Treat the usable rows' values of a confound as the model's features are treated."""
        return x

    def remedy_for_few_windows(self, table: FeatureTable) -> str:
        """Return advice if this reference is why too few windows are usable, else an empty text."""
        return ""

    def metrics(self) -> dict[str, Any]:
        """Return the entries of metrics.json that say which reference was used."""
        return {"calibrated": False, "relative": False, "running": False}

    # How it is exported and applied.

    why_no_baseline_file: ClassVar[str] = "this model was trained without one"
    """Why ``predict`` refuses a baseline's recording, where it does."""

    @property
    def request_columns(self) -> tuple[str, ...]:
        """The other columns from which a model computes the reference. Empty if it cannot."""
        return ()

    def unwanted_baseline_error(self) -> InputError:
        """Make the error for a baseline's recording that was given where none applies."""
        return InputError(
            f"{option('baseline')} does not apply: {self.why_no_baseline_file}. Leave it out."
        )

    def model_requirements(self, table: FeatureTable) -> dict[str, Any]:
        """Return the ``about`` entries that say what a model of this table asks of new data."""
        return {}

    def compute_for_request(
        self, rows: pd.DataFrame, values: Floats, floors: Floats, is_angle: Mask
    ) -> Floats:
        """Compute the reference of each row that is sent to a model.

        ``rows`` holds the ``request_columns``. ``values`` and the result have shape (rows,
        features). ``floors`` and ``is_angle`` have an entry per feature.
        """
        raise NotImplementedError

    def follow_visit(self) -> Callable[[FeatureTable], FeatureTable]:
        """Return an ``add_columns`` for one visit's windows as they arrive, a few in each call.

        It raises an InputError if the reference needs later windows.
        """
        return self.add_columns

    def check_prediction(self, table: FeatureTable, last_class: str, notes: Notes) -> None:
        """Stop, or warn, if a model cannot score this table, which has the reference columns."""

    # How it is described.

    phrase: ClassVar[str] = "without a personal baseline"
    """The words that name the reference in the sentence that gives a result."""
    centre: ClassVar[str] = "baseline"
    """What sentences call the value that is subtracted."""
    title_suffix: ClassVar[str] = ""
    """The words that are appended to a report's title."""
    caveat: ClassVar[str] = ""
    """Sentences that must follow any score."""
    kernel_centre: ClassVar[str] = ""
    """The point about which an RBF kernel is made antisymmetric, in words."""

    @property
    def method(self) -> str:
        """The sentences that describe the reference in the methods paragraph."""
        return "No personal baseline was used."

    @property
    def model_facts(self) -> dict[str, str]:
        """The lines that the reference adds to the description of a model."""
        return {}


def log_floors(table: FeatureTable, names: Sequence[str]) -> Floats:
    """Return each column's floor for its logarithm, or 0 where none is taken."""
    return np.array([table.log_floors.get(name, 0.0) for name in names], float)


def average_features(
    values: Floats, floors: Floats, is_angle: Mask, averaging: Averaging
) -> Floats:
    """Return each row's reference, from the ``values`` of the reference windows.

    Features with a log floor get a geometric mean, angles a circular one, and the others an
    arithmetic one.
    """
    logged = Log(floors)(values)
    means = averaging.means(logged)
    means[:, floors > 0] = np.exp(means[:, floors > 0])
    sines, cosines = (averaging.means(part(logged[:, is_angle])) for part in (np.sin, np.cos))
    means[:, is_angle] = np.arctan2(sines, cosines)
    return means


def with_reference_columns(
    table: FeatureTable, prefix: str, averaging: Averaging, reason: Reason
) -> FeatureTable:
    """Average a table's reference windows into a new column for each feature.

    A row with too few reference windows is marked unusable, for the given ``reason``.
    """
    assert table.reference_windows is not None
    names = list(dict.fromkeys(filter(None, [*table.features, table.heart_rate])))
    is_angle = np.array([name in table.angles for name in names])
    windows = table.reference_windows[names].to_numpy(float)
    values = average_features(windows, log_floors(table, names), is_angle, averaging)
    added = pd.DataFrame(values, columns=[prefix + name for name in names])
    parts = [table.frame.drop(columns=MADE_WITH), added, table.frame[MADE_WITH]]
    table = replace(table, frame=pd.concat(parts, axis=1))
    return table.marked_unusable(~averaging.enough, reason)


def with_stored_references(table: FeatureTable, prefix: str) -> FeatureTable | None:
    """Return the table, ready for use, if it was stored with reference columns; otherwise None."""
    if not all(prefix + name in table.frame for name in table.features):
        return None
    has_heart_rate = f"{prefix}{table.heart_rate}" in table.frame
    return replace(
        table, reference_windows=None, heart_rate=table.heart_rate if has_heart_rate else None
    )


def subjects_with_reason(table: FeatureTable, reason: Reason) -> list[str]:
    """List the subjects who have a row that is unusable for this reason."""
    return list(dict.fromkeys(table.subjects[table.reasons == reason]))
