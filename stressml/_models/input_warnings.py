"""A model's answers, with a note on each row whose inputs are empty or unlike its training data."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Labels
from stressml._core.errors import counted, listing
from stressml._core.messages.notes import Notes
from stressml._core.signal_kinds import HEART_SIGNALS, PULSE_WAVE
from stressml._models.model import Model, answers, measures_of

_FAR_SDS = 4.0
_WARNED_SHARE = 0.1


def answers_with_doubts(
    model: Model, table: pd.DataFrame, reasons: Labels, notes: Notes, unit: str
) -> dict[str, Any]:
    """``reasons`` says why rows are unusable, and ``unit`` what a row is."""
    used = model.computation.used
    names = np.array(model.computation.measures)[used]
    x = measures_of(model, table)[:, used]
    mean, spread = model.computation.typical[:, used]
    doubts = {
        f"over {_FAR_SDS:g} SD from the training data": np.abs(x - mean) > _FAR_SDS * spread,
        "empty, so taken as the training mean": np.isnan(x),
    }
    blank = (reasons == "") & np.isnan(x).all(axis=1)
    reasons = np.where(blank, "none of the model's inputs could be measured", reasons)
    usable = reasons == ""
    remarks: list[list[str]] = [[] for _ in range(len(table))]
    for words, found in doubts.items():
        unusual = found & ~(np.isnan(x) & np.isin(names, model.about.get("often_empty", [])))
        for row in np.flatnonzero(found.any(axis=1) & usable):
            unusual_first = [*names[unusual[row]], *names[found[row] & ~unusual[row]]]
            remarks[row].append(f"{listing(unusual_first, 3)}: {words}")
        rows = np.flatnonzero(unusual.any(axis=1) & usable)
        if len(rows) > _WARNED_SHARE * usable.sum():
            which = listing(names[unusual[rows].any(axis=0)], 5)
            notes.add(
                f"in {len(rows)} of {counted(int(usable.sum()), unit)}, an input is {words} "
                f"({which}); trust those predictions less"
            )
    if not usable.all():
        notes.add(
            f"unusable: {np.sum(~usable)} of {counted(len(usable), unit)}; see the column reason"
        )
    return answers(model, table) | {"reason": reasons, "note": ["; ".join(r) for r in remarks]}


def note_other_sensor(model: Model, signals: Collection[str], notes: Notes) -> None:
    """``signals`` are the kinds that were recorded. Older models all learned from heartbeats."""
    learned = {kind == PULSE_WAVE for kind in model.about.get("cardiac_signals", ["ecg"])}
    given = {kind == PULSE_WAVE for kind in signals if kind in HEART_SIGNALS}
    if given - learned:
        notes.add(
            "pulse waves and heartbeats differ in their variability, and these recordings are not "
            "all of the kind that the model learned from; trust its predictions less"
        )
