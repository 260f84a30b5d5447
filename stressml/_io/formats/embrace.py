"""Empatica EmbracePlus: an Avro file, or a folder or zip archive of one person's files."""

from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressml._core import clock_times
from stressml._core.beats import Beats
from stressml._core.errors import InputError, MissingExtra, counted, listing
from stressml._core.rr_intervals import USUAL_INTERVAL_S
from stressml._core.signal_kinds import PULSE_WAVE
from stressml._io import archives, event_markers, files
from stressml._io.file_contents import Channel, FileContents, Format, Probe
from stressml._io.formats import empatica
from stressml._io.formats.embrace_avro import (
    PULSE,
    SIGNATURE,
    AvroRecord,
    Sensor,
    read_records,
)
from stressml._io.timebase.timed_blocks import TimedBlocks

_MAX_DEPTH = 9
"""Empatica's download has its files at ORG/STUDY/SITE/participant_data/DATE/ID/raw_data/v6."""
_SAME_PEAK_S = 0.1
"""Peaks this close are one, which two overlapping files both list."""


class _Span(NamedTuple):
    """The time that a file covers, as Unix times in µs, and the wearer's time zone then."""

    start_us: int
    end_us: float
    zone: timezone

    @property
    def start(self) -> datetime:
        return datetime.fromtimestamp(0, self.zone) + timedelta(microseconds=self.start_us)


class _Session:
    """Gathers one person's files. Times are Unix times in µs."""

    def __init__(self) -> None:
        self._blocks: dict[Sensor, TimedBlocks] = {}
        self._spans: list[_Span] = []
        self._tags_us: set[int] = set()
        self._peaks_us: list[np.ndarray] = []
        self._owners: dict[str, tuple[str, str]] = {}
        self._faults: dict[Sensor, list[str]] = {}
        self._n_misdated = 0
        self._reference_us = 0
        """Blocks are timed from here, since a float of Unix time is too coarse."""

    def add(self, name: str, record: AvroRecord) -> None:
        """Add a record from the file of this name, which is empty if it is the only file."""
        self._check_owner(name, record)
        for sensor, fault in record.faults.items():
            self._faults.setdefault(sensor, []).append(f"in {name}, {fault}" if name else fault)
        self._tags_us.update(record.tags_us)
        self._peaks_us.append(np.array(record.peaks_us, np.int64))
        self._n_misdated += record.n_misdated
        ends_us = {}
        for sensor, (start_us, rate_hz, columns) in record.sensors.items():
            self._reference_us = self._reference_us or start_us
            if sensor not in self._blocks:
                self._blocks[sensor] = TimedBlocks(len(columns))
            self._blocks[sensor].add((start_us - self._reference_us) / 1e6, rate_hz, columns)
            ends_us[sensor] = start_us + 1e6 * columns.shape[1] / rate_hz
        if ends_us:
            # The slower sensors run on for a moment, which is no gap in the pulse wave.
            end_us = ends_us.get(PULSE, max(ends_us.values()))
            start_us = min(samples.start_us for samples in record.sensors.values())
            self._spans.append(_Span(start_us, end_us, record.zone))

    def _check_owner(self, name: str, record: AvroRecord) -> None:
        """Refuse a record of another participant or device than the earlier ones."""
        for role, owner in (("participant", record.participant), ("device", record.device)):
            if not owner:
                continue
            first_owner, first_name = self._owners.setdefault(role, (owner, name))
            if owner != first_owner:
                places = f" ({first_name} and {name})" if name else ""
                raise InputError(
                    f"it holds EmbracePlus files of more than one {role}: {first_owner[:40]!r} and "
                    f"{owner[:40]!r}{places}. Give each {role} a folder of its own, and name one."
                )

    def contents(self, notes: list[str]) -> FileContents:
        """Return every sensor's channels on one clock, whose time 0 is the earliest sample."""
        if not self._spans:
            faults = [fault for faults in self._faults.values() for fault in faults]
            cause = faults[0] if faults else "it holds no samples"
            raise InputError(f"{notes[0]}." if notes else f"{cause}. Download it again.")
        self._spans.sort(key=lambda span: span.start_us)
        origin_us = self._spans[0].start_us
        channels = [c for sensor in self._blocks for c in self._channels(sensor, origin_us)]
        beats = self._beats(origin_us)
        if beats:
            channels += [
                Channel("IBI", beats.rr_ms[1:], unit="ms", signal="rr"),
                Channel("systolic peaks", beats.time_s, unit="s", signal="peaks"),
            ]
        tags = (event_markers.Mark("tag", (at_us - origin_us) / 1e6) for at_us in self._tags_us)
        return FileContents(
            channels,
            beats=beats,
            notes=(*notes, *self._loss_notes(), *self._zone_notes()),
            start_time=self._spans[0].start,
            duration_s=round((max(span.end_us for span in self._spans) - origin_us) / 1e6, 3),
            preferred_signal=PULSE_WAVE,
            faults={
                sensor.signal: f"{faults[0]}. Download it again."
                for sensor, faults in self._faults.items()
                if sensor not in self._blocks
            },
            remedy="Give files that were recorded with the pulse sensor switched on.",
            **event_markers.as_events(tags),
        )

    def _channels(self, sensor: Sensor, origin_us: int) -> list[Channel]:
        joined = self._blocks[sensor].join((origin_us - self._reference_us) / 1e6)
        notes = []
        if gaps_s := joined.gaps_s:
            notes.append(f"its files leave {counted(len(gaps_s), 'gap')}, of {sum(gaps_s):.6g} s")
        return [
            Channel(name, samples, joined.rate_hz, sensor.unit, sensor.signal, notes=tuple(notes))
            for (name, _), samples in zip(sensor.channels, joined.channels, strict=True)
        ]

    def _beats(self, origin_us: int) -> Beats | None:
        """Return the device's systolic peaks. It lists none while the wave is unclear."""
        time_s = (np.unique(np.concatenate(self._peaks_us)) - origin_us) / 1e6
        time_s = time_s[(np.diff(time_s, prepend=-np.inf) > _SAME_PEAK_S) & (time_s >= 0)]
        if len(time_s) < 2:
            return None
        interval_s = np.diff(time_s, prepend=np.nan)
        rr_ms = np.where(interval_s <= USUAL_INTERVAL_S[1], 1000 * interval_s, np.nan)
        return Beats(time_s, rr_ms, np.zeros(len(time_s), np.uint8))

    def _loss_notes(self) -> list[str]:
        """Return notes on what was left out of files that could otherwise be read."""
        faults = [fault for sensor in self._blocks for fault in self._faults.get(sensor, ())]
        notes = [f"samples were left out: {listing(faults, 3)}"] if faults else []
        if self._n_misdated:
            notes.append(f"left out {counted(self._n_misdated, 'misdated tag or peak time')}")
        return notes

    def _zone_notes(self) -> list[str]:
        """Return a note if the wearer travelled, or the clocks changed for daylight saving time."""
        zone = self._spans[0].zone
        return [
            f"its time zone changes at {clock_times.shown(span.start)}; times by "
            f"the clock are taken as {zone} throughout, unless the column timezone says otherwise"
            for span in self._spans
            if span.zone != zone
        ][:1]


