"""What ``fusion`` was given: a marker table and, for HRV, a study."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from stressml._biomarkers.fusion_data import fusion_data
from stressml._biomarkers.table_types import FusionData
from stressml._core.errors import InputError
from stressml._core.messages.notes import Notes
from stressml._core.user_inputs import DataSource, InMemory, as_data_source, on_disk
from stressml._extraction.inputs import Input, open_input
from stressml._extraction.table_input.feature_tables import TableInput
from stressml._io import files
from stressml._io.tables.biomarker_table import read_biomarkers
from stressml._io.tables.cells import column_key
from stressml._io.tables.dataframes import as_frame
from stressml._settings.declaration import Settings


@dataclass(frozen=True, eq=False)
class FusionInput:
    markers: DataSource
    study: Input | None
    settings: Settings

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(path.absolute() for path in on_disk(self.markers))

    @property
    def files(self) -> tuple[Path, ...]:
        return (
            *self.paths,
            *on_disk(self.settings.columns),
            *(self.study.files if self.study else ()),
        )

    def data(self, notes: Notes) -> FusionData:
        target = self.settings.target or "group"
        listed = self.study.labels(column_key(target)) if self.study else []
        markers = read_biomarkers(self.markers, self.settings, target, optional=bool(listed))
        notes.add(*(f"{self.markers.name}: {note}" for note in markers.notes))
        windows = self.study.table(notes) if self.study else None
        return fusion_data(markers, listed, windows, self.settings, notes)

    def copies(self, data: FusionData) -> dict[str, pd.DataFrame]:
        """The tables that were in memory, by their keys in an experiment file."""
        places = {"input": self.markers, "columns": self.settings.columns}
        found = {key: as_frame(own) for key, own in places.items() if isinstance(own, InMemory)}
        if self.study and data.windows and isinstance(self.settings.study, InMemory):
            found["study"] = self.study.copy(data.windows)
        return found

    def fingerprint(self, data: FusionData) -> str:
        if isinstance(self.markers, InMemory):
            own = hashlib.sha256(as_frame(self.markers).to_csv().encode()).hexdigest()
        else:
            own = files.digest([self.markers])
        measured = data.windows.origin.fingerprint if data.windows else ""
        return hashlib.sha256((own + measured).encode()).hexdigest()


def open_fusion(markers: object, settings: Settings) -> FusionInput:
    study = open_hrv(settings, settings.feature_set)
    settings = study.settings if study else replace(settings, feature_set=("default",))
    places = {name: getattr(settings, name) for name in ("study", "columns")}
    absolute: dict[str, Any] = {
        name: own.absolute() for name, own in places.items() if isinstance(own, Path)
    }
    return FusionInput(
        as_data_source(markers, "the marker table"), study, replace(settings, **absolute)
    )


def open_hrv(settings: Settings, wanted: Sequence[str] | None) -> Input | None:
    """The study that gives HRV, or its saved feature table."""
    if settings.study is None:
        return None
    given = settings.study.data if isinstance(settings.study, InMemory) else settings.study
    study = open_input(given, settings, wanted)
    if isinstance(study, TableInput) and not study.measured:
        raise InputError(
            f"{settings.study}: --study takes a study, or a table as `stressml features` wrote "
            "it. Put values of your own in the marker table."
        )
    return study
