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


@dataclass(frozen=True)
class Member:
    bundle: Path
    inside: PurePosixPath
    packed: zipfile.ZipInfo | None = None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        if self.packed is None:
            with files.open_bytes(self.bundle / self.inside, files.LARGEST_IN_MEMORY) as stream:
                yield stream
            return
        if self.packed.flag_bits & _ENCRYPTED:
            raise InputError("the archive has a password. Unpack it, and give the folder.")
        # zipfile unpacks no more than the size that is declared.
        files.check_ratio(self.packed.file_size, self.packed.compress_size)
        files.check_size(self.packed.file_size, files.LARGEST_IN_MEMORY)
        with zipfile.ZipFile(self.bundle) as archive, archive.open(self.packed) as stream:
            yield stream


def is_zip(probe: Probe) -> bool:
    """A gzipped archive has the same head once unpacked, but zipfile cannot open it."""
    return probe.head.startswith(_ZIP_SIGNATURES) and not files.is_gzipped(probe.path)


def members(bundle: Path) -> list[Member]:
    """An archive's files at any depth; a folder's own and those one folder down."""
    if bundle.is_dir():
        paths = sorted([*bundle.glob("*"), *bundle.glob("*/*")])
        found = [Member(bundle, PurePosixPath(p.relative_to(bundle))) for p in paths if p.is_file()]
    else:
        with files.reading("a zip archive or a workbook"), zipfile.ZipFile(bundle) as archive:
            found = [
                Member(bundle, PurePosixPath(entry.filename.replace("\\", "/")), entry)
                for entry in archive.infolist()
                if not entry.is_dir()
            ]
    return [member for member in found if not _is_litter(member.inside)]


def _is_litter(name: PurePosixPath) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in name.parts)


def is_workbook(archive: Path) -> bool:
    """Excel's and OpenDocument's files are zip archives too."""
    names = [member.inside.as_posix().lower() for member in members(archive)]
    return any(name.startswith("xl/") or name == "content.xml" for name in names)
