"""Where a recording is, and what the user said about how to read it."""

from dataclasses import dataclass, make_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from stressml._core.signal_kinds import AUXILIARY_KINDS, KINDS_WITH_OPTIONS, AuxiliaryKind
from stressml._core.user_inputs import DataSource, InMemory, on_disk


class SignalRequest(NamedTuple):
    """What the user said about where to find one auxiliary signal."""

    kind: AuxiliaryKind
    file: DataSource | None = None
    channel: str | None = None
    rate_hz: float | None = None

    @property
    def is_explicit(self) -> bool:
        """Whether the user gave a file, a channel or a rate for it."""
        return bool(self.file or self.channel or self.rate_hz)


if TYPE_CHECKING:
    _AuxiliarySources = object
else:  # The fields resp_file, resp_channel, resp_rate_hz, eda_file and so on.
    _AuxiliarySources = make_dataclass(
        "_AuxiliarySources",
        [(name, Any, None) for kind in KINDS_WITH_OPTIONS for name in kind.settings],
        frozen=True,
        kw_only=True,
    )


@dataclass(frozen=True)
class Source(_AuxiliarySources):
    """Where a recording is, and what its file does not say about it.

    It also has a field for each setting of each auxiliary kind of signal, such as ``eda_file``.
    """

    file: DataSource
    signal: str | None = None
    channel: str | None = None
    rate_hz: float | None = None
    timezone: str | None = None
    """The zone of the times that state none."""
    sheet: str | None = None
    """The sheet that holds the recording. It counts only if the file is a workbook."""

    @property
    def requests(self) -> list[SignalRequest]:
        """Where to look for each auxiliary kind of signal."""
        return [
            SignalRequest(kind, *(getattr(self, name, None) for name in kind.settings))
            for kind in AUXILIARY_KINDS.values()
        ]

    @property
    def places(self) -> dict[str, DataSource]:
        """The main file and the separate files of auxiliary signals, by their fields' names."""
        separate = {r.kind.settings[0]: r.file for r in self.requests if r.file is not None}
        return {"file": self.file, **separate}

    def with_only_file(self, file: DataSource) -> "Source":
        """Return the same reading options for another file, without any separate files."""
        files: dict[str, Any] = dict.fromkeys(self.places) | {"file": file}
        return replace(self, **files)

    @property
    def paths(self) -> list[Path]:
        """The files that are on disk, rather than in memory."""
        return on_disk(*self.places.values())

    @property
    def is_on_disk(self) -> bool:
        return not any(isinstance(file, InMemory) for file in self.places.values())

    def absolute(self) -> "Source":
        """Return the same source with absolute paths."""
        absolute: dict[str, Any] = {
            name: file.absolute() for name, file in self.places.items() if isinstance(file, Path)
        }
        return replace(self, **absolute)
