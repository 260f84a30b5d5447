"""EDF, EDF+ and BDF."""

import warnings
from pathlib import Path
from typing import Any

from stressml._readers import files
from stressml._readers.contents import Channel, Contents, Format, OnDisk, Probe
from stressml._types.errors import InputError


def _matches(probe: Probe) -> bool:
    head = probe.head
    return head[:8] in (b"0       ", b"\xffBIOSEMI") and head[252:256].strip().isdigit()


def _channel(signal: Any, records: int) -> Channel:
    rate_hz = signal.sampling_frequency
    samples = OnDisk(
        records * signal.samples_per_data_record,
        lambda start, stop: signal.get_data_slice(start / rate_hz, stop / rate_hz),
        "EDF",
    )
    return Channel(signal.label, samples, rate_hz, signal.physical_dimension)


def _read(path: Path) -> Contents:
    import edfio

    bdf = files.read_head(path)[0] == 255
    source: Path | bytes = path
    if bdf or files.is_gzipped(path):
        with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
            source = stream.read()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edf = (edfio.read_bdf if bdf else edfio.read_edf)(source, header_encoding="latin-1")
    if edf.reserved.endswith("+D") and not edf.is_continuous:
        raise InputError(
            "the recording has interruptions (EDF+D). Export each part as its own file."
        )
    channels = [_channel(signal, edf.num_data_records) for signal in edf.signals]
    return Contents(channels, notes=tuple(str(warning.message) for warning in caught))


FORMAT = Format("EDF/BDF", _matches, _read)
