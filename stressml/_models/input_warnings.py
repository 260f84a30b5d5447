"""Predictions with warnings about inputs that are empty or unlike the training data."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Labels, Mask
from stressml._core.errors import counted, listing
from stressml._core.messages.notes import Notes
from stressml._core.signal_kinds import HEART_SIGNALS, PULSE_WAVE
from stressml._models.model_parts import ModelParts
from stressml._models.scoring import classify, guarded_measures, off_scale_warning
from stressml._reference.running import WARMING_UP
from stressml._validation.sensor_scale import AMPLITUDE_FEATURE

_OUTLIER_SDS = 4.0
_WARNED_SHARE = 0.1
"""The share of usable rows that must have an unusual input for a warning about the whole run."""


def predict_with_warnings(
    model: ModelParts, table: pd.DataFrame, reasons: Labels, notes: Notes, unit: str
) -> dict[str, Any]:
    """Return the prediction columns, a ``reason`` for unusable rows and a ``note`` on inputs.

    ``reasons`` says why each row is unusable, and is empty for a usable one. ``unit`` is what
    messages call a row, such as "window".
    """
    used = model.computation.used
    names = np.array(model.computation.measures)[used]
    measures, off_scale = guarded_measures(model, table)
    x = measures[:, used]
    emptied = off_scale[:, None] & (names == AMPLITUDE_FEATURE)
    mean, sd = model.computation.typical[:, used]
    often_empty = np.isin(names, model.about.get("often_empty", []))
    checks = {
        f"over {_OUTLIER_SDS:g} SD from the training data": np.abs(x - mean) > _OUTLIER_SDS * sd,
        "empty, so taken as the training mean": np.isnan(x) & ~emptied,
    }
    blank = (reasons == "") & np.isnan(x).all(axis=1)
    reasons = np.where(blank, "none of the model's inputs could be measured", reasons)
    usable = reasons == ""
    remarks: list[list[str]] = [[] for _ in range(len(table))]
    for row in np.flatnonzero(off_scale & (usable | blank)):
        remarks[row].append(f"{AMPLITUDE_FEATURE}: on another scale than in training, so not used")
    if off_scale[usable | blank].any():
        notes.add(off_scale_warning(model, off_scale[usable | blank], unit))
    for problem, flagged in checks.items():
        unusual = flagged & ~(np.isnan(x) & often_empty)
        for row in np.flatnonzero(flagged.any(axis=1) & usable):
            unusual_first = [*names[unusual[row]], *names[flagged[row] & ~unusual[row]]]
            remarks[row].append(f"{listing(unusual_first, 3)}: {problem}")
        rows = np.flatnonzero(unusual.any(axis=1) & usable)
        if len(rows) > _WARNED_SHARE * usable.sum():
            inputs = listing(names[unusual[rows].any(axis=0)], 5)
            notes.add(
                f"in {len(rows)} of {counted(int(usable.sum()), unit)}, an input is {problem} "
                f"({inputs}); trust those predictions less"
            )
    _note_often_empty(np.isnan(x[usable]) & often_empty, names, notes, unit)
    _note_unusable(reasons, notes, unit)
    return classify(model, table, measures) | {
        "reason": reasons,
        "note": ["; ".join(texts) for texts in remarks],
    }


def _note_often_empty(is_empty: Mask, names: Labels, notes: Notes, unit: str) -> None:
    """Note the inputs that are empty here, as they often were in training."""
    if count := int(is_empty.any(axis=1).sum()):
        notes.add_fact(
            f"{count} of {counted(len(is_empty), f'usable {unit}')} lack inputs that the model "
            f"often lacked in training ({listing(names[is_empty.any(axis=0)], 3)})"
        )


def _note_unusable(reasons: Labels, notes: Notes, unit: str) -> None:
    """Warn of the unusable rows, apart from a running reference's warm-up, which is expected."""
    total = counted(len(reasons), unit)
    is_warm_up = reasons == str(WARMING_UP)
    if is_warm_up.any():
        notes.add_fact(f"{is_warm_up.sum()} of {total} are the reference's warm-up")
    if count := np.sum((reasons != "") & ~is_warm_up):
        notes.add(f"unusable: {count} of {total}; see the column reason")


def note_other_sensor(model: ModelParts, signals: Collection[str], notes: Notes) -> None:
    """Note if a model of heartbeats is applied to pulse waves, or the reverse.

    ``signals`` are the kinds that were recorded. A model that names none learned from heartbeats.
    """
    pulse_in_training = {kind == PULSE_WAVE for kind in model.about.get("cardiac_signals", ["ecg"])}
    pulse_in_recordings = {kind == PULSE_WAVE for kind in signals if kind in HEART_SIGNALS}
    if pulse_in_recordings - pulse_in_training:
        notes.add(
            "pulse waves and heartbeats differ in their variability, and these recordings are not "
            "all of the kind that the model learned from; trust its predictions less"
        )
