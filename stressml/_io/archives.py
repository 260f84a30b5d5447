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
    def open(self) -> Iterator[IO[bytes]]:
        """Open the file as bytes, and refuse it if it is too large to hold in memory."""
        if self.zip_entry is None:
            with files.open_bytes(self.container / self.inside, files.LARGEST_IN_MEMORY) as stream:
                yield stream
            return
        if self.zip_entry.flag_bits & _ENCRYPTED:
            raise InputError("the archive has a password. Unpack it, and give the folder.")
        # zipfile unpacks no more than the size that is declared.
        files.check_ratio(self.zip_entry.file_size, self.zip_entry.compress_size)
        files.check_size(self.zip_entry.file_size, files.LARGEST_IN_MEMORY)
        with zipfile.ZipFile(self.container) as archive, archive.open(self.zip_entry) as stream:
            yield stream


def is_zip(probe: Probe) -> bool:
    """Tell whether a file is a zip archive.

    A gzipped archive does not count: it has the same head once unpacked, but zipfile cannot open
    it.
    """
    return probe.head.startswith(_ZIP_SIGNATURES) and not files.is_gzipped(probe.path)


def members(container: Path) -> list[Member]:
    """List the visible files of an archive at any depth, or of a folder and one level down."""
    if container.is_dir():
        paths = sorted([*container.glob("*"), *container.glob("*/*")])
        all_members = [
            Member(container, PurePosixPath(p.relative_to(container))) for p in paths if p.is_file()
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
