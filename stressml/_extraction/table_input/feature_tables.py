"""Users' feature tables as the input of an analysis: opening, checking and joining them."""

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
from stressml._core.messages.option_names import option
from stressml._core.results.plot_data import StageSpectrum
from stressml._core.results.time_courses import Course
from stressml._core.study import Problem, raise_errors, similar_subjects
from stressml._core.user_inputs import DataSource, on_disk
from stressml._extraction import study_loading
from stressml._extraction.covariate_columns import class_column
from stressml._extraction.labelled_rows import (
    Label,
    no_class_text,
    non_class_labels,
    note_unlabelled,
)
from stressml._extraction.measure_study import add_made_with_column
from stressml._extraction.numeric_target import target_classes
from stressml._extraction.table_input import sheet_columns
from stressml._extraction.table_input.leakage_checks import note_leaking_features
from stressml._extraction.table_input.table_settings import resolve_table_settings
from stressml._features.catalogue import FEATURES, catalogue, log_floors
from stressml._features.feature_sets import FeatureSets
from stressml._io import files
from stressml._io.tables.cells import column_key
from stressml._io.tables.feature_sheet import Sheet, read_sheet
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.study_table import READ_COLUMNS
from stressml._reference.registry import reference_of
from stressml._settings.declaration import Settings

_COPY_MIN_VALUES = 3
_COPY_MIN_SHARE = 0.6
"""Two rows are copies if at least this number, and this share, of their continuous values agree."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TableInput:
    """Feature tables that are yet to be checked and joined.

    It has the properties and methods of StudyInput, which documents them.
    """

    sheets: list[Sheet]
    settings: Settings
    sets: FeatureSets
    features: tuple[str, ...]
    measured: bool
    """Whether stressml measured these features, with these settings."""
    features_named: bool
    """Whether the user named the features."""
    cut: float | None = None

    def with_classes(self) -> "TableInput":
        target = self.target
        by_sheet = [sheet.find(target) for sheet in self.sheets]
        if not all(by_sheet):  # The target is the name of each table.
            return self
        rows = self.labels(target)
        cells, subjects = [row.value for row in rows], [row.subject for row in rows]
        place = listing(sheet.place for sheet in self.sheets)
        labels, cut = target_classes(cells, subjects, place, self.settings)
        if cut is None:
            return self
        ends = np.cumsum([len(sheet.cells) for sheet in self.sheets])
        sheets = [
            replace(sheet, cells=sheet.cells.assign(**{class_column(target): part}))
            for sheet, part in zip(
                self.sheets, np.split(np.array(labels, object), ends[:-1]), strict=True
            )
        ]
        return replace(self, sheets=sheets, cut=cut)

    @property
    def paths(self) -> tuple[Path, ...]:
        return self.files if len(self.files) == len(self.sheets) else ()

    @property
    def target(self) -> str:
        column = self._require_column(self.settings.target or "condition", "target")
        return column if self.cut is None else class_column(column)

    @property
    def holdout(self) -> str | None:
        return self.settings.holdout and self._require_column(self.settings.holdout, "holdout")

    def _require_column(self, name: str, setting: str) -> str:
        """Return the key of the column that a setting names, which every table must have."""
        joined = len(self.sheets) > 1 and column_key(name) == "study"
        for sheet in self.sheets:
            if not joined and not sheet.find(name):
                raise InputError(
                    f"{sheet.place}: the table has no column {name!r}; its columns are "
                    f"{listing(sheet.columns)}. Add it, or name another with {option(setting)}."
                )
        return column_key(name)

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(path.absolute() for path in on_disk(*(sheet.place for sheet in self.sheets)))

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
        """Return nothing, since a table has no signal to follow in time."""
        return []

    def profiles(self, table: FeatureTable) -> list[StageSpectrum]:
        return []

    def staged_table(self, notes: Notes) -> FeatureTable:
        target = self.target
        table = self.table(notes)
        note_leaking_features(table, self._user_features, target, notes)
        return table

    @property
    def _user_features(self) -> list[str]:
        """The features that are not in stressml's catalogue."""
        return [name for name in self.features if name not in FEATURES]

    def table(self, notes: Notes, *, to_learn: bool = True) -> FeatureTable:
        """Check and join the tables. ``to_learn`` makes it an error if two subjects share rows."""
        parts = []
        for sheet in self.sheets:
            parts.append(sheet_columns.as_feature_table(sheet, self.features, self.settings, notes))
            _check_subjects(sheet, parts[-1])
            if not self.features_named:
                sheet_columns.note_text_columns(sheet, parts[-1], notes)
        table = parts[0] if len(parts) == 1 else self._join(parts, notes)
        similar = similar_subjects(table.subjects)
        raise_errors(table.origin.name, similar)
        notes.add(*map(str, similar))
        if to_learn:
            raise_errors(table.origin.name, _copied_rows(table, self._lines))
        is_empty = table.frame[list(self.features)].isna().all()
        if empty := list(is_empty.index[is_empty]):
            notes.add(f"empty in every row, and so not used: {listing(empty)}")
        as_measured = self.measured and log_floors(self.features).keys() <= table.log_floors.keys()
        origin = replace(table.origin, measurable=as_measured, cut=self.cut)
        return add_made_with_column(replace(table, origin=origin).marked_if_empty(), self.settings)

    def labelled_table(self, notes: Notes) -> FeatureTable:
        """Return the rows that have a class, with the windows of their personal reference."""
        target = self.target
        table = self.table(notes)
        reference = reference_of(self.settings)
        if reference.uses_unlabelled_rows:
            table = reference.choose_stored_windows(table)
        labels = table.labels(target)
        blank = {label for label in set(labels) if label.lower() in NO_CLASS}
        non_classes = blank | non_class_labels(
            set(labels) - blank, target, table.origin.name, self.settings
        )
        has_class = ~np.isin(labels, list(non_classes))
        unlabelled = [
            Problem(no_class_text(target, label), row=int(line), subject=subject)
            for label, line, subject in zip(
                labels[~has_class], self._lines[~has_class], table.subjects[~has_class], strict=True
            )
        ]
        note_unlabelled(unlabelled, notes)
        table = table.rows(has_class).excluding(unlabelled)
        note_leaking_features(table, self._user_features, target, notes)
        return table if reference.uses_unlabelled_rows else reference.choose_stored_windows(table)

    @property
    def _lines(self) -> Ints:
        """Each row's line in its table."""
        return np.concatenate([sheet.lines for sheet in self.sheets])

    def _join(self, parts: list[FeatureTable], notes: Notes) -> FeatureTable:
        """Stack the tables, with a column ``study`` that tells them apart."""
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
            spellings = {
                column: parts[0].carried.get(key, column) for key, column in part.carried.items()
            }
            frames.append(frame.rename(columns=spellings))
        if not self.settings.distinct_subjects:
            notes.add(
                *study_loading.shared_subject_warnings([part.origin.subjects for part in parts])
            )
        carried = {key: column for part in reversed(parts) for key, column in part.carried.items()}
        frame = pd.concat(frames, ignore_index=True)
        text_columns = [name for name in frame if frame[name].dtype.kind != "f"]
        frame[text_columns] = frame[text_columns].fillna("")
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
    sources: Sequence[DataSource],
    settings: Settings,
    wanted: Sequence[str] | None,
    choice: SheetChoice,
) -> TableInput:
    """Read feature tables, and resolve the ``wanted`` sets and features among their columns.

    The set ``default`` stands for all numeric columns if nothing is wanted, or if the tables have
    none of its features.
    """
    label_columns = list(filter(None, [settings.target or "condition", settings.holdout]))
    sheets = [
        read_sheet(source, ["subject", *map(column_key, label_columns)], choice)
        for source in sources
    ]
    label_columns += settings.covariates
    for sheet in sheets:
        if not sheet.find("subject"):
            raise InputError(
                f"{sheet.place}: the table has no column 'subject'; its columns are "
                f"{listing(sheet.columns)}. Add or rename it."
            )
    settings, measured = resolve_table_settings(sheets, settings)
    per_sheet = [sheet_columns.candidate_columns(sheet, label_columns) for sheet in sheets]
    columns = _in_all(per_sheet)
    definitions = dict(catalogue(settings, recorded=columns).sets)
    default_is_all = not wanted or not set(definitions["default"]) & set(columns)
    if default_is_all and "default" not in (settings.named_sets or {}):
        is_used = not wanted or any("default" in entry.split("+") for entry in wanted)
        definitions["default"] = _numeric_columns(
            sheets, label_columns, reference_of(settings).prefix, must_agree=is_used
        )
    sets = FeatureSets(columns, definitions)
    wanted = wanted and sets.rejoined(wanted)
    entries = wanted or ("default",)
    with files.naming(listing(sources)):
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
        features_named=bool(wanted),
    )


