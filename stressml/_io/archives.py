"""The files in a folder or a zip archive, opened within the same limits as any other."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from stressml._core.errors import InputError
from stressml._io import files
from stressml._io.file_contents import Probe

_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_ENCRYPTED = 1
"""The bit in a zip entry's flags that marks a password."""


@dataclass(frozen=True)
class Member:
    """One file in a folder or a zip archive."""

    container: Path
    inside: PurePosixPath
    """Its path within the folder or archive."""
    zip_entry: zipfile.ZipInfo | None = None

    @contextmanager
    def open(self, limit: int = files.LARGEST_IN_MEMORY) -> Iterator[IO[bytes]]:
        """Open the file as bytes, and refuse it if it holds more than ``limit``."""
        if self.zip_entry is None:
            with files.open_bytes(self.container / self.inside, limit) as stream:
                yield stream
            return
        if self.zip_entry.flag_bits & _ENCRYPTED:
            raise InputError("the archive has a password. Unpack it, and give the folder.")
        if self.zip_entry.compress_size > self.container.stat().st_size:
            raise files.false_length_error(str(self.inside))
        # zipfile unpacks no more than the size that is declared.
        files.check_ratio(self.zip_entry.file_size, self.zip_entry.compress_size)
        files.check_size(self.zip_entry.file_size, limit)
        with zipfile.ZipFile(self.container) as archive, archive.open(self.zip_entry) as stream:
            yield stream


def is_zip(probe: Probe) -> bool:
    """Tell whether a file is a zip archive.

    A gzipped archive does not count: it has the same head once unpacked, but zipfile cannot open
    it.
    """
    return probe.head.startswith(_ZIP_SIGNATURES) and not files.is_gzipped(probe.path)


def _files_below(folder: Path, depth: int) -> Iterator[Path]:
    """Yield a folder's files, and those of its visible subfolders ``depth`` levels down."""
    for path in folder.glob("*"):
        if path.is_file():
            yield path
        elif depth and not _is_hidden(PurePosixPath(path.name)):
            yield from _files_below(path, depth - 1)


def members(container: Path, depth: int = 1) -> list[Member]:
    """List the visible files of an archive, or of a folder and ``depth`` levels of subfolders."""
    if container.is_dir():
        all_members = [
            Member(container, PurePosixPath(path.relative_to(container).as_posix()))
            for path in sorted(_files_below(container, depth))
        ]
    else:
        with files.reading("a zip archive or a workbook"), zipfile.ZipFile(container) as archive:
            all_members = [
                Member(container, PurePosixPath(entry.filename.replace("\\", "/")), entry)
                for entry in archive.infolist()
                if not entry.is_dir()
            ]
    return [member for member in all_members if not _is_hidden(member.inside)]


def _is_hidden(name: PurePosixPath) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in name.parts)


def is_workbook(archive: Path) -> bool:
    """Tell whether a zip archive is an Excel or OpenDocument workbook."""
    names = [member.inside.as_posix().lower() for member in members(archive)]
    return any(name.startswith("xl/") or name == "content.xml" for name in names)
