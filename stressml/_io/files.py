"""Opening files safely: size limits, gzip, text encodings, and names typed on Windows."""

import codecs
import gzip
import hashlib
import io
import os
import re
import unicodedata
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from stressml._core.errors import InputError, is_machine_fault

LARGEST_FILE = 64 * 2**30
"""The most bytes in a file that is read as a stream."""
LARGEST_IN_MEMORY = 4 * 2**30
"""The most bytes in a file that is loaded whole."""
LARGEST_TABLE = 256 * 2**20
HEAD_BYTES = 2**17
"""How much of a file's start is read to recognise its format and encoding."""
NO_END_NOTE = "the file is cut short: it lacks the mark of its end"
MAX_DEFLATE_RATIO = 1100
"""No data at all shrink more than this under zlib."""
_CHUNK_BYTES = 2**22
_MAX_COMPRESSION_RATIO = 200
"""The highest compression ratio allowed.

Recordings shrink some 3 to 20 times. Only a file of one repeated value shrinks this much.
"""
_RATIO_FROM = 64 * 2**20
"""The unpacked size, in bytes, above which the compression ratio is checked."""
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gbk", "cp932"]


def _size_text(size: float) -> str:
    return f"{size / 2**30:.3g} GB" if size >= 2**30 else f"{size / 2**20:.3g} MB"


def check_size(size: float, limit: int) -> None:
    """Refuse a file of more than ``limit`` bytes."""
    if size > limit:
        raise InputError(
            f"the file holds {_size_text(size)}, and the limit for its kind is "
            f"{_size_text(limit)}. Split it, or check that it is the right file."
        )


def check_ratio(unpacked: int, packed: int) -> None:
    """Refuse a compressed file that unpacks to implausibly many times its size."""
    if unpacked > max(_RATIO_FROM, _MAX_COMPRESSION_RATIO * packed):
        raise InputError(
            f"the file unpacks to over {_MAX_COMPRESSION_RATIO} times its size, which is the "
            "limit; no recording does that. Check that it is the right file."
        )


def false_length_error(part: str) -> InputError:
    """Make the error for a file in which a part claims more bytes than there are."""
    return InputError(
        f"the file is damaged or cut short: {part} states a length that the file does not have. "
        "Copy or export it again."
    )


def cut_short_notes(present: int, declared: int, units: str) -> tuple[str, ...]:
    """Return a note if a file holds fewer samples or records than its header states."""
    note = f"the file is cut short: it has {present} of {declared} {units}"
    return (note,) if present < declared else ()


def readable_length(load: Callable[[int, int], Sized], declared: int, format_name: str) -> int:
    """Return how many of its declared samples a file has, by trying ``load(start, stop)``."""

    def is_missing(index: int) -> bool:
        try:
            with reading(format_name):
                return not len(load(index, index + 1))
        except InputError:
            if index:
                return True
            raise

    if not declared or not is_missing(declared - 1):
        return declared
    return bisect_left(range(declared), True, key=is_missing)


@contextmanager
def reading(format_name: str) -> Iterator[None]:
    """Turn whatever a third-party parser raises on a damaged file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError("you are not allowed to read the file. Check its permissions.") from error
    except Exception as error:
        if is_machine_fault(error):
            raise
        cause = str(error).strip()[:200] or type(error).__name__
        raise InputError(
            f"the file cannot be read as {format_name} ({cause}). It may be damaged; "
            "export it again."
        ) from error


@contextmanager
def naming(location: object) -> Iterator[None]:
    """Put a file's name, or a location in it, in front of any InputError raised in the block."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{location}: {error}") from error


class _LimitedGzipFile(gzip.GzipFile):
    """A gzip stream that refuses a file as soon as it is clear that it unpacks to too much."""

    limit = LARGEST_FILE
    packed_size = 0

    def _check_limits(self, data: bytes) -> bytes:
        unpacked = self.tell()
        if unpacked > _RATIO_FROM and self.fileobj:
            packed = cast(IO[bytes], self.fileobj).tell()
            check_ratio(unpacked, packed)
            check_size(unpacked / packed * self.packed_size, self.limit)
        return data

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and 0 <= size <= _CHUNK_BYTES:
            return self._check_limits(super().read(size))
        wanted = self.limit + 1 if size is None or size < 0 else size
        content = io.BytesIO()
        while chunk := self.read(min(wanted - content.tell(), _CHUNK_BYTES)):
            content.write(chunk)
        return content.getvalue()

    def read1(self, size: int = -1) -> bytes:
        return self._check_limits(super().read1(size))


class _PlainFile(io.BufferedReader):
    """A file that never sets aside more memory for a read than it has bytes left.

    Python reserves all that is asked for, so a false length would look like a lack of memory.
    """

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size > _CHUNK_BYTES:
            size = min(size, max(os.fstat(self.fileno()).st_size - self.tell(), 0))
        return super().read(size)


