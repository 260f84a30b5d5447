"""One Avro file of an Empatica EmbracePlus: up to half an hour of every sensor."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta, timezone
from typing import Any, NamedTuple

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, MissingExtra, import_extra
from stressml._core.signal_kinds import MOVEMENT, PULSE_WAVE, SKIN, TEMPERATURE
from stressml._io import files
from stressml._io.timebase import epochs

SIGNATURE = b"Obj\x01"
_MAX_START_SPREAD_S = 6 * 3600
"""A sensor, tag or peak that is further than this from its file's other sensors is misdated."""


class Sensor(NamedTuple):
    """A sensor's field in the file, and the channels that it gives."""

    field: str
    signal: str
    unit: str
    channels: tuple[tuple[str, str], ...]
    """Each channel's name, and the field that has its samples."""
    rates_hz: tuple[float, float]
    """The lowest and the highest plausible sampling rate."""


PULSE = Sensor("bvp", PULSE_WAVE, "", (("BVP", "values"),), (16, 512))
SENSORS = (
    PULSE,
    Sensor("eda", SKIN, "µS", (("EDA", "values"),), (0.9, 64)),
    Sensor("accelerometer", MOVEMENT, "g", tuple((f"ACC {a}", a) for a in "xyz"), (8, 512)),
    Sensor("temperature", TEMPERATURE, "°C", (("TEMP", "values"),), (0.1, 16)),
)


class SensorSamples(NamedTuple):
    """What one sensor gave in one file."""

    start_us: int
    """The Unix time of the first sample."""
    rate_hz: float
    columns: Floats
    """The samples, with shape (channels, samples)."""


@dataclass(frozen=True, eq=False)
class AvroRecord:
    """The content of a file. Times are Unix times in µs."""

    participant: str
    device: str
    zone: timezone
    sensors: dict[Sensor, SensorSamples]
    """The sensors that were switched on."""
    faults: dict[Sensor, str]
    """Why a sensor's samples cannot be used."""
    tags_us: list[int]
    peaks_us: list[int]
    n_misdated: int
    """The number of tags and peaks that were left out."""


def read_records(content: bytes) -> list[AvroRecord]:
    """Decode a file. Empatica writes one record to a file, but joined files have several."""
    fastavro = import_extra("fastavro", "embrace", "Reading an EmbracePlus file")
    with files.reading("EmbracePlus Avro"):
        if not content.startswith(SIGNATURE):
            raise InputError("it does not begin as an Avro file does. Download it again.")
        reader = fastavro.reader(io.BytesIO(content))
        schema = reader.writer_schema
        fields = schema.get("fields", ()) if isinstance(schema, Mapping) else ()
        if not any(field["name"] == "rawData" for field in fields):
            raise InputError(
                "this is an Avro file, but not an EmbracePlus's raw data. Save the recording as "
                "CSV."
            )
        try:
            return [_parse_record(record) for record in reader]
        except ValueError as error:
            if "need to install" not in str(error):  # fastavro has no class for this error.
                raise
            raise MissingExtra(f"its compression needs another package: {error}.") from error


def _parse_record(record: Mapping[str, Any]) -> AvroRecord:
    raw = record["rawData"]
    sensors = {}
    faults = {}
    for sensor in SENSORS:
        try:
            if samples := _parse_sensor(sensor, raw.get(sensor.field) or {}):
                sensors[sensor] = samples
        except InputError as error:
            faults[sensor] = f"its {sensor.field} {error}"
    tags_us = list((raw.get("tags") or {}).get("tagsTimeMicros") or ())
    peaks_us = [ns // 1000 for ns in (raw.get("systolicPeaks") or {}).get("peaksTimeNanos") or ()]
    starts_us = [samples.start_us for samples in sensors.values()]
    # The start that most sensors agree on. Of two that disagree, the pulse wave's is kept.
    start_us = max(starts_us, key=lambda a: sum(_are_near(a, b) for b in starts_us), default=0)
    for sensor in [s for s in sensors if not _are_near(sensors[s].start_us, start_us)]:
        faults[sensor] = f"its {sensor.field} starts hours away from its other sensors"
        del sensors[sensor]
    length_s = max((s.columns.shape[1] / s.rate_hz for s in sensors.values()), default=0)

    def dated(times_us: list[int]) -> list[int]:
        if not sensors:
            return list(filter(_is_unix_time, times_us))
        return [at for at in times_us if _are_near(at, start_us, length_s)]

    kept_tags_us, kept_peaks_us = dated(tags_us), dated(peaks_us)
    return AvroRecord(
        participant=str((record.get("enrollment") or {}).get("participantID") or ""),
        device=str(record.get("deviceSn") or ""),
        zone=timezone(timedelta(seconds=record.get("timezone") or 0)),
        sensors=sensors,
        faults=faults,
        tags_us=kept_tags_us,
        peaks_us=kept_peaks_us,
        n_misdated=len(tags_us) + len(peaks_us) - len(kept_tags_us) - len(kept_peaks_us),
    )


def _is_unix_time(time_us: int) -> bool:
    return epochs.unix_unit_s(time_us) == 1e-6


def _are_near(first_us: int, second_us: int, length_s: float = 0.0) -> bool:
    return abs(first_us - second_us) <= 1e6 * (_MAX_START_SPREAD_S + length_s)


def _parse_sensor(sensor: Sensor, stored: Mapping[str, Any]) -> SensorSamples | None:
    """Return a sensor's samples in its unit, or None if it was off: start 0, rate 0, no values."""
    columns = [stored.get(field) or () for _, field in sensor.channels]
    if not any(columns):
        return None
    start_us, rate_hz = stored["timestampStart"], stored["samplingFrequency"]
    lowest_hz, highest_hz = sensor.rates_hz
    if not lowest_hz <= rate_hz <= highest_hz:
        raise InputError(f"has the impossible rate {rate_hz:.4g} Hz")
    if not _is_unix_time(start_us):
        raise InputError(f"has the impossible start {start_us}")
    if len(set(map(len, columns))) > 1:
        raise InputError("has axes of different lengths")
    scale = _g_per_count(stored["imuParams"]) if sensor.signal == MOVEMENT else 1.0
    return SensorSamples(start_us, rate_hz, scale * np.array(columns, float))


def _g_per_count(imu: Mapping[str, Any]) -> float:
    """Return the accelerometer's scale: stated from schema 6.5 on, and by two ranges before."""
    scale = imu.get("conversionFactor")
    if not scale and (counts := imu.get("digitalMax", 0) - imu.get("digitalMin", 0)):
        scale = (imu["physicalMax"] - imu["physicalMin"]) / counts
    if not scale or not 0 < scale < np.inf:
        raise InputError("has no scale")
    return scale
