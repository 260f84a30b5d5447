"""Recognising formats that are not read, so that an intact file is never called damaged."""

import re
from pathlib import Path
from typing import NamedTuple

from stressml._io.file_contents import Probe

_SAVE_AS_CSV = "Save the recording as CSV"
_EXPORT_AS_EDF = "Export it as EDF or as delimited text"


class _UnsupportedFormat(NamedTuple):
    """A binary format that is not read, and what to do with such a file."""

    name: str
    remedy: str
    signature: bytes = b""
    """A regular expression for the file's first bytes."""
    suffixes: str = ""
    """File name suffixes, separated by spaces, for files without a known signature."""


_BINARY_FORMATS = (
    _UnsupportedFormat(
        "a LabChart document", "Export it from LabChart as text or MATLAB", suffixes="adicht adidat"
    ),
    _UnsupportedFormat("a Spike2 file", _EXPORT_AS_EDF, rb"..\(C\) CED", "smr smrx"),
    _UnsupportedFormat(
        "a MindWare recording",
        "Export it as text or EDF, or its HRV workbook",
        suffixes="mw mwi mwx",
    ),
    _UnsupportedFormat(
        "a VU-AMS recording", "Export its ECG or intervals as text", suffixes="5fs amsdata 7fs"
    ),
    _UnsupportedFormat("a TMSi Poly5 file", _EXPORT_AS_EDF, rb"POLY SAMPLE FILE"),
    _UnsupportedFormat(
        "an ISHNE annotation file", "Give the recording's own .ecg file", rb"ANN  1\.0"
    ),
    _UnsupportedFormat("a LabVIEW TDMS file", _SAVE_AS_CSV, rb"TDSm"),
    _UnsupportedFormat("an Axon file", _SAVE_AS_CSV, rb"ABF[ 2]"),
    _UnsupportedFormat(
        "a Neuroscan, ANT, EGI or Curry file",
        "Open it with MNE, and give the Raw object",
        suffixes="cnt mff cdt",
    ),
    _UnsupportedFormat("a DICOM file", _EXPORT_AS_EDF, rb".{128}DICM"),
    _UnsupportedFormat("an SCP-ECG file", _EXPORT_AS_EDF, rb".{16}SCPECG"),
    _UnsupportedFormat(
        "an HDF5 file", "Export it as text or EDF, or give its array in Python", rb"\x89HDF"
    ),
    _UnsupportedFormat("an Arrow or Feather table", "Save it as Parquet or CSV", rb"ARROW1|FEA1"),
    _UnsupportedFormat("an SQLite database", _SAVE_AS_CSV, rb"SQLite format 3"),
    _UnsupportedFormat("an R data file", _SAVE_AS_CSV, rb"RD[XA]\d\n|X\n\0\0\0"),
    _UnsupportedFormat("a sound file", _SAVE_AS_CSV, rb"RIFF....WAVE|fLaC|OggS"),
    _UnsupportedFormat("a PDF document", "Export the recording itself, not its report", rb"%PDF-"),
    _UnsupportedFormat(
        "a picture", "Export the recording itself", rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*"
    ),
    _UnsupportedFormat(
        "an archive",
        "Unpack it, and name the recording",
        rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar",
    ),
)
_TEXT_FORMATS = {
    r"<(\?xml|!doctype|[a-z]\w*[ >]\s*[<\w])": (
        "an XML file, such as a TCX, GPX or Apple Health export. Export the original FIT file, or "
        "the intervals or the ECG as CSV"
    ),
    r"(\[\s*)?\{\s*\"": f"a JSON file. {_SAVE_AS_CSV}; for BIDS, give the .tsv.gz beside it",
}
"""The explanation for each text format, by a regular expression for the file's start."""


def explain(probe: Probe) -> str:
    """Return what an unsupported file is and what to do, or "" for any other file."""
    suffix = Path(probe.path.name.lower().removesuffix(".gz")).suffix[1:]
    for binary in _BINARY_FORMATS:
        has_signature = binary.signature and re.match(binary.signature, probe.head, re.DOTALL)
        if has_signature or (not probe.text and suffix in binary.suffixes.split()):
            return f"this is {binary.name}, which stressml does not read. {binary.remedy}."
    start = probe.text[:200].lstrip()
    explanations = (
        text for pattern, text in _TEXT_FORMATS.items() if re.match(pattern, start, re.IGNORECASE)
    )
    return next((f"this is {text}." for text in explanations), "")
