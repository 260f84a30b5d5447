"""What a table shows of its protocol: when each window lies, what came first, and what was lost."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from stressml._types.arrays import Floats, Ints, Labels
from stressml._types.classes import order_classes
from stressml._types.feature_table import FeatureTable

_UNEQUAL_LOSS = 0.1


@dataclass(frozen=True)
class Flaws:
    """What could pass for a difference between the classes."""

    always_first: str | None
    usable_by_class: dict[str, float]

    @property
    def loses_unequally(self) -> bool:
        shares = self.usable_by_class.values()
        return max(shares) - min(shares) >= min(_UNEQUAL_LOSS, max(shares) / 2) - 1e-9

    def metrics(self) -> dict[str, Any]:
        return asdict(self)


def flaws_of(table: FeatureTable, labels: Labels) -> Flaws:
    usable = {name: float(table.usable[labels == name].mean()) for name in order_classes(labels)}
    return Flaws(_always_first(table, labels), usable)


def elapsed_s(table: FeatureTable, labels: Labels) -> Floats | None:
    """Each window's start, from the visit's first. Separate files follow in the table's order."""
    if "start_s" not in table.frame:
        return None
    frame = table.frame
    rows = pd.DataFrame(
        {
            "visit": table.visits,
            "file": frame.get("file", ""),
            "label": labels,
            "start_s": frame["start_s"],
            "end_s": frame.get("end_s", frame["start_s"] + 1),
        }
    )
    rows["clock"] = _clocks(rows, table.stretch)
    clocks = rows.groupby("clock", sort=False).agg(
        visit=("visit", "first"), start_s=("start_s", "min"), end_s=("end_s", "max")
    )
    lasting_s = clocks["end_s"] - clocks["start_s"]
    offset_s = lasting_s.groupby(clocks["visit"]).cumsum() - lasting_s - clocks["start_s"]
    return (rows["start_s"] + rows["clock"].map(offset_s)).to_numpy(float)


def _clocks(rows: pd.DataFrame, stretch: Ints) -> Ints:
    """A file is one clock. In a user's table, though, time may start anew for each class."""
    clock = rows.groupby(["visit", "file"], sort=False).ngroup()
    starts = rows.assign(clock=clock).drop_duplicates(["clock", "start_s", "label"])
    restarting = clock.isin(starts["clock"][starts.duplicated(["clock", "start_s"])])
    return np.where(restarting, -1 - stretch, clock)


def _always_first(table: FeatureTable, labels: Labels) -> str | None:
    """The class that opens every visit that has several; or, if none has, every such subject."""
    time_s = elapsed_s(table, labels)
    rows = pd.DataFrame({"visit": table.visits, "subject": table.subjects, "label": labels})
    rows["time_s"] = 0.0 if time_s is None else time_s
    rows = rows.sort_values(["visit", "time_s"], kind="stable")
    for unit in ("visit", "subject"):
        classes = rows.groupby(unit)["label"]
        first = classes.first()[classes.nunique() > 1]
        if len(first) > 1:
            return str(first.iloc[0]) if first.nunique() == 1 else None
    return None
