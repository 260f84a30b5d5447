"""Adding a row to a text file of edits, or removing one, and leaving every other byte as it is."""

import codecs
import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path

from stressml._io import files
from stressml._io.tables import table_reader
from stressml._io.tables.cells import column_key
from stressml._io.tables.edits_table import COLUMNS, REQUIRED, has_content
from stressml._io.tables.typed import registry as typed_formats
from stressml._io.tables.workbook import is_spreadsheet


def is_plain_text(path: Path) -> bool:
    """Tell whether a file is uncompressed text, or is yet to be written."""
    if not has_content(path):
        return True
    head = files.read_head(path)
    return not (is_spreadsheet(head) or typed_formats.format_of(head) or files.is_gzipped(path))


class EditsText:
    """The lines of a text file of edits, with its encoding, separator and line ending."""

    def __init__(self, path: Path) -> None:
        data = path.read_bytes() if has_content(path) else f"{','.join(COLUMNS)}\n".encode()
        self._encoding = _exact_encoding(data)
        self._errors = (
            "surrogatepass" if re.match("utf-(16|32)", self._encoding) else "surrogateescape"
        )
        text = data.decode(self._encoding, self._errors)
        self._lines = io.StringIO(text, newline="").readlines()
        ending = re.search(r"\r\n|\r|\n", text)
        self._ending = ending[0] if ending else "\n"
        self._rows, self._separator = table_reader.split_text(text.lstrip("\ufeff"), REQUIRED)
        self._header = table_reader.header_index(self._rows, REQUIRED)

    def with_row(self, cells: Mapping[str, str]) -> bytes:
        """Return the file's content with a row added at its end, in the form of the others.

        Raises UnicodeEncodeError if the file's encoding lacks one of the row's letters.
        """
        lines = list(self._lines)
        header_line, header = self._rows[self._header]
        keys = [column_key(name) for name in header]
        for name in [name for name, cell in cells.items() if cell and name not in keys]:
            keys.append(name)
            old = lines[header_line - 1].rstrip("\r\n")
            lines[header_line - 1] = f"{old}{self._separator}{name}{self._ending}"
        mark = self._decimal_mark(keys)
        times = {name: cells[name].replace(".", mark) for name in ("time_s", "end_s")}
        row = io.StringIO()
        writer = csv.writer(row, delimiter=self._separator, lineterminator=self._ending)
        writer.writerow({**cells, **times}.get(key, "") for key in keys)
        if not lines[-1].endswith(("\r", "\n")):
            lines[-1] += self._ending
        return "".join([*lines, row.getvalue()]).encode(self._encoding, self._errors)

    def without_row(self, last_line: int) -> bytes:
        """Return the file's content without the row that ends on this line, counted from 1."""
        before = max(line for line, _ in self._rows if line < last_line)
        kept = self._lines[:before] + self._lines[last_line:]
        return "".join(kept).encode(self._encoding, self._errors)

    def _decimal_mark(self, keys: list[str]) -> str:
        """Return the mark that the file's times have, or else the one that suits its separator."""
        times = "".join(
            cell
            for _, cells in self._rows[self._header + 1 :]
            for key, cell in zip(keys, cells, strict=False)
            if key in ("time_s", "end_s")
        )
        return "," if "." not in times and ("," in times or self._separator == ";") else "."


def _exact_encoding(data: bytes) -> str:
    """Return the encoding in which a text keeps its byte order, and its mark of that."""
    encoding = files.encoding_of(data)[0].removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        return f"{encoding}-{'le' if data.startswith(codecs.BOM_UTF16_LE) else 'be'}"
    return encoding
