"""A feature table as a file or a frame has it, before its features are chosen."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Labels, Mask
from stressml._core.class_labels import MISSING
from stressml._core.errors import InputError
from stressml._core.feature_table import MADE_WITH
from stressml._core.user_inputs import DataSource, InMemory
from stressml._io import files
from stressml._io.tables import cells as cell_rules
from stressml._io.tables import dataframes, table_reader
from stressml._io.tables.cells import column_key

_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "-inf": -np.inf, "infinity": np.inf}
_SAMPLED_ROWS = 2000


def is_ours(header: Collection[str]) -> bool:
    """Whether a header is that of a table that ``features`` wrote."""
    return MADE_WITH in header or {"start_s", "n_intervals", "quality"} <= set(header)


def is_feature_table(header: Collection[str]) -> bool:
    return is_ours(header) or not {"file", "recording"} & set(header)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet:
    place: DataSource
    cells: pd.DataFrame
    """Columns of text or of numbers, under their headers as they are spelled."""
    lines: Ints
    notes: tuple[str, ...]

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    @property
    def is_ours(self) -> bool:
        return is_ours([column_key(name) for name in self.columns])

    def find(self, name: str) -> str | None:
        """A column by its exact header, or else in any letter case."""
        if name in self.cells:
            return name
        alike = [own for own in self.columns if column_key(own) == column_key(name)]
        if len(alike) > 1:
            raise InputError(f"{self.place}: the column {name!r} appears twice. Rename one.")
        return alike[0] if alike else None

    def text(self, column: str) -> Labels:
        cells = self.cells[column]
        if cells.dtype.kind == "f":
            cells = cells.map(dataframes.cell_text)
        return cells.to_numpy(object)

    def numeric_share(self, column: str) -> float:
        """The share of its filled cells that hold a number; 1 if none is filled."""
        values, wrong = self._parsed(column)
        numbers = np.count_nonzero(~np.isnan(values))
        return numbers / (numbers + wrong.sum()) if wrong.any() else 1.0

    def numbers(self, column: str) -> Floats:
        values, wrong = self._parsed(column)
        if wrong.any():
            row = int(wrong.argmax())
            try:
                cell_rules.parse_number(self.cells[column].iloc[row], self._marks)
            except InputError as error:
                more = f" It is one of {wrong.sum()} such cells." if wrong.sum() > 1 else ""
                raise InputError(
                    f"{self.row_name(row)}, column {column!r}: {error}{more} Leave a missing "
                    "value empty; if the column is no feature, name the features with --set."
                ) from None
        return values

    def row_name(self, row: int) -> str:
        known = []
        if isinstance(self.place, InMemory):
            known.append(f"position {self.lines[row] - dataframes.FIRST_ROW}")
        if (subject := self.find("subject")) and self.text(subject)[row]:
            known.append(f"subject {self.text(subject)[row]}")
        detail = f" ({', '.join(known)})" if known else ""
        return f"{self.place}: row {self.lines[row]}{detail}"

    @cached_property
    def _marks(self) -> set[str]:
        head = self.cells.head(_SAMPLED_ROWS).select_dtypes(object)
        return cell_rules.decimal_marks(set(head.to_numpy().ravel()))

    @cached_property
    def _parsed_columns(self) -> dict[str, tuple[Floats, Mask]]:
        return {}

    def _parsed(self, column: str) -> tuple[Floats, Mask]:
        """Its numbers, and which cells hold something else."""
        if column not in self._parsed_columns:
            cells = self.cells[column].to_numpy()
            found = (cells, np.zeros(len(cells), bool))
            self._parsed_columns[column] = found if cells.dtype.kind == "f" else self._parse(cells)
        return self._parsed_columns[column]

    def _parse(self, cells: Labels) -> tuple[Floats, Mask]:
        codes, distinct = pd.factorize(cells)
        values = np.full(len(distinct), np.nan)
        wrong = np.zeros(len(distinct), bool)
        for index, cell in enumerate(distinct):
            bare = cell.strip("[]")  # NeuroKit2's single numbers, saved as [[1.5]].
            try:
                if bare.lower() in _WORDS:
                    values[index] = _WORDS[bare.lower()]
                elif bare.lower() not in MISSING:
                    values[index] = cell_rules.parse_number(bare, self._marks)
            except InputError:
                wrong[index] = True
        return values[codes], wrong[codes]


def read_sheet(place: DataSource, expected: Collection[str], *, keep_blank: bool = False) -> Sheet:
    """``expected`` are the lower-case names by which the header is found."""
    with files.naming(place):
        if isinstance(place, InMemory):
            frame = dataframes.as_frame(place)
            columns = [_frame_column(cells) for _, cells in frame.items()]
            header = list(frame.columns)
            lines = np.arange(len(frame)) + dataframes.FIRST_ROW
            notes = []
        else:
            found = table_reader.read_cells(place, expected)
            rows = found.data_rows()
            columns = [np.array(c, object) for c in zip(*(row for _, row in rows), strict=True)]
            header = found.header
            lines = np.array([line for line, _ in rows])
            notes = list(found.notes)
        if twice := [name for name, count in Counter(header).items() if name and count > 1]:
            raise InputError(f"the column {twice[0]!r} appears twice. Remove or rename one.")
        filled = np.array([c != "" if c.dtype == object else ~np.isnan(c) for c in columns])
        if not filled.any():
            raise InputError("the table has no rows. Fill it in.")
        if any(not name and own.any() for name, own in zip(header, filled, strict=True)):
            notes.append(cell_rules.UNNAMED)
        kept = filled.any(axis=0) | keep_blank
        named = {
            name: pd.Series(column[kept], dtype=column.dtype)
            for name, column in zip(header, columns, strict=True)
            if name
        }
        return Sheet(place=place, cells=pd.DataFrame(named), lines=lines[kept], notes=tuple(notes))


def _frame_column(cells: pd.Series) -> Labels:
    large = cells.dtype.kind in "iu" and (cells.abs() > 2**53).any()  # Names, not quantities.
    if cells.dtype.kind in "fiu" and not large:
        return cells.to_numpy(float, na_value=np.nan)
    texts = [dataframes.cell_text(cell) for cell in cells]
    return np.array(["(data)" if text is None else text for text in texts], object)
