"""A study as the input of an analysis, which measures its feature table on demand."""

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
from stressml._extraction.covariate_columns import class_column
from stressml._extraction.labelled_rows import Label, label_column, labelled_rows, note_unlabelled
from stressml._extraction.measure_study import (
    add_made_with_column,
    measure_study,
)
from stressml._extraction.measurement_notes import note_derived_respiration, note_empty_features
from stressml._extraction.numeric_target import target_classes
from stressml._extraction.optional_features import optional_features, without_unrecorded
from stressml._extraction.plot_data.spectra import measure_stage_spectra
from stressml._extraction.plot_data.time_courses import measure_courses
from stressml._features.catalogue import HEART_RATE_FEATURE, catalogue, default_sets
from stressml._features.feature_sets import FeatureSets
from stressml._reference.registry import reference_of
from stressml._settings.declaration import Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyInput:
    """A study, whose recordings are yet to be measured."""

    study: Study
    settings: Settings
    """The settings, with the features of each wanted set in ``named_sets``."""
    sets: FeatureSets
    features: tuple[str, ...]
    optional: frozenset[str]
    """The features that are dropped if no recording has their signal."""
    chosen: frozenset[str]
    """The features that the user asked for, and did not get by default."""
    cut: float | None = None
    """The value at which a numeric target was cut."""

    def with_classes(self) -> "StudyInput":
        """Check the columns that the settings name, and cut a numeric target into classes."""
        for name in self.settings.covariates:
            label_column(self.study, name)  # A mistyped column should not wait for the measuring.
        stretches = self.study.stretches
        cells = [stretch.label(self.target) for stretch in stretches]
        subjects = [stretch.subject for stretch in stretches]
        labels, cut = target_classes(cells, subjects, self.study.name, self.settings)
        if cut is None:
            return self
        stretches = tuple(
            replace(stretch, extra={**stretch.extra, class_column(self.target): label})
            for stretch, label in zip(stretches, labels, strict=True)
        )
        return replace(self, study=replace(self.study, stretches=stretches), cut=cut)

    @property
    def paths(self) -> tuple[Path, ...]:
        """The paths of the study tables; empty if one is in memory."""
        return tuple(path.absolute() for path in self.study.paths)

    @property
    def target(self) -> str:
        """The key of the column of classes."""
        column = label_column(self.study, self.settings.target or "condition")
        return column if self.cut is None else class_column(column)

    @property
    def holdout(self) -> str | None:
        """The key of the column whose values are held out in turn, if there is one."""
        return self.settings.holdout and label_column(self.study, self.settings.holdout)

    @property
    def files(self) -> tuple[Path, ...]:
        """The study tables, and the files that they name."""
        return study_loading.named_files(self.study)

    def copy(self, table: FeatureTable) -> pd.DataFrame:
        """Return a table from which to repeat a result whose input was in memory."""
        return (
            study_loading.as_frame(self.study)
            if study_loading.is_on_disk(self.study)
            else table.frame
        )

    def labels(self, column: str) -> list[Label]:
        """Return each row's value in a column, or nothing if there is no such column."""
        stretches = self.study.stretches if column in self.study.extra_columns else ()
        return [Label(s.subject, s.label(column), s.row) for s in stretches]

    def courses(self, table: FeatureTable) -> list[Course]:
        """Measure the time courses of the stretches that have a row in this table."""
        return measure_courses(self._stretches_in(table), self.target, self.settings)

    def profiles(self, table: FeatureTable) -> list[StageSpectrum]:
        """Measure the spectra of the stretches that have a row in this table."""
        return measure_stage_spectra(self._stretches_in(table), self.target, self.settings)

    def _stretches_in(self, table: FeatureTable) -> Study:
        stretches = tuple(self.study.stretches[k] for k in dict.fromkeys(table.stretch))
        return replace(self.study, stretches=stretches)

    def table(self, notes: Notes, *, to_learn: bool = True) -> FeatureTable:
        """Measure every row. ``to_learn`` makes it an error if two subjects share data."""
        table = measure_study(self.study, self.settings, self.features, notes, to_learn=to_learn)
        table = without_unrecorded(table, self.optional).marked_if_empty()
        note_empty_features(table, notes, self.chosen)
        note_derived_respiration(table, notes)
        return replace(table, origin=replace(table.origin, cut=self.cut))

    def staged_table(self, notes: Notes) -> FeatureTable:
        """Measure every row, in order to compare the stages in the target column."""
        return self.table(notes)

    def labelled_table(self, notes: Notes) -> FeatureTable:
        """Measure the rows that have a class, and any others that the personal reference needs."""
        _ = self.holdout  # A mistyped column should not wait for the measuring.
        labelled, unlabelled = labelled_rows(self.study, self.target, self.settings)
        note_unlabelled(unlabelled, notes)
        names = (
            *self.features,
            HEART_RATE_FEATURE,
        )  # Heart rate is measured for the control model.
        to_measure = self.study if reference_of(self.settings).uses_unlabelled_rows else labelled
        table = replace(self, study=to_measure, features=tuple(dict.fromkeys(names))).table(notes)
        classes = {stretch.label(self.target) for stretch in labelled.stretches}
        if len(to_measure) > len(labelled):
            unmeasured = tuple(
                s for s in table.origin.unmeasured if s.label(self.target) in classes
            )
            table = table.rows(np.isin(table.labels(self.target), list(classes)))
            table = replace(table, origin=replace(table.origin, unmeasured=unmeasured))
        if missing := sorted(classes - set(table.labels(self.target))):
            notes.add(
                f"no window of {listing(missing)} could be measured, so it is not learned as a "
                "class"
            )
        features = tuple(name for name in self.features if name in table.features)
        table = replace(table, features=features).marked_if_empty()
        return add_made_with_column(table.excluding(unlabelled), self.settings)


def open_study(study: Study, settings: Settings, wanted: Sequence[str] | None) -> StudyInput:
    """Resolve the ``wanted`` sets and features for a study, without measuring anything yet."""
    sets = catalogue(settings)
    wanted = wanted or default_sets(settings)
    optional = optional_features(wanted, settings)
    named = [name for name in wanted if name not in ("default", *default_sets(settings))]
    settings = replace(
        settings,
        sheet=settings.sheet if study_loading.is_lone(study) else study.sheet,
        feature_set=settings.feature_set or default_sets(settings),
        named_sets=sets.meanings(wanted),
    )
    return StudyInput(
        study=study,
        settings=settings,
        sets=sets,
        features=sets.expand(wanted),
        optional=optional,
        chosen=frozenset(sets.expand(named) if named else ()) - optional,
    )
