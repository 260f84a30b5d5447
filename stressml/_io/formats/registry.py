"""The table of recording formats. A new format is one module and one line here."""

from pathlib import Path

from stressml._core.errors import InputError
from stressml._io import files
from stressml._io.file_contents import Format, Probe
from stressml._io.formats import (
    bids,
    biopac,
    brainvision,
    delimited,
    edf,
    embrace,
    empatica,
    fit,
    ishne,
    labchart,
    live_recording,
    matlab,
    mne_raw,
    numpy_file,
    opensignals,
    polar,
    spreadsheet,
    unsupported,
    wesad,
    wfdb,
    xdf,
)

# The first match wins, so formats with a signature come before those without.
FORMATS = (
    edf.FORMAT,
    live_recording.FORMAT,
    embrace.FORMAT,
    wfdb.RECORD,
    mne_raw.EEGLAB,
    matlab.FORMAT,
    fit.FORMAT,
    xdf.FORMAT,
    ishne.FORMAT,
    brainvision.FORMAT,
    mne_raw.FIF,
    mne_raw.GDF,
    numpy_file.FORMAT,
    embrace.SESSION,
    empatica.SESSION,
    *spreadsheet.FORMATS,
    wesad.FORMAT,
    wfdb.ANNOTATION,
    biopac.ACQ,
    polar.FORMAT,
    opensignals.FORMAT,
    labchart.FORMAT,
    biopac.TEXT,
    empatica.FORMAT,
    bids.FORMAT,
    delimited.FORMAT,
)
FOLDER_FORMATS = (embrace.SESSION, empatica.SESSION)
"""The formats whose recording may be a folder. They are given a Probe without a head."""


def folder_format(folder: Path) -> Format | None:
    """Return the format of a folder that is one recording, or None for any other folder."""
    probe = Probe(folder, b"", "")
    return next((candidate for candidate in FOLDER_FORMATS if candidate.matches(probe)), None)


def recognise(path: Path) -> tuple[Format, Path]:
    """Detect a file's format, and return it with the path to read.

    The path differs from the argument only for a WFDB record named without its ``.hea``.
    """
    header = path.parent / f"{path.name}.hea"
    path = header if not path.is_file() and header.is_file() else path
    if path.is_dir():
        if file_format := folder_format(path):
            return file_format, path
        raise InputError(
            "this is a folder, and not an Empatica session: it has neither an E4's BVP.csv or "
            "IBI.csv, nor an EmbracePlus's .avro files. Name a file."
        )
    head = files.read_head(path)
    probe = Probe(path, head, files.head_text(head))
    if not wfdb.RECORD.matches(probe) and (explanation := unsupported.explain(probe)):
        raise InputError(explanation)
    for candidate in FORMATS:
        if candidate.matches(probe):
            return candidate, path
    raise InputError(
        "the file is in no format that stressml reads (see docs/formats.md). "
        "Export it as EDF or as delimited text."
    )
