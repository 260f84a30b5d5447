"""A feature table as read from a file or a DataFrame, before its features are chosen."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Labels, Mask
from stressml._core.class_labels import MISSING
from stressml._core.errors import InputError
from stressml._core.feature_table import MADE_WITH
from stressml._core.messages.option_names import option
from stressml._core.user_inputs import DataSource, InMemory
from stressml._io import files
from stressml._io.tables import dataframes, table_reader
from stressml._io.tables.cells import (
    DECIMAL_MARK_ROWS,
    LARGEST_NUMBER,
    UNNAMED_COLUMN_NOTE,
    Labelled,
    check_unique_columns,
    column_key,
    decimal_marks,
    may_group_thousands,
    parse_number,
)
from stressml._io.tables.sheet_choice import SheetChoice

_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE]*")
_NUMBER_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "-inf": -np.inf, "infinity": np.inf}


def is_ours(header: Collection[str]) -> bool:
    """Tell whether a header is that of a feature table that stressml wrote."""
    return MADE_WITH in header or {"start_s", "n_intervals", "quality"} <= set(header)


def is_feature_table(header: Collection[str]) -> bool:
    """Tell whether a header is that of a feature table, and not of a study table."""
    return is_ours(header) or not {"file", "recording"} & set(header)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet:
    """A feature table's cells, whose columns are parsed as numbers on demand."""

    place: DataSource
    cells: pd.DataFrame
    """Columns of text or of numbers, under their headers as they are spelled."""
    lines: Ints
    """Each row's line number in the file."""
    notes: tuple[str, ...]
    implied_marks: frozenset[str] = frozenset()
    may_have_labels: bool = True
    """Whether the format can hold value labels. If not, the cells need not be searched."""

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    @cached_property
    def is_ours(self) -> bool:
        """Whether stressml wrote the table."""
        return is_ours([column_key(name) for name in self.columns])

    def find(self, name: str) -> str | None:
        """Find a column by its exact header, or else in any letter case."""
        if name in self.cells:
            return name
        matches = self._headers_by_key.get(column_key(name), [])
        if len(matches) > 1:
            raise InputError(f"{self.place}: the column {name!r} appears twice. Rename one.")
        return matches[0] if matches else None

    @cached_property
    def _headers_by_key(self) -> dict[str, list[str]]:
        headers = defaultdict(list)
        for header in self.columns:
            headers[column_key(header)].append(header)
        return headers

    def text(self, column: str) -> Labels:
        """Return a column's cells as text."""
        cells = self.cells[column]
        if cells.dtype.kind == "f":
            cells = cells.map(dataframes.cell_text)
        return cells.to_numpy(object)

    def numeric_share(self, column: str) -> float:
        """Return the share of a column's filled cells that hold a number; 1 if none is filled.

        A cell such as 1,624 is a number even if it is unclear which, so that it is refused and
        not passed over. Value labels are text.
        """
        if self.labels_of(column):
            return 0.0
        values, is_invalid = self._parse_column(column)
        if not is_invalid.any():
            return 1.0
        unclear = sum(map(may_group_thousands, self.cells[column][is_invalid]))
        numbers = np.count_nonzero(~np.isnan(values))
        return (numbers + unclear) / (numbers + is_invalid.sum())

    def labels_of(self, column: str) -> set[str]:
        """Return the value labels that a column of an SPSS or Stata file holds."""
        if not self.may_have_labels:
            return set()
        cells = self.cells[column].to_numpy()
        return {c for c in cells if isinstance(c, Labelled)} if cells.dtype == object else set()

    def numbers(self, column: str) -> Floats:
        """Return a column as numbers, with NaN for missing values. Any other text is refused."""
        values, is_invalid = self._parse_column(column)
        if is_invalid.any():
            row = int(is_invalid.argmax())
            try:
                parse_number(self.cells[column].iloc[row], self._decimal_marks)
            except InputError as error:
                count_note = (
                    f" It is one of {is_invalid.sum()} such cells." if is_invalid.sum() > 1 else ""
                )
                is_unclear = may_group_thousands(self.cells[column].iloc[row])
                advice = "If" if is_unclear else "Leave a missing value empty; if"
                raise InputError(
                    f"{self.row_name(row)}, column {column!r}: {error}{count_note} {advice} the "
                    f"column is no feature, name the features with {option('feature_set')}."
                ) from None
        return values

    def row_name(self, row: int) -> str:
        """Name a row for a message: its table, its line and, if known, its subject."""
        details = []
        if isinstance(self.place, InMemory):
            details.append(f"position {self.lines[row] - dataframes.FIRST_ROW}")
        if (subject := self.find("subject")) and self.text(subject)[row]:
            details.append(f"subject {self.text(subject)[row]}")
        detail = f" ({', '.join(details)})" if details else ""
        return f"{self.place}: row {self.lines[row]}{detail}"

    @cached_property
    def _decimal_marks(self) -> set[str]:
        head = self.cells.head(DECIMAL_MARK_ROWS).select_dtypes(exclude="number")
        return decimal_marks(head.to_numpy().ravel()) | self.implied_marks

    @cached_property
    def _parsed_columns(self) -> dict[str, tuple[Floats, Mask]]:
        return {}

    def _parse_column(self, column: str) -> tuple[Floats, Mask]:
        """Return a column's numbers, and a mask of the cells that hold something else."""
        if column not in self._parsed_columns:
            cells = self.cells[column].to_numpy()
            self._parsed_columns[column] = (
                (cells, np.zeros(len(cells), bool))
                if cells.dtype.kind == "f"
                else self._parse_text(cells)
            )
        return self._parsed_columns[column]

    def _parse_text(self, cells: Labels) -> tuple[Floats, Mask]:
        has_points = "." in self._decimal_marks or not self._decimal_marks
        if (
            has_points
            and not self.may_have_labels
            and (numbers := _plain_numbers(cells)) is not None
        ):
            return numbers, np.zeros(len(cells), bool)
        codes, distinct = pd.factorize(
            np.array(
                [dataframes.cell_text(c.code) if isinstance(c, Labelled) else c for c in cells],
                object,
            )
        )
        values = np.full(len(distinct), np.nan)
        is_invalid = np.zeros(len(distinct), bool)
        for index, cell in enumerate(distinct):
            bare = cell.strip("[]")  # NeuroKit2's single numbers, saved as [[1.5]].
            try:
                if bare.lower() in _NUMBER_WORDS:
                    values[index] = _NUMBER_WORDS[bare.lower()]
                elif bare.lower() not in MISSING:
                    values[index] = parse_number(bare, self._decimal_marks)
            except InputError:
                is_invalid[index] = True
        return values[codes], is_invalid[codes]


