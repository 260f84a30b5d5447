"""Scoring a request that holds a recording in each row, as an exported model is sent one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import as_vector
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.messages.notes import Notes
from stressml._core.recording import AUXILIARY_KEYWORDS, Recording, auxiliary_signals, checked_rate
from stressml._core.signal_kinds import AUXILIARY_KINDS, HEART_SIGNALS, PULSE_WAVE
from stressml._core.source import Source
from stressml._core.study import REST, SESSION, Stretch, Study
from stressml._core.user_inputs import InMemory
from stressml._extraction import cache
from stressml._extraction.measure_recording import explain_failure
from stressml._io.recording_reader import read_source
from stressml._models.model_measuring import measure_for_model, why_unmeasured, with_model_settings
from stressml._models.model_parts import ModelParts, reference_of_model
from stressml._models.predict_windows import note_simulated, predict_table
from stressml._settings.declaration import Settings

REQUIRED_COLUMNS = ("signal", "samples")
_LABELS = ("subject", SESSION, "condition")
OPTIONAL_COLUMNS = ("rate_hz", *AUXILIARY_KEYWORDS, *_LABELS)

_Row = Mapping[str, Any]
"""A request's row, without its empty cells."""


def answer_types(model: ModelParts) -> dict[str, type]:
    """Return the columns of an answer, with the type of each."""
    per_class = [f"probability_{name}" for name in model.classes if len(model.classes) > 2]
    return {
        "row": int,
        **dict.fromkeys(["subject", "condition", "file"], str),
        **dict.fromkeys(["start_s", "end_s"], float),
        "predicted": str,
        **dict.fromkeys(["probability", *per_class], float),
        **dict.fromkeys(["reason", "note", SESSION, "warnings"], str),
    }


def predict_recordings(model: ModelParts, request: pd.DataFrame) -> pd.DataFrame:
    """Return a row per window. A recording that gives none gets one row, with the reason.

    Each subject's rows are scored together, as a study. A row without a subject is scored alone.
    """
    rows = _request_rows(request)
    people: dict[str | int, dict[int, _Row]] = {}
    for number, row in enumerate(rows):
        people.setdefault(_label(row, "subject") or number, {})[number] = row
    with cache.disabled():
        records = [record for person in people.values() for record in _answer_person(model, person)]
    types = answer_types(model)
    answer = pd.DataFrame(sorted(records, key=lambda record: record["row"]), columns=list(types))
    return answer.astype({name: kind for name, kind in types.items() if kind is not str})


def _request_rows(request: pd.DataFrame) -> list[_Row]:
    """List a request's rows.

    MLflow spreads a lone recording that is sent as a mapping over a row per sample. Those rows are
    joined again.
    """
    rows = request.to_dict("records")
    names = [name for name in ("samples", *AUXILIARY_KINDS) if name in request]
    is_spread = len(rows) > 1 and all(isinstance(row["samples"], Real | None) for row in rows)
    if is_spread and len(request.drop(columns=names).astype(str).drop_duplicates()) == 1:
        rows = [rows[0] | {name: request[name].tolist() for name in names}]
    return [{name: cell for name, cell in row.items() if not _is_empty(cell)} for row in rows]


def _is_empty(cell: object) -> bool:
    if isinstance(cell, list | tuple | np.ndarray):
        return len(cell) == 0
    return pd.isna(cell) is True


