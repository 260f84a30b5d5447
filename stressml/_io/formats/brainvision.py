"""BrainVision files. MNE reads their samples, but not the dates of segments after the first."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from stressml._core.errors import InputError
from stressml._core.recording import Restart
from stressml._io import files
from stressml._io.file_contents import FileContents, Format, Probe
from stressml._io.formats import mne_raw

_SIGNATURE = re.compile(r"Brain ?Vision[ \w-]{0,40}? (Header|Marker) File", re.IGNORECASE)
_MARKER = re.compile(
    r"^Mk\d+=(?P<type>[^,\n]*),[^,\n]*, *(?P<position>\d{1,18})\b(?:,[^,\n]*){0,2}"
    r"(?:, *(?P<date>\d{20}))?",
    re.MULTILINE,
)


def _matches(probe: Probe) -> bool:
    is_data = probe.path.suffix.lower() in (".eeg", ".dat")
    return bool(_SIGNATURE.search(probe.text[:200])) or (
        is_data and mne_raw.sibling(".vhdr", probe.path).is_file()
    )


def _named_files(header: Path, key: str) -> list[Path]:
    """Return the existing files that the header names under keys that match an expression."""
    names = re.findall(rf"^{key}=(.+)", files.head_text(files.read_head(header)), re.MULTILINE)
    candidates = [
        files.locate(header.parent, name.strip().replace("$b", header.stem)) for name in names
    ]
    return [part for part in candidates if part.is_file()]


def _parts(path: Path) -> list[Path]:
    header = mne_raw.sibling(".vhdr", path)
    return [header, *_named_files(header, "(?:Data|Marker)File")]


def _parse_date(digits: str | None) -> datetime | None:
    with suppress(ValueError):  # Writers put zeros for an unknown date.
        return datetime.strptime(digits or "", "%Y%m%d%H%M%S%f")
    return None


def _stated_count(header_text: str, key: str) -> int:
    """Return a number in the header, or 0 if it is not there."""
    stated = re.search(rf"^\s*{key} *[=:] *(\d{{1,18}})", header_text, re.MULTILINE | re.IGNORECASE)
    return int(stated[1]) if stated else 0


def _cut_short_notes(header_text: str, positions: list[int], length: int) -> tuple[str, ...]:
    """Return a note if the header counts more samples than there are, or markers lie past them."""
    if notes := files.cut_short_notes(length, _stated_count(header_text, "DataPoints"), "samples"):
        return notes
    n_outside = sum(position > length + 1 for position in positions)
    note = f"the file may be cut short: its samples end before {n_outside} of its markers"
    return (note,) if n_outside else ()


def _read(path: Path) -> FileContents:
    header = mne_raw.sibling(".vhdr", path)
    header_text = files.read_text(header)
    if _stated_count(header_text, "NumberOfChannels") > header_text.count("\n"):
        raise InputError("its header counts more channels than it lists. Export it again.")
    raw = mne_raw.open_raw("BrainVision", "read_raw_brainvision", header)
    contents = mne_raw.to_contents(raw)
    rate_hz, length = float(raw.info["sfreq"]), len(contents.channels[0].samples)
    # After renaming, the header may still have the marker file's old name.
    marker_files = [*_named_files(header, "MarkerFile"), mne_raw.sibling(".vmrk", path)]
    markers = list(
        _MARKER.finditer(next((files.read_text(f) for f in marker_files if f.is_file()), ""))
    )
    notes = _cut_short_notes(header_text, [int(marker["position"]) for marker in markers], length)
    contents = replace(contents, notes=contents.notes or notes)
    dates = {
        max(int(marker["position"]) - 1, 0): _parse_date(marker["date"])
        for marker in markers
        if marker["type"] == "New Segment"
    }
    restarts = [
        Restart(restart.time_s, dates.get(round(restart.time_s * rate_hz)))
        for restart in contents.restarts
    ]
    return replace(contents, restarts=tuple(restarts))


FORMAT = Format("BrainVision", _matches, _read, _parts)
