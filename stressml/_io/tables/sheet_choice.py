"""Choosing the sheet of a workbook that holds a table, and naming the sheets that are not read."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from stressml._core.errors import InputError, listing, unknown_name_error
from stressml._core.messages.option_names import option
from stressml._io.tables.cells import tidy


class SheetChoice(NamedTuple):
    """The sheet that the user named for a table, if any."""

    name: str | None = None
    setting: str | None = "sheet"
    """The setting that names this table's sheet; None if the table has no such setting."""

    def find(self, sheets: Collection[str]) -> str:
        """Return the workbook's spelling of the name, which may differ in case and spaces."""
        assert self.name
        if self.name in sheets:
            return self.name
        for sheet in sheets:
            if tidy(sheet).casefold() == tidy(self.name).casefold():
                return sheet
        raise unknown_name_error("sheet", self.name, sheets)

    def refuse_if_named(self) -> None:
        """Raise an error if a sheet was named. For data that are not in a workbook."""
        if self.name and self.setting:
            raise InputError(
                f"this is not a workbook, so it has no sheet {self.name!r}. Leave "
                f"{option(self.setting)} out."
            )

    def unread_notes(self, read: str, others: Sequence[str], alike: Sequence[str]) -> list[str]:
        """Return a note on the ``others`` sheets with data, unless the user chose the one read.

        ``alike`` are those of them that have the table's columns too. A table without a setting
        for its sheet is told only of these, since the user could not silence a note on the rest.
        """
        unread = others if self.setting else alike
        if self.name or not unread:
            return []
        same = f"; {len(alike) + 1} sheets have these columns" if alike else ""
        remedy = (
            f"To choose one, give {option(self.setting)}"
            if self.setting
            else "To read another, move it to the front"
        )
        names = listing(map(repr, unread))
        return [f"only the sheet {read!r} was read, and not {names}{same}. {remedy}"]


BY_COLUMNS = SheetChoice(setting=None)
"""For a table whose sheet is always found by its columns."""