def is_gzipped(path: Path) -> bool:
    """Tell whether a file is gzipped, by its first bytes."""
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


@contextmanager
def open_bytes(path: Path, limit: int = LARGEST_FILE) -> Iterator[IO[bytes]]:
    """Open a file of at most ``limit`` bytes, and unpack it on the fly if it is gzipped."""
    try:
        if not path.is_file():
            cause = "this is a folder, not a file" if path.is_dir() else "there is no such file"
            raise InputError(f"{cause}. Check the path.")
        check_size(path.stat().st_size, limit)
        with _LimitedGzipFile(path) if is_gzipped(path) else _PlainFile(io.FileIO(path)) as stream:
            if isinstance(stream, _LimitedGzipFile):
                stream.limit, stream.packed_size = limit, path.stat().st_size
            yield cast(IO[bytes], stream)
    except (OSError, EOFError, zlib.error) as error:
        if is_machine_fault(error):
            raise
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(
            f"the file cannot be read ({cause}). Check it, or copy it again."
        ) from error


def read_head(path: Path) -> bytes:
    """Return the first ``HEAD_BYTES`` of a file's unpacked content. An empty file is refused."""
    with open_bytes(path) as stream:
        head = stream.read(HEAD_BYTES)
    if not head.strip():
        raise InputError("the file is empty. Export it again.")
    return head


def _evident_encoding(data: bytes) -> str | None:
    """Return the encoding shown by a byte-order mark, or by UTF-16's zero in every other byte."""
    for mark, name in _BOMS:
        if data.startswith(mark):
            return name
    start = data[:2000]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.35 * len(start) and not start[1 - offset :: 2].count(0):
            return name
    return None


def encoding_of(data: bytes) -> tuple[str, bool]:
    """Return the text encoding of these bytes, and whether it is a guess."""
    if marked := _evident_encoding(data):
        return marked, False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=len(data) != HEAD_BYTES)
    except UnicodeDecodeError:
        # UTF-8 with a stray byte still has more valid letters than broken ones.
        non_ascii = re.sub(r"[\0-\x7f]", "", data[: 2**20].decode(errors="replace"))
        return "utf-8" if 4 * non_ascii.count("\ufffd") < len(non_ascii) else _guess_code_page(
            data
        ), True
    return "utf-8", False


def _guess_code_page(data: bytes) -> str:
    """Guess the Windows code page of text that is not UTF-8.

    Lone accented letters are taken for Western text, which has too few for a statistical guess.
    """
    non_ascii = b"\n".join(line for line in data[: 2**20].splitlines() if not line.isascii())
    if not re.search(rb"[\x80-\xff]{3}", non_ascii) or 0 in non_ascii:
        return _CODE_PAGES[0]
    from charset_normalizer import from_bytes

    best = from_bytes(non_ascii, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else _CODE_PAGES[0]


def head_text(head: bytes) -> str:
    """Decode the start of a file, with Unix line endings. A binary file gives an empty string."""
    start = head[:4000].decode(_evident_encoding(head) or "latin-1", errors="replace")
    if len(re.findall(r"[\0-\x08]", start)) > 0.01 * len(start):
        return ""
    text = head.decode(encoding_of(head)[0], errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def open_text(path: Path, limit: int = LARGEST_FILE) -> Iterator[IO[str]]:
    """Open a text file of any encoding and line ending as a stream."""
    encoding = encoding_of(read_head(path))[0]
    with open_bytes(path, limit) as stream:
        yield io.TextIOWrapper(stream, encoding, errors="replace")


def read_text(path: Path) -> str:
    """Read the whole of a text file of any encoding, if it is no larger than a table may be."""
    with open_text(path, LARGEST_TABLE) as stream:
        return stream.read()


def locate(folder: Path, name: str) -> Path:
    """Find the file that a table names, allowing for Windows' backslashes and letter case."""
    path = folder
    try:
        if (folder / name).exists():
            return folder / name
        for part in Path(name.replace("\\", "/")).parts:
            if not (path / part).exists() and path.is_dir():
                matches = [
                    entry.name
                    for entry in path.iterdir()
                    if _comparable_name(entry.name) == _comparable_name(part)
                ]
                part = matches[0] if len(matches) == 1 else part
            path /= part
    except (OSError, ValueError) as error:
        raise InputError(f"{name[:80]!r} cannot be a file's name. Correct it.") from error
    return path


def _comparable_name(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def digest(paths: Iterable[Path]) -> str:
    """Return a SHA-256 fingerprint of the files' content."""
    total = hashlib.sha256()
    for path in paths:
        with reading("a file"), path.open("rb") as stream:
            total.update(hashlib.file_digest(stream, "sha256").digest())
    return total.hexdigest()
