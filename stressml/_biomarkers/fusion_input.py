"""Opening the inputs of ``fusion``: a biomarker table and, for HRV, a study."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from stressml._biomarkers.fusion_data import build_fusion_data
from stressml._biomarkers.table_types import FusionData
from stressml._core.errors import InputError
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import command, option
from stressml._core.user_inputs import DataSource, InMemory, as_data_source, on_disk
from stressml._extraction.inputs import Input, open_input
from stressml._extraction.table_input.feature_tables import TableInput
from stressml._io import files
from stressml._io.tables.biomarker_table import read_biomarkers
from stressml._io.tables.cells import column_key
from stressml._io.tables.dataframes import as_frame
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._settings.declaration import Settings


@dataclass(frozen=True, eq=False)
class FusionInput:
    """The inputs of a fusion, before any recording is measured."""

    source: DataSource
    """The biomarker table."""
    study: Input | None
    settings: Settings

    @property
    def paths(self) -> tuple[Path, ...]:
        """The biomarker table's absolute path, unless the table is in memory."""
        return tuple(path.absolute() for path in on_disk(self.source))

    @property
    def files(self) -> tuple[Path, ...]:
        """Every input file, none of which an output may overwrite."""
        return (
            *self.paths,
            *on_disk(self.settings.columns),
            *(self.study.files if self.study else ()),
        )

    def data(self, notes: Notes) -> FusionData:
        """Read the biomarker table, measure the study, and join them by subject."""
        target = self.settings.target or "group"
        study_labels = self.study.labels(column_key(target)) if self.study else []
        biomarker_table = read_biomarkers(
            self.source, self.settings, target, optional=bool(study_labels)
        )
        notes.add(*(f"{self.source.name}: {note}" for note in biomarker_table.notes))
        windows = self.study.table(notes) if self.study else None
        return build_fusion_data(biomarker_table, study_labels, windows, self.settings, notes)

    def copies(self, data: FusionData) -> dict[str, pd.DataFrame]:
        """Return the tables that were in memory, by their keys in an experiment file."""
        sources = {"input": self.source, "columns": self.settings.columns}
        frames = {
            key: as_frame(table) for key, table in sources.items() if isinstance(table, InMemory)
        }
        if self.study and data.windows and isinstance(self.settings.study, InMemory):
            frames["study"] = self.study.copy(data.windows)
        return frames

    def fingerprint(self, data: FusionData) -> str:
        """Return a SHA-256 digest of the biomarker table and the measured study."""
        if isinstance(self.source, InMemory):
            table_digest = hashlib.sha256(as_frame(self.source).to_csv().encode()).hexdigest()
        else:
            table_digest = files.digest([self.source])
        study_digest = data.windows.origin.fingerprint if data.windows else ""
        return hashlib.sha256((table_digest + study_digest).encode()).hexdigest()


def open_fusion(biomarker_table: object, settings: Settings) -> FusionInput:
    """Open the inputs of a fusion, and make the paths in its settings absolute."""
    study = open_hrv(settings, settings.feature_set)
    if study:
        settings = replace(study.settings, sheet=settings.sheet)
    else:
        settings = replace(settings, feature_set=("default",))
    sources = {name: getattr(settings, name) for name in ("study", "columns")}
    absolute: dict[str, Any] = {
        name: source.absolute() for name, source in sources.items() if isinstance(source, Path)
    }
    return FusionInput(
        as_data_source(biomarker_table, "the marker table"), study, replace(settings, **absolute)
    )


def open_hrv(settings: Settings, wanted: Sequence[str] | None) -> Input | None:
    """Open the study that gives HRV, or its saved feature table; None if the settings name none."""
    if settings.study is None:
        return None
    source = settings.study.data if isinstance(settings.study, InMemory) else settings.study
    study = open_input(
        source, settings, wanted, sheet=SheetChoice(settings.study_sheet, "study_sheet")
    )
    if isinstance(study, TableInput) and not study.measured:
        raise InputError(
            f"{settings.study}: {option('study')} takes a study, or a table as "
            f"{command('features')} wrote it. Put values of your own in the marker table."
        )
    return study
