"""Writing Avro files as an Empatica EmbracePlus does."""

from pathlib import Path

import fastavro
import numpy as np

UNIX_START_S = 1_709_632_800
"""2024-03-05 10:00:00 UTC."""
_RANGES = {"physicalMin": -16, "physicalMax": 16, "digitalMin": -32768, "digitalMax": 32768}


def _record(name, **fields):
    listed = [
        {"name": key, "type": kind, "doc": f"The {key}. " * 9} for key, kind in fields.items()
    ]
    return {"type": "record", "name": name, "fields": listed}


def _array(items):
    return {"type": "array", "items": items}


def _schema(imu):
    timing = {"timestampStart": "long", "samplingFrequency": "float"}
    scale = {key: "float" if key == "conversionFactor" else "int" for key in imu}
    axes = dict.fromkeys("xyz", _array("int"))
    return _record(
        "Session",
        timezone="int",
        enrollment=_record("Enrollment", participantID="string"),
        deviceSn="string",
        rawData=_record(
            "RawData",
            accelerometer=_record("Imu", **timing, imuParams=_record("Scale", **scale), **axes),
            eda=_record("Sampled", **timing, values=_array("float")),
            temperature="Sampled",
            tags=_record("Tags", tagsTimeMicros=_array("long")),
            bvp="Sampled",
            systolicPeaks=_record("Peaks", peaksTimeNanos=_array("long")),
        ),
    )


def _unix_us(time_s):
    return UNIX_START_S * 10**6 + round(time_s * 1e6)


def _timing(start_s, rate_hz):
    return {"timestampStart": _unix_us(start_s) if rate_hz else 0, "samplingFrequency": rate_hz}


def write_avro(
    name,
    *,
    imu=_RANGES,
    tags_s=(),
    peaks_s=(),
    zone_s=3600,
    participant="P01",
    device="3YK",
    codec="deflate",
    **sensors,
):
    """Write a file. ``bvp``, ``eda``, ``temperature`` and ``acc`` are (start_s, rate, values)."""
    raw = {
        "tags": {"tagsTimeMicros": list(map(_unix_us, tags_s))},
        "systolicPeaks": {"peaksTimeNanos": [1000 * _unix_us(at) for at in peaks_s]},
    }
    for key in ("bvp", "eda", "temperature"):
        start_s, rate_hz, values = sensors.get(key, (0, 0.0, []))
        raw[key] = _timing(start_s, rate_hz) | {"values": np.asarray(values, float).tolist()}
    start_s, rate_hz, counts = sensors.get("acc", (0, 0.0, np.empty((0, 3), int)))
    axes = dict(zip("xyz", np.transpose(counts).tolist(), strict=True))
    raw["accelerometer"] = _timing(start_s, rate_hz) | axes | {"imuParams": imu}
    record = {
        "timezone": zone_s,
        "enrollment": {"participantID": participant},
        "deviceSn": device,
        "rawData": raw,
    }
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as stream:
        fastavro.writer(stream, _schema(imu), [record], codec=codec, sync_marker=bytes(range(16)))
    return path