def _numeric_columns(
    sheets: list[Sheet], label_columns: list[str], prefix: str, *, must_agree: bool
) -> list[str]:
    """Return the numeric columns that can be features, and that every table has.

    With ``must_agree``, it is an error if a table has others.
    """
    per_sheet = [sheet_columns.numeric_features(sheet, label_columns, prefix) for sheet in sheets]
    for sheet, columns in zip(sheets, per_sheet, strict=True):
        if {column_key(name) for name in columns} <= set(READ_COLUMNS):
            raise sheet_columns.no_features_error(sheet)
        if must_agree and (differing := sorted(set(columns) ^ set(per_sheet[0]))):
            raise InputError(
                f"{sheets[0].place} and {sheet.place} differ in the columns "
                f"{listing(differing)}. Name the features that they share with "
                f"{option('feature_set')}."
            )
    return _in_all(per_sheet)


def _in_all(per_sheet: list[list[str]]) -> list[str]:
    """Return the columns that every table has, in the order of the first."""
    shared = set(per_sheet[0]).intersection(*per_sheet)
    return [name for name in per_sheet[0] if name in shared]


def _check_subjects(sheet: Sheet, table: FeatureTable) -> None:
    if (nameless := table.subjects == "").any():
        raise InputError(
            f"{sheet.row_name(int(nameless.argmax()))}: its subject is empty "
            f"({counted(int(nameless.sum()), 'row')} in all). Fill it in."
        )


def _copied_rows(table: FeatureTable, lines: Ints) -> list[Problem]:
    """Find rows of two subjects with the same values, as one recording under two names gives."""
    subjects = table.subjects
    subject_numbers, _ = pd.factorize(subjects)
    usable = table.usable
    n_continuous = np.zeros(len(subjects), int)
    agreeing: Counter[tuple[int, int]] = Counter()
    for column in table.frame[list(table.features)].to_numpy(float).T:
        if len(np.unique(column[~np.isnan(column)])) <= len(column) / 4:
            continue
        rows = np.flatnonzero(usable & (column % 1 > 0))
        n_continuous[rows] += 1
        _, first, levels = np.unique(column[rows], return_index=True, return_inverse=True)
        originals = rows[first[levels]]
        is_other = subject_numbers[rows] != subject_numbers[originals]
        agreeing.update(zip(rows[is_other].tolist(), originals[is_other].tolist(), strict=True))
    needed = np.maximum(_COPY_MIN_SHARE * n_continuous, _COPY_MIN_VALUES)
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
