"""The rows of labels or units that survey tools and people put between a header and its data."""

import re

from stressml._core.class_labels import MISSING
from stressml._io.tables.cells import NO_VALUE, Labelled, Rows, is_number

_IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']\s*:""")
"""How each cell of Qualtrics's third header row starts."""
_FILE_NAME = re.compile(r"\S+\w\.[A-Za-z]\w{1,3}")
_MAX_LABEL_ROWS = 2
_SAMPLE_ROWS = 200
"""The number of rows below from which a column's usual content is judged."""


def count_label_rows(header: list[str], rows: Rows, *, units: bool) -> int:
    """Count the first rows that describe the columns, and hold no data.

    ``units`` counts a row of units too. That suits only a table whose units change nothing.
    """
    top = [cells for _, cells in rows[:_SAMPLE_ROWS]]
    for index, cells in enumerate(top[:_MAX_LABEL_ROWS]):
        if any(map(_IMPORT_ID.match, cells)):
            return index + 1
    count = 0
    while count < min(_MAX_LABEL_ROWS, len(top)) and _describes(
        top[count], header, top[count + 1 :], units
    ):
        count += 1
    return count


def _describes(cells: list[str], header: list[str], below: list[list[str]], units: bool) -> bool:
    """Tell whether a row is one of labels.

    It has no number or file, and nothing that recurs below it, as a subject or a group would. At
    least two of its cells repeat their header, or are words above a column of numbers. A row of
    units has only such words, and nothing above the columns of text.
    """
    if cells == header or any(is_number(cell) or isinstance(cell, Labelled) for cell in cells):
        return False
    if any(map(_FILE_NAME.fullmatch, cells)):
        return False
    signs = n_filled = 0
    for position, (name, cell) in enumerate(zip(header, cells, strict=False)):
        if _is_missing(cell):
            continue
        n_filled += 1
        column = [row[position] for row in below if position < len(row)]
        if cell.casefold() in map(str.casefold, column):
            return False
        filled = [other for other in column if not _is_missing(other)]
        is_above_numbers = 2 * sum(map(is_number, filled)) > len(filled) > 1
        is_wording = bool(re.match(r"[^\d<>≤≥.,+-]", cell))
        signs += _letters(cell) == _letters(name) or (is_above_numbers and is_wording)
    if n_filled < sum(map(bool, header)) and signs == n_filled:
        return units and signs > 0
    return signs >= 2


def _is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or bool(NO_VALUE.fullmatch(cell.lower()))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())