def _avro_members(container: Path) -> list[archives.Member]:
    return [
        member
        for member in archives.members(container, _MAX_DEPTH)
        if member.inside.name.lower().endswith((".avro", ".avro.gz"))
    ]


def _read_file(path: Path) -> FileContents:
    with files.open_bytes(path, files.LARGEST_TABLE) as stream:
        records = read_records(stream.read())
    session = _Session()
    for record in records:
        session.add("", record)
    return session.contents([])


def _member_records(container: Path, notes: list[str]) -> Iterator[tuple[str, AvroRecord]]:
    """Yield each file's name and records. A damaged file is left out, and added to ``notes``."""
    for member in _avro_members(container):
        try:
            with files.reading("EmbracePlus Avro"), member.open(files.LARGEST_TABLE) as stream:
                records = read_records(stream.read())
        except MissingExtra:
            raise
        except InputError as error:
            notes.append(f"{member.inside} was left out: {error}".rstrip("."))
            continue
        yield from ((member.inside.name, record) for record in records)


def _read_container(container: Path) -> FileContents:
    session = _Session()
    notes: list[str] = []
    for name, record in _member_records(container, notes):
        session.add(name, record)
    return session.contents(notes)


def _is_container(probe: Probe) -> bool:
    """Recognise a folder or archive of Avro files, unless it is an E4's session as well."""
    if not (probe.path.is_dir() or archives.is_zip(probe)):
        return False
    return bool(_avro_members(probe.path)) and not empatica.has_e4_header(probe.path)


def _container_parts(container: Path) -> list[Path]:
    if not container.is_dir():
        return [container]
    return [container / member.inside for member in _avro_members(container)]


FORMAT = Format("EmbracePlus", lambda probe: probe.head.startswith(SIGNATURE), _read_file)
SESSION = Format("EmbracePlus", _is_container, _read_container, _container_parts)