def _plain_numbers(cells: Labels) -> Floats | None:
    """Parse a column at once if each cell is missing or as plain as -1.5e3; else return None."""
    texts = cells.tolist()
    if not _PLAIN_CHARACTERS.fullmatch("".join(texts)):
        texts = ["" if text.lower() in MISSING else text for text in texts]
        if not _PLAIN_CHARACTERS.fullmatch("".join(texts)):
            return None
    try:
        numbers = np.array([float(text) if text else np.nan for text in texts])
    except ValueError:
        return None
    return None if (np.abs(numbers) > LARGEST_NUMBER).any() else numbers


def read_sheet(
    source: DataSource, expected: Collection[str], choice: SheetChoice, *, keep_blank: bool = False
) -> Sheet:
    """Read a feature table. Its header is found by the lower-case names in ``expected``.

    ``keep_blank`` keeps a DataFrame's empty rows.
    """
    with files.naming(source):
        marks: frozenset[str] = frozenset()
        if typed := table_reader.read_frame(source, choice):
            frame = typed.frame
            columns = [_frame_column(cells) for _, cells in frame.items()]
            header = list(frame.columns)
            lines = np.arange(len(frame)) + typed.first_row
            notes = list(typed.notes)
        else:
            raw_table = table_reader.read_cells(source, expected, choice, skip_units=True)
            rows = raw_table.data_rows()
            columns = list(np.array([row for _, row in rows], object).T)
            header = raw_table.header
            lines = np.array([line for line, _ in rows])
            notes = list(raw_table.notes)
            marks = raw_table.implied_marks
        check_unique_columns(header)
        filled = np.array([c != "" if c.dtype == object else ~np.isnan(c) for c in columns])
        if not filled.any():
            raise InputError("the table has no rows. Fill it in.")
        if any(
            not name and is_filled.any() for name, is_filled in zip(header, filled, strict=True)
        ):
            notes.append(UNNAMED_COLUMN_NOTE)
        keep_rows = filled.any(axis=0) | (keep_blank and isinstance(source, InMemory))
        named = {
            name: column[keep_rows] for name, column in zip(header, columns, strict=True) if name
        }
        if typed:
            cells = pd.DataFrame({name: pd.Series(c, dtype=c.dtype) for name, c in named.items()})
        else:
            cells = pd.DataFrame(named, dtype=object)
        return Sheet(
            place=source,
            cells=cells,
            lines=lines[keep_rows],
            notes=tuple(notes),
            implied_marks=marks,
            may_have_labels=bool(typed),
        )


def _frame_column(cells: pd.Series) -> Labels:
    """Return a DataFrame's column as floats if it is numeric, and otherwise as text."""
    large = cells.dtype.kind in "iu" and (cells.abs() > 2**53).any()  # Names, not quantities.
    if cells.dtype.kind in "fiu" and not large:
        return cells.to_numpy(float, na_value=np.nan)
    texts = [dataframes.cell_text(cell) for cell in cells]
    return np.array(["(data)" if text is None else text for text in texts], object)
