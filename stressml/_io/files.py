"""Opening files safely: size limits, gzip, text encodings, and names typed on Windows."""

import codecs
import gzip
import hashlib
import io
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from stressml._core.errors import InputError, is_machine_fault

LARGEST_FILE = 64 * 2**30
LARGEST_IN_MEMORY = 4 * 2**30
LARGEST_TABLE = 256 * 2**20
HEAD_BYTES = 2**17
_LARGEST_RATIO = 200
"""Recordings shrink some 3 to 20 times. Only a file of one repeated value shrinks this much."""
_RATIO_FROM = 64 * 2**20
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gbk", "cp932"]


def size_text(size: float) -> str:
    return f"{size / 2**30:.3g} GB" if size >= 2**30 else f"{size / 2**20:.3g} MB"


def check_size(size: float, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"the file holds {size_text(size)}, and the limit for its kind is "
            f"{size_text(limit)}. Split it, or check that it is the right file."
        )


def check_ratio(unpacked: int, packed: int) -> None:
    if unpacked > max(_RATIO_FROM, _LARGEST_RATIO * packed):
        raise InputError(
            f"the file unpacks to over {_LARGEST_RATIO} times its size, which is the "
            "limit; no recording does that. Check that it is the right file."
        )


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn whatever a third-party parser raises on a damaged file into our own error."""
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
            f"the file cannot be read as {what} ({cause}). It may be damaged; export it again."
        ) from error


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file's name, or a place in it, in front of any error about it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from error


class _Inflating(gzip.GzipFile):
    """Refuses a file as soon as it shows that it will unpack to too much."""

    limit = LARGEST_FILE
    packed_size = 0

    def _checked(self, data: bytes) -> bytes:
        unpacked = self.tell()
        if unpacked > _RATIO_FROM and self.fileobj:
            packed = cast(IO[bytes], self.fileobj).tell()
            check_ratio(unpacked, packed)
            check_size(unpacked / packed * self.packed_size, self.limit)
        return data

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return b"".join(iter(lambda: self.read(2**22), b""))
        return self._checked(super().read(size))

    def read1(self, size: int = -1) -> bytes:
        return self._checked(super().read1(size))


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


@contextmanager
def open_bytes(path: Path, limit: int = LARGEST_FILE) -> Iterator[IO[bytes]]:
    """A file's content, unpacked if it is gzipped."""
    try:
        if not path.is_file():
            cause = "this is a folder, not a file" if path.is_dir() else "there is no such file"
            raise InputError(f"{cause}. Check the path.")
        check_size(path.stat().st_size, limit)
        with _Inflating(path) if is_gzipped(path) else path.open("rb") as stream:
            if isinstance(stream, _Inflating):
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
    with open_bytes(path) as stream:
        head = stream.read(HEAD_BYTES)
    if not head.strip():
        raise InputError("the file is empty. Export it again.")
    return head


def _marked_encoding(data: bytes) -> str | None:
    """What a byte-order mark declares, or the zero in every other byte that shows UTF-16."""
    for mark, name in _BOMS:
        if data.startswith(mark):
            return name
    start = data[:2000]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.35 * len(start) and not start[1 - offset :: 2].count(0):
            return name
    return None


def encoding_of(data: bytes) -> tuple[str, bool]:
    """The encoding of these bytes, and whether it is a guess."""
    if marked := _marked_encoding(data):
        return marked, False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=len(data) != HEAD_BYTES)
    except UnicodeDecodeError:
        # UTF-8 with a stray byte still has more sound letters than broken ones.
        foreign = re.sub(r"[\0-\x7f]", "", data[: 2**20].decode(errors="replace"))
        return "utf-8" if 4 * foreign.count("\ufffd") < len(foreign) else _code_page(data), True
    return "utf-8", False


def _code_page(data: bytes) -> str:
    """Western text has lone accented letters, and too few of them for a statistical guess."""
    foreign = b"\n".join(line for line in data[: 2**20].splitlines() if not line.isascii())
    if not re.search(rb"[\x80-\xff]{3}", foreign) or 0 in foreign:
        return _CODE_PAGES[0]
    from charset_normalizer import from_bytes

    best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else _CODE_PAGES[0]


def head_text(head: bytes) -> str:
    """The start of a file as text, or nothing if the file is binary."""
    start = head[:4000].decode(_marked_encoding(head) or "latin-1", errors="replace")
    if len(re.findall(r"[\0-\x08]", start)) > 0.01 * len(start):
        return ""
    text = head.decode(encoding_of(head)[0], errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def open_text(path: Path, limit: int = LARGEST_FILE) -> Iterator[IO[str]]:
    """A text file of any encoding and line ending, to be read as a stream."""
    encoding = encoding_of(read_head(path))[0]
    with open_bytes(path, limit) as stream:
        yield io.TextIOWrapper(stream, encoding, errors="replace")


def locate(folder: Path, name: str) -> Path:
    """The file that a table names, allowing for backslashes and for Windows' blindness to case."""
    path = folder
    try:
        if (folder / name).exists():
            return folder / name
        for part in Path(name.replace("\\", "/")).parts:
            if not (path / part).exists() and path.is_dir():
                same = [entry.name for entry in path.iterdir() if _fold(entry.name) == _fold(part)]
                part = same[0] if len(same) == 1 else part
            path /= part
    except (OSError, ValueError) as error:
        raise InputError(f"{name[:80]!r} cannot be a file's name. Correct it.") from error
    return path


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def digest(paths: Iterable[Path]) -> str:
    """A fingerprint of the files' content."""
    total = hashlib.sha256()
    for path in paths:
        with reading("a file"), path.open("rb") as stream:
            total.update(hashlib.file_digest(stream, "sha256").digest())
    return total.hexdigest()
