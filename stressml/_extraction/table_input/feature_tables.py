"""The way from users' feature tables to the one that a command learns from."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from stressml._core.array_types import Ints
from stressml._core.class_labels import NO_CLASS
from stressml._core.errors import InputError, counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.results.plot_data import StageSpectrum
from stressml._core.results.time_courses import Course
from stressml._core.study import Problem, raise_errors, similar_subjects
from stressml._core.user_inputs import DataSource, on_disk
from stressml._extraction import study_loading
from stressml._extraction.labelled_rows import Label, no_class_text, no_classes, note_unlabelled
from stressml._extraction.measure_study import with_made_with
from stressml._extraction.table_input import sheet_columns
from stressml._extraction.table_input.leakage_checks import note_lookalikes
from stressml._extraction.table_input.table_settings import settings_of
from stressml._features.catalogue import FEATURES, catalogue, log_floors
from stressml._features.feature_sets import FeatureSets
from stressml._io import files
from stressml._io.tables.cells import column_key
from stressml._io.tables.feature_sheet import Sheet, read_sheet
from stressml._io.tables.study_table import READ_COLUMNS
from stressml._reference.registry import reference_of
from stressml._settings.declaration import Settings

_TELLING_VALUES = 3
_TELLING_SHARE = 0.6
"""Rows that agree in this many of their finely measured values are copies."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TableInput:
    """Feature tables that are yet to be checked and joined. It has the methods of StudyInput."""

    sheets: list[Sheet]
    settings: Settings
    sets: FeatureSets
    features: tuple[str, ...]
    measured: bool
    """Whether stressml measured these features, with these settings."""
    chosen: bool
    """Whether the user named the features."""

    @property
    def paths(self) -> tuple[Path, ...]:
        return self.files if len(self.files) == len(self.sheets) else ()

    @property
    def target(self) -> str:
        return self._column(self.settings.target or "condition", "--target")

    @property
    def holdout(self) -> str | None:
        return self.settings.holdout and self._column(self.settings.holdout, "--holdout")

    def _column(self, name: str, option: str) -> str:
        joined = len(self.sheets) > 1 and column_key(name) == "study"
        for sheet in self.sheets:
            if not joined and not sheet.find(name):
                raise InputError(
                    f"{sheet.place}: the table has no column {name!r}; its columns are "
                    f"{listing(sheet.columns)}. Add it, or name another with {option}."
                )
        return column_key(name)

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(path.absolute() for path in on_disk(*(own.place for own in self.sheets)))

    def copy(self, table: FeatureTable) -> pd.DataFrame:
        return self.sheets[0].cells if len(self.sheets) == 1 else table.frame

    def labels(self, column: str) -> list[Label]:
        if not all(sheet.find(column) for sheet in self.sheets):
            return []
        return [
            Label(*row)
            for sheet in self.sheets
            for row in zip(
                sheet.text(sheet.find("subject") or ""),
                sheet.text(sheet.find(column) or ""),
                sheet.lines.tolist(),
                strict=True,
            )
        ]

    def courses(self, table: FeatureTable) -> list[Course]:
        """A table has no signal to follow in time."""
        return []

    def profiles(self, table: FeatureTable) -> list[StageSpectrum]:
        return []

    def staged_table(self, notes: Notes) -> FeatureTable:
        target = self.target
        table = self.table(notes)
        note_lookalikes(table, self._own_features, target, notes)
        return table

    @property
    def _own_features(self) -> list[str]:
        return [name for name in self.features if name not in FEATURES]

    def table(self, notes: Notes, *, to_learn: bool = True) -> FeatureTable:
        parts = []
        for sheet in self.sheets:
            parts.append(sheet_columns.as_feature_table(sheet, self.features, self.settings, notes))
            _check_subjects(sheet, parts[-1])
            if not self.chosen:
                sheet_columns.note_text_columns(sheet, parts[-1], notes)
        table = parts[0] if len(parts) == 1 else self._joined(parts, notes)
        similar = similar_subjects(table.subjects)
        raise_errors(table.origin.name, similar)
        notes.add(*map(str, similar))
        if to_learn:
            raise_errors(table.origin.name, _copies(table, self._lines))
        if empty := [name for name in self.features if table.frame[name].isna().all()]:
            notes.add(f"empty in every row, and so not used: {listing(empty)}")
        as_measured = self.measured and log_floors(self.features).keys() <= table.log_floors.keys()
        origin = replace(table.origin, measured=as_measured)
        return with_made_with(replace(table, origin=origin).marked_if_empty(), self.settings)

    def labelled_table(self, notes: Notes) -> FeatureTable:
        target = self.target
        table = self.table(notes)
        reference = reference_of(self.settings)
        if reference.uses_unlabelled_rows:
            table = reference.choose_stored_windows(table)
        labels = table.labels(target)
        blank = {label for label in set(labels) if label.lower() in NO_CLASS}
        unwanted = blank | no_classes(set(labels) - blank, target, table.origin.name, self.settings)
        kept = ~np.isin(labels, list(unwanted))
        unlabelled = [
            Problem(no_class_text(target, label), row=int(line), subject=subject)
            for label, line, subject in zip(
                labels[~kept], self._lines[~kept], table.subjects[~kept], strict=True
            )
        ]
        note_unlabelled(unlabelled, notes)
        table = table.rows(kept).excluding(unlabelled)
        note_lookalikes(table, self._own_features, target, notes)
        return table if reference.uses_unlabelled_rows else reference.choose_stored_windows(table)

    @property
    def _lines(self) -> Ints:
        return np.concatenate([sheet.lines for sheet in self.sheets])

    def _joined(self, parts: list[FeatureTable], notes: Notes) -> FeatureTable:
        names = study_loading.table_names([sheet.place for sheet in self.sheets])
        frames = []
        for name, part in zip(names, parts, strict=True):
            frame = part.frame.copy()
            if "study" not in part.carried:
                frame["study"] = name
            if "file" in frame:
                frame["file"] = f"{name}/" + frame["file"]
            if self.settings.distinct_subjects:
                frame["subject"] = f"{name}/" + frame["subject"]
            spelled = {own: parts[0].carried.get(key, own) for key, own in part.carried.items()}
            frames.append(frame.rename(columns=spelled))
        if not self.settings.distinct_subjects:
            notes.add(*study_loading.shared_subjects([part.origin.subjects for part in parts]))
        carried = {key: own for part in reversed(parts) for key, own in part.carried.items()}
        frame = pd.concat(frames, ignore_index=True)
        texts = [name for name in frame if frame[name].dtype.kind != "f"]
        frame[texts] = frame[texts].fillna("")
        origins = [part.origin for part in parts]
        digest = hashlib.sha256("".join(origin.fingerprint for origin in origins).encode())
        same_rate = len({part.heart_rate for part in parts}) == 1
        return FeatureTable(
            frame=frame,
            features=self.features,
            log_floors={
                name: floor
                for name, floor in parts[0].log_floors.items()
                if all(name in part.log_floors for part in parts)
            },
            angles=parts[0].angles,
            carried={"study": "study"} | carried,
            stretch=np.concatenate([p.stretch * len(parts) + k for k, p in enumerate(parts)]),
            reasons=np.concatenate([part.reasons for part in parts]),
            heart_rate=parts[0].heart_rate if same_rate else None,
            origin=replace(
                origins[0],
                name=", ".join(origin.name for origin in origins),
                subjects=tuple(dict.fromkeys(frame["subject"])),
                simulated=any(origin.simulated for origin in origins),
                fingerprint=digest.hexdigest(),
            ),
        )