def _label(row: _Row, name: str) -> str:
    """Return a cell as text. A column of whole numbers with an empty cell arrives as floats."""
    cell = row.get(name, "")
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _answer_person(model: ModelParts, rows: Mapping[int, _Row]) -> list[dict[str, Any]]:
    """Score one person's rows, which are keyed by their numbers in the request."""
    notes = Notes(quiet=True)  # They go into the answer, and not into a server's log.
    note_simulated(model, notes)
    baselines = _baseline_rows(rows, reference_of_model(model).per)
    stretches: dict[int, Stretch] = {}
    failures: dict[int, str] = {}
    for number, row in rows.items():
        name = _file_name(number)
        try:
            source = Source(InMemory(_read_row(row), name))
        except Exception as error:
            failures[number] = explain_failure(error)
            continue
        condition = REST if number in baselines else ""
        extra = {SESSION: _label(row, SESSION)}
        stretches[number] = Stretch(_label(row, "subject"), condition, name, source, extra=extra)
    records: list[dict[str, Any]] = []
    try:
        records = _score_stretches(model, stretches, notes) if stretches else []
    except Exception as error:
        failures |= dict.fromkeys(stretches, explain_failure(error))
    records += [{"row": number, "reason": reason} for number, reason in failures.items()]
    shared = {
        number: {name: _label(row, name) for name in _LABELS}
        | {"file": _file_name(number), "warnings": "\n".join(notes)}
        for number, row in rows.items()
    }
    return [{"note": ""} | record | shared[record["row"]] for record in records]


def _file_name(number: int) -> str:
    """Return what messages, and the column ``file``, call a request's row."""
    return f"row {number}"


def _baseline_rows(rows: Mapping[int, _Row], per: str) -> Iterable[int]:
    """Find the row in which each visit's baseline would be: its first rest, as in a study.

    A row without a subject is its own baseline. In a visit without conditions it is the first row.
    """
    visits: dict[str, dict[int, str]] = {}
    for number, row in rows.items():
        condition = _label(row, "condition").casefold() if _label(row, "subject") else ""
        visits.setdefault(_label(row, SESSION) if per == "visit" else "", {})[number] = condition
    baselines = []
    for conditions in visits.values():
        wanted = REST if any(conditions.values()) else ""
        baselines += [number for number, name in conditions.items() if name == wanted][:1]
    return baselines


def _score_stretches(
    model: ModelParts, stretches: Mapping[int, Stretch], notes: Notes
) -> list[dict[str, Any]]:
    """Return a record per window, and one per stretch that gave no window."""
    numbers: Sequence[int] = list(stretches)
    study = Study((), tuple(stretches.values()))
    table = measure_for_model(model, study, with_model_settings(Settings(), model), notes)
    table, predictions = predict_table(model, table, notes)
    records = predictions.assign(row=[numbers[k] for k in table.stretch]).to_dict("records")
    return records + [
        {"row": number, "reason": why_unmeasured(stretch, table.origin)}
        for position, (number, stretch) in enumerate(stretches.items())
        if position not in table.stretch
    ]


def _read_row(row: _Row) -> Recording:
    """Make a recording of a request's row."""
    signal = _label(row, "signal").lower()
    if signal not in HEART_SIGNALS:
        raise unknown_name_error("signal", signal, HEART_SIGNALS)
    if "samples" not in row:
        raise InputError("there are no samples. Give them as a list of numbers.")
    for name in ("samples", *AUXILIARY_KINDS):
        if name in row and not isinstance(row[name], list | tuple | np.ndarray):
            raise InputError(f"{name} must be a list of numbers, not {str(row[name])[:40]!r}.")
    samples = as_vector(row["samples"], "samples")
    auxiliary: dict[str, Any] = {name: row.get(name) for name in AUXILIARY_KEYWORDS}
    if signal == "rr":
        return Recording.from_intervals(samples, **auxiliary)
    if "rate_hz" not in row and signal != "peaks":
        raise InputError(f"the signal {signal} needs its sampling rate. Give it as rate_hz.")
    rate_hz = checked_rate(row["rate_hz"], "the samples") if "rate_hz" in row else None
    if signal in ("ecg", PULSE_WAVE):
        make = Recording.from_ecg if signal == "ecg" else Recording.from_ppg
        return make(samples, row["rate_hz"], **auxiliary)
    heart = read_source(Source(InMemory(samples, "samples"), signal, rate_hz=rate_hz))
    return replace(heart, signals={**heart.signals, **auxiliary_signals(auxiliary, heart.cardiac)})
