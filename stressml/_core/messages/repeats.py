"""Saying once what many rows of a study have in common."""

import re
from collections.abc import Iterable, Sequence
from typing import Protocol

from stressml._core.errors import counted, listing

_FIGURE = re.compile(r"\b\d+(?:\.\d+)?\b(?:( [a-z]+?)s?\b)?")
"""A number with the word after it, whose plural ending depends on the number."""


class RowMessage(Protocol):
    """A message about a row of a study. As a string, it starts with its row and file."""

    @property
    def message(self) -> str: ...
    @property
    def row(self) -> int: ...
    @property
    def file(self) -> str: ...


def group_repeats(
    problems: Iterable[RowMessage], *, ignore_figures: bool = True
) -> list[list[RowMessage]]:
    """Group the problems of rows that have the same message, or the same but for its figures.

    File readers hand on finished sentences, so it is the wording that is compared.
    """
    groups: dict[tuple[bool, str], list[RowMessage]] = {}
    for problem in {str(problem): problem for problem in problems}.values():
        # Without a row's number, there may be nothing but the figures to tell two apart.
        is_masked = ignore_figures and bool(problem.row)
        wording = _FIGURE.sub(r"#\1", problem.message) if is_masked else problem.message
        groups.setdefault((bool(problem.row or problem.file), wording), []).append(problem)
    return list(groups.values())


def said_once(group: Sequence[RowMessage], most_files: int | None = None) -> str:
    """Give the first problem of a group in full, and then the files and rows of the others."""
    first, *others = group
    if not others:
        return str(first)
    is_identical = all(problem.message == first.message for problem in others)
    likewise = "The same" if is_identical else "The same, with other figures,"
    return (
        f"{str(first).rstrip('.')}. {likewise} {counted(len(others), 'more time')}: "
        f"{places(others, most_files)}"
    )


def places(problems: Iterable[RowMessage], most_files: int | None = None) -> str:
    """List the files of some problems, each with its rows."""
    rows_by_file: dict[str, dict[int, None]] = {}
    for problem in problems:
        rows_by_file.setdefault(problem.file, {})[problem.row] = None
    named = [_place(file, [row for row in rows if row]) for file, rows in rows_by_file.items()]
    return listing(named, most_files or len(named))


def _place(file: str, rows: list[int]) -> str:
    numbers = f"{'row' if len(rows) == 1 else 'rows'} {listing(rows, len(rows))}" if rows else ""
    return f"{file} ({numbers})" if file and rows else file or numbers
