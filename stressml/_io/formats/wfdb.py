"""WFDB records, at each channel's own rate, and WFDB beat annotations."""

import re
import shutil
import tempfile
from datetime import datetime, time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.errors import InputError
from stressml._core.recording import UNDATED
from stressml._io import event_markers, files
from stressml._io.file_contents import Channel, FileContents, Format, OnDisk, Probe
from stressml._io.formats import beat_symbols

_ANNOTATION_SUFFIXES = (".atr", ".qrs", ".ecg", ".ann", ".wqrs", ".sqrs")
_DIRECTIVE, _MASKED_DIRECTIVE = "## ", "#\1 "
"""How a note begins that describes the whole annotation file, and its disguise."""
_MAX_FRAME_SAMPLES = 2**24


def _header_path(path: Path) -> Path:
    return path.with_suffix(".hea")


def _record_parts(path: Path) -> list[Path]:
    """Return the header, and the signal files and segments that it names."""
    header = files.read_text(_header_path(path))
    names = dict.fromkeys(re.findall(r"^[\w\-.]+", header, re.MULTILINE)[1:])
    candidates = [
        path.with_name(name + suffix) for name in names for suffix in ("", ".hea", ".dat", ".mat")
    ]
    return [_header_path(path), *(part for part in candidates if part.is_file())]


def _is_record(probe: Probe) -> bool:
    if probe.path.suffix == ".hea":
        return True
    return (
        not probe.text
        and _header_path(probe.path).is_file()
        and probe.path in _record_parts(probe.path)
    )


def _read_frames(name: str, start: int, stop: int) -> np.ndarray:
    """Read some frames of every signal, and return those of the first."""
    import wfdb

    return wfdb.rdrecord(name, sampfrom=start, sampto=stop, smooth_frames=False).e_p_signal[0]


def _read_record(path: Path) -> FileContents:
    import wfdb

    name = str(path.resolve().with_suffix(""))
    header = wfdb.rdheader(name)
    if not header.n_sig:
        raise InputError("this WFDB header has no signals. Name its annotation file instead.")
    for part in getattr(header, "file_name", None) or []:
        if not path.with_name(part).is_file():
            raise InputError(f"its signal file {part} is missing. Put it beside the header.")
    # wfdb sets aside memory for the samples of a frame, and for those that a skew reaches.
    frame_samples = sum(count or 1 for count in getattr(header, "samps_per_frame", None) or ())
    skew = max((frames or 0 for frames in getattr(header, "skew", None) or ()), default=0)
    if frame_samples * (1 + skew) > _MAX_FRAME_SAMPLES:
        raise files.false_length_error("its header")
    first_frames = wfdb.rdrecord(name, sampto=1 if header.sig_len else None, smooth_frames=False)
    declared = n_frames = header.sig_len or first_frames.sig_len
    if header.sig_len:
        n_frames = files.readable_length(partial(_read_frames, name), declared, "WFDB")

    def make_channel(index: int, per_frame: int) -> Channel:
        def load(start: int, stop: int) -> np.ndarray:
            span = {"sampfrom": start // per_frame, "sampto": -(-stop // per_frame)}
            record = wfdb.rdrecord(name, channels=[index], smooth_frames=False, **span)
            return record.e_p_signal[0][start % per_frame :][: stop - start]

        samples = (
            OnDisk(n_frames * per_frame, load, "WFDB")
            if header.sig_len
            else first_frames.e_p_signal[index]
        )
        label = first_frames.sig_name[index] or str(index)
        return Channel(
            label, samples, float(header.fs * per_frame), first_frames.units[index] or ""
        )

    channels = [
        make_channel(index, count) for index, count in enumerate(first_frames.samps_per_frame)
    ]
    notes = files.cut_short_notes(n_frames, declared, "frames")
    return FileContents(channels, notes=notes, start_time=_start_time(header))


def _start_time(header: Any) -> datetime | None:
    """Return the start, or None for an undated midnight, which some writers put for "unknown"."""
    if header.base_time is None or (header.base_time == time() and not header.base_date):
        return None
    return datetime.combine(header.base_date or UNDATED, header.base_time)


def _is_annotation(probe: Probe) -> bool:
    """Recognise annotations: they have no signature, but end in a zero word and are rarely text."""
    has_suffix = probe.path.suffix.lower() in _ANNOTATION_SUFFIXES
    is_binary = not probe.text or (has_suffix and b"\0" in probe.head[-2:])
    return is_binary and (has_suffix or _header_path(probe.path).is_file())


def _mask_unknown_directives(content: bytes) -> bytes:
    """Disguise the notes that begin like a directive and are none, on which wfdb never returns."""
    expected = [rb"time resolution: 0*[1-9]", rb"annotation type definitions\Z"]

    def mask(note: re.Match[bytes]) -> bytes:
        text = content[note.end() : note.end() + note[0][0] - len(_DIRECTIVE)]
        directive = next((pattern for pattern in expected if re.match(pattern, text)), None)
        if not directive:
            return note[0].replace(_DIRECTIVE.encode(), _MASKED_DIRECTIVE.encode())
        expected.remove(directive)
        if text.startswith(b"annotation"):
            expected.append(rb"end of definitions\Z")
        return note[0]

    # A note's length comes first, and then its code.
    return re.sub(rb"(?s).[\xfc-\xff]" + _DIRECTIVE.encode(), mask, content)


def _load_annotations(path: Path, content: bytes) -> Any:
    import wfdb

    if (masked := _mask_unknown_directives(content)) == content:
        return wfdb.rdann(str(path.resolve().with_suffix("")), path.suffix[1:])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "copy.atr").write_bytes(masked)
        if _header_path(path).is_file():
            shutil.copyfile(_header_path(path), Path(folder, "copy.hea"))
        annotations = wfdb.rdann(str(Path(folder, "copy")), "atr")
    annotations.aux_note = [
        text.replace(_MASKED_DIRECTIVE, _DIRECTIVE) for text in annotations.aux_note
    ]
    return annotations


def _read_annotation(path: Path) -> FileContents:
    import wfdb

    files.check_size(path.stat().st_size, files.LARGEST_TABLE)
    content = path.read_bytes()
    name = str(path.resolve().with_suffix(""))
    annotations = _load_annotations(path, content)
    symbols = np.array(annotations.symbol, dtype=str)
    times = Channel("annotations", annotations.sample.astype(float), annotations.fs)
    events = [
        event_markers.Mark(text.strip("\0"), sample / annotations.fs)
        for text, sample in zip(annotations.aux_note, annotations.sample, strict=True)
        if annotations.fs and text.strip("\0")
    ]
    has_header = _header_path(path).is_file()
    is_whole = content.endswith(b"\0\0")
    return FileContents(
        [beat_symbols.label_beats(times, symbols)],
        notes=() if is_whole else (files.NO_END_NOTE,),
        start_time=_start_time(wfdb.rdheader(name)) if has_header else None,
        **event_markers.as_events(events),
    )


RECORD = Format("WFDB", _is_record, _read_record, _record_parts)
ANNOTATION = Format(
    "WFDB annotations",
    _is_annotation,
    _read_annotation,
    lambda path: [part for part in (path, _header_path(path)) if part.is_file()],
)