def open_tables(
    places: Sequence[DataSource], settings: Settings, wanted: Sequence[str] | None
) -> TableInput:
    labels = list(filter(None, [settings.target or "condition", settings.holdout]))
    sheets = [read_sheet(place, ["subject", *map(column_key, labels)]) for place in places]
    for sheet in sheets:
        if not sheet.find("subject"):
            raise InputError(
                f"{sheet.place}: the table has no column 'subject'; its columns are "
                f"{listing(sheet.columns)}. Add or rename it."
            )
    settings, measured = settings_of(sheets, settings)
    named = [sheet_columns.candidates(sheet, labels) for sheet in sheets]
    columns = [name for name in named[0] if all(name in others for others in named)]
    known = dict(catalogue(settings, recorded=columns).sets)
    open_default = not wanted or not set(known["default"]) & set(columns)
    if open_default and "default" not in (settings.named_sets or {}):
        known["default"] = _all_numeric(sheets, labels, reference_of(settings).prefix)
    sets = FeatureSets(columns, known)
    wanted = wanted and sets.rejoined(wanted)
    entries = wanted or ("default",)
    with files.naming(listing(places)):
        features = sets.expand(entries)
    return TableInput(
        sheets=sheets,
        settings=replace(
            settings,
            feature_set=sets.rejoined(settings.feature_set or ("default",)),
            sets=sets.rejoined(settings.sets),
            named_sets=sets.meanings(entries),
        ),
        sets=sets,
        features=features,
        measured=measured and all(name in FEATURES for name in features),
        chosen=bool(wanted),
    )


def _all_numeric(sheets: list[Sheet], labels: list[str], prefix: str) -> list[str]:
    found = [sheet_columns.numeric_features(sheet, labels, prefix) for sheet in sheets]
    for sheet, own in zip(sheets, found, strict=True):
        if {column_key(name) for name in own} <= set(READ_COLUMNS):
            raise sheet_columns.no_features(sheet)
        if odd := sorted(set(own) ^ set(found[0])):
            raise InputError(
                f"{sheets[0].place} and {sheet.place} differ in the columns {listing(odd)}. Name "
                "the features that they share with --set."
            )
    return found[0]


def _check_subjects(sheet: Sheet, table: FeatureTable) -> None:
    if (nameless := table.subjects == "").any():
        raise InputError(
            f"{sheet.row_name(int(nameless.argmax()))}: its subject is empty "
            f"({counted(int(nameless.sum()), 'row')} in all). Fill it in."
        )


def _copies(table: FeatureTable, lines: Ints) -> list[Problem]:
    """Rows of two subjects that have the same values, as one recording under two names gives."""
    values = table.frame[list(table.features)]
    fine = values.loc[:, values.nunique() > len(values) / 4]
    fine = fine.where(fine % 1 > 0)[table.usable]
    subjects = table.subjects
    agreeing: Counter[tuple[int, int]] = Counter()
    for _, column in fine.items():
        repeated = column[column.duplicated(keep=False)].dropna()
        originals = repeated.index.to_series().groupby(repeated).transform("first")
        other = subjects[repeated.index] != subjects[originals]
        agreeing.update(zip(repeated.index[other], originals[other], strict=True))
    needed = np.maximum(_TELLING_SHARE * fine.notna().sum(axis=1), _TELLING_VALUES).to_dict()
    return [
        Problem(
            f"it has the same values as row {lines[original]}, under two subjects: "
            f"{subjects[original]} and {subjects[row]}. They would be in both the training and "
            "the test data. Correct one row.",
            row=int(lines[row]),
        )
        for (row, original), count in sorted(agreeing.items())
        if count >= needed[row]
    ]
