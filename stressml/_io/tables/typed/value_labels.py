"""SPSS's and Stata's value labels: which columns become text, and which stay numbers."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from stressml._core.errors import listing
from stressml._io.tables.cells import Labelled, is_number, tidy
from stressml._io.tables.dataframes import cell_text

NO_ANSWER = re.compile(
    r"refus|missing|declin|unknown|invalid|do\w* ?n.t know|^n/?a$"
    r"|\bnot? (answer|respon|applic|avail|detect|measur|asked|sample|data)",
    re.IGNORECASE,
)
"""Labels which say that a value is no measurement."""
_QUANTITY = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?( ?(min\w*|h|s|hz|mg|%))?", re.IGNORECASE)


def apply_labels(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> list[str]:
    """Replace the codes of each categorical column by their labels, in place. Return any notes.

    A quantity with a few labels, such as a rating that is labelled at its ends, stays a number.
    """
    notes = []
    for name, given in labels.items():
        cells = frame[name]
        texts = {code: tidy(label) for code, label in given.items() if tidy(label)}
        present = set(cells.dropna().unique().tolist())
        if not present & texts.keys():
            continue
        if cells.dtype.kind not in "fiu":
            frame[name] = [texts.get(cell, cell) for cell in cells]
        elif _is_categorical(present, texts):
            shown = _shown(present, texts)
            frame[name] = pd.Series([shown.get(cell, "") for cell in cells], cells.index, object)
        elif codes := _undeclared_missing(present, texts):
            values = listing(f"{code:g} ({texts[code]})" for code in codes)
            notes.append(
                f"the column {name!r} holds {values}, which the file does not declare as missing, "
                "so it counts as a number. If it is none, declare it there"
            )
    return notes


def _is_categorical(present: set[float], labels: Mapping[float, str]) -> bool:
    """Tell whether a column's values are codes: all have labels, but for a stray one or two.

    A value between two labelled ones is a point on a scale, and no stray code.
    """
    labelled = {code for code in labels if code in present or not NO_ANSWER.search(labels[code])}
    unlabelled = present - labelled
    return len(unlabelled) < min(len(present & labelled), 3) and all(
        value % 1 == 0 and not min(labelled) < value < max(labelled) for value in unlabelled
    )


def _shown(present: set[float], labels: Mapping[float, str]) -> dict[float, str | None]:
    """Return the cell for each code of a categorical column."""
    shown = {code: cell_text(code) for code in present}
    used = {code: labels[code] for code in present & labels.keys()}
    answers = {code: text for code, text in used.items() if not NO_ANSWER.search(text)}
    numerals = {code: text for code, text in answers.items() if is_number(text)}
    if all(_QUANTITY.fullmatch(text) for text in answers.values()):
        return shown | used  # The labels are the values, as after Stata's `encode`.
    if numerals and all(text == shown[code] for code, text in numerals.items()):
        return shown  # A rating whose ends have words.
    return shown | {code: Labelled(text, float(code)) for code, text in used.items()}


def _undeclared_missing(present: set[float], labels: Mapping[float, str]) -> list[float]:
    """Find the labelled values of a quantity that look like codes for a missing value."""
    measured = present - labels.keys()
    low, high = min(measured), max(measured)
    reach = max(high - low, 5)
    return [
        code
        for code in sorted(present & labels.keys())
        if NO_ANSWER.search(labels[code]) or not low - reach <= code <= high + reach
    ]
