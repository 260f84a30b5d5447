"""The way from a study to the feature table that a command learns from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from stressml._core.errors import listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.results.plot_data import StageSpectrum
from stressml._core.results.time_courses import Course
from stressml._core.study import Study
from stressml._extraction import study_loading
from stressml._extraction.labelled_rows import Label, column_of, labelled_rows, note_unlabelled
from stressml._extraction.measure_study import measure_study, note_empty_features, with_made_with
from stressml._extraction.optional_features import where_recorded, without_unrecorded
from stressml._extraction.plot_data.spectra import measure_stage_spectra
from stressml._extraction.plot_data.time_courses import measure_courses
from stressml._features.catalogue import HEART_RATE, catalogue, default_sets
from stressml._features.feature_sets import FeatureSets
from stressml._reference.registry import reference_of
from stressml._settings.declaration import Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyInput:
    """A study, whose recordings are yet to be measured."""

    study: Study
    settings: Settings
    """With what each wanted set stands for."""
    sets: FeatureSets
    features: tuple[str, ...]
    optional: frozenset[str]
    """The features that are dropped if no recording has their signal."""

    @property
    def paths(self) -> tuple[Path, ...]:
        """Empty if a table is in memory."""
        return tuple(path.absolute() for path in self.study.paths)

    @property
    def target(self) -> str:
        """The column of classes, as a table's ``labels`` knows it."""
        return column_of(self.study, self.settings.target or "condition")

    @property
    def holdout(self) -> str | None:
        return self.settings.holdout and column_of(self.study, self.settings.holdout)

    @property
    def files(self) -> tuple[Path, ...]:
        return study_loading.named_files(self.study)

    def copy(self, table: FeatureTable) -> pd.DataFrame:
        """A table to repeat a result from, where the input was in memory."""
        return (
            study_loading.as_frame(self.study)
            if study_loading.is_on_disk(self.study)
            else table.frame
        )

    def labels(self, column: str) -> list[Label]:
        """Each row's value in a column; none if there is no such column."""
        stretches = self.study.stretches if column in self.study.extra_columns else ()
        return [Label(s.subject, s.label(column), s.row) for s in stretches]

    def courses(self, table: FeatureTable) -> list[Course]:
        """The time courses of the stretches that have a row in this table."""
        return measure_courses(self._part_in(table), self.target, self.settings)

    def profiles(self, table: FeatureTable) -> list[StageSpectrum]:
        """The spectra of those stretches."""
        return measure_stage_spectra(self._part_in(table), self.target, self.settings)

    def _part_in(self, table: FeatureTable) -> Study:
        stretches = tuple(self.study.stretches[k] for k in dict.fromkeys(table.stretch))
        return replace(self.study, stretches=stretches)

    def table(self, notes: Notes, *, to_learn: bool = True) -> FeatureTable:
        """Every row. ``to_learn`` makes it an error if two subjects share data."""
        table = measure_study(self.study, self.settings, self.features, notes, to_learn=to_learn)
        table = without_unrecorded(table, self.optional).marked_if_empty()
        note_empty_features(table, notes)
        return table

    def staged_table(self, notes: Notes) -> FeatureTable:
        """Every row, for describing the stages of the target."""
        _ = self.target  # A mistyped column should not wait for the measuring.
        return self.table(notes)

    def labelled_table(self, notes: Notes) -> FeatureTable:
        """The rows that have a class."""
        _ = self.holdout  # A mistyped column should not wait for the measuring.
        study, unlabelled = labelled_rows(self.study, self.settings)
        note_unlabelled(unlabelled, notes)
        measured = (*self.features, HEART_RATE)  # For its control.
        whole = self.study if reference_of(self.settings).uses_unlabelled_rows else study
        table = replace(self, study=whole, features=tuple(dict.fromkeys(measured))).table(notes)
        listed = {stretch.label(self.target) for stretch in study.stretches}
        if len(whole) > len(study):
            unmeasured = tuple(s for s in table.origin.unmeasured if s.label(self.target) in listed)
            table = table.rows(np.isin(table.labels(self.target), list(listed)))
            table = replace(table, origin=replace(table.origin, unmeasured=unmeasured))
        if lost := sorted(listed - set(table.labels(self.target))):
            notes.add(
                f"no window of {listing(lost)} could be measured, so it is not learned as a class"
            )
        features = tuple(name for name in self.features if name in table.features)
        table = replace(table, features=features).marked_if_empty()
        return with_made_with(table.excluding(unlabelled), self.settings)


def open_study(study: Study, settings: Settings, wanted: Sequence[str] | None) -> StudyInput:
    sets = catalogue(settings)
    wanted = wanted or default_sets(settings)
    optional = where_recorded(wanted, settings)
    settings = replace(
        settings,
        feature_set=settings.feature_set or default_sets(settings),
        named_sets=sets.meanings(wanted),
    )
    return StudyInput(
        study=study, settings=settings, sets=sets, features=sets.expand(wanted), optional=optional
    )
