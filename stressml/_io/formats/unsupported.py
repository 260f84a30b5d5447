"""Formats that are known and not read, so that an intact file is named and never called damaged."""

import re
from pathlib import Path
from typing import NamedTuple

from stressml._io.file_contents import Probe

_AS_TABLE = "Save the recording as CSV"
_AS_EDF = "Export it as EDF or as delimited text"
_UNPACK = "Unpack it, and name the recording"


class _Known(NamedTuple):
    name: str
    remedy: str
    signature: bytes = b""
    """A pattern for the file's start."""
    suffixes: str = ""
    """For a binary format that has no signature known to us."""


_KNOWN = (
    _Known(
        "a LabChart document", "Export it from LabChart as text or MATLAB", suffixes="adicht adidat"
    ),
    _Known("a Spike2 file", _AS_EDF, rb"..\(C\) CED", "smr smrx"),
    _Known(
        "a MindWare recording",
        "Export it as text or EDF, or its HRV workbook",
        suffixes="mw mwi mwx",
    ),
    _Known("a VU-AMS recording", "Export its ECG or intervals as text", suffixes="5fs amsdata 7fs"),
    _Known("an EmbracePlus (Avro) file", "Convert it to CSV with Empatica's script", rb"Obj\x01"),
    _Known("a TMSi Poly5 file", _AS_EDF, rb"POLY SAMPLE FILE"),
    _Known("an ISHNE annotation file", "Give the recording's own .ecg file", rb"ANN  1\.0"),
    _Known("a LabVIEW TDMS file", _AS_TABLE, rb"TDSm"),
    _Known("an Axon file", _AS_TABLE, rb"ABF[ 2]"),
    _Known(
        "a Neuroscan, ANT, EGI or Curry file",
        "Open it with MNE, and give the Raw object",
        suffixes="cnt mff cdt",
    ),
    _Known("a DICOM file", _AS_EDF, rb".{128}DICM"),
    _Known("an SCP-ECG file", _AS_EDF, rb".{16}SCPECG"),
    _Known("an HDF5 file", "Export it as text or EDF, or give its array in Python", rb"\x89HDF"),
    _Known(
        "a Parquet or Arrow table", f"{_AS_TABLE}, or give it as a DataFrame", rb"PAR1|ARROW1|FEA1"
    ),
    _Known("an SQLite database", _AS_TABLE, rb"SQLite format 3"),
    _Known("an SPSS file", _AS_TABLE, rb"\$FL[23]"),
    _Known("a Stata file", _AS_TABLE, rb"<stata_dta>", "dta"),
    _Known("an R data file", _AS_TABLE, rb"RD[XA]\d\n|X\n\0\0\0"),
    _Known("a sound file", _AS_TABLE, rb"RIFF....WAVE|fLaC|OggS"),
    _Known("a PDF document", "Export the recording itself, not its report", rb"%PDF-"),
    _Known("a picture", "Export the recording itself", rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*"),
    _Known(
        "an archive", _UNPACK, rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar"
    ),
)
_TEXTS = {
    r"<(\?xml|!doctype|[a-z]\w*[ >]\s*[<\w])": (
        "an XML file, such as a TCX, GPX or Apple Health export. Export the original FIT file, or "
        "the intervals or the ECG as CSV"
    ),
    r"(\[\s*)?\{\s*\"": f"a JSON file. {_AS_TABLE}; for BIDS, give the .tsv.gz beside it",
}


def explanation(probe: Probe) -> str:
    """What the file is and what to do, or nothing if it is none of these."""
    suffix = Path(probe.path.name.lower().removesuffix(".gz")).suffix[1:]
    for known in _KNOWN:
        signed = known.signature and re.match(known.signature, probe.head, re.DOTALL)
        if signed or (not probe.text and suffix in known.suffixes.split()):
            return f"this is {known.name}, which stressml does not read. {known.remedy}."
    start = probe.text[:200].lstrip()
    found = (text for pattern, text in _TEXTS.items() if re.match(pattern, start, re.IGNORECASE))
    return next((f"this is {text}." for text in found), "")
