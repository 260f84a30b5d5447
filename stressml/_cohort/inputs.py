"""What ``train``, ``compare`` and ``stats`` were given, and the way from it to a feature table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stressml._cohort import studies
from stressml._cohort.courses import measure_courses
from stressml._cohort.labelled import column_of, labelled_rows, note_unlabelled
from stressml._cohort.windows import measure_study, note_empty_features
from stressml._features.catalogue import HEART_RATE, expand
from stressml._types.courses import Course
from stressml._types.errors import listing
from stressml._types.feature_table import FeatureTable
from stressml._types.notes import Notes
from stressml._types.settings import Settings
from stressml._types.study import Study


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyInput:
    """A study, whose recordings are yet to be measured."""

    study: Study
    settings: Settings
    features: tuple[str, ...]
    target: str
    """The column of classes, as a table's ``labels`` knows it."""
    holdout: str | None

    @property
    def paths(self) -> tuple[Path, ...]:
        return self.study.paths

    def files(self) -> Iterator[Path]:
        return studies.input_files(self.study)

    def expand(self, entries: Sequence[str]) -> tuple[str, ...]:
        return expand(entries)

    def courses(self, table: FeatureTable) -> list[Course]:
        """The time courses of the stretches that have a row in this table."""
        stretches = tuple(self.study.stretches[k] for k in dict.fromkeys(table.stretch))
        return measure_courses(replace(self.study, stretches=stretches), self.target, self.settings)

    def table(self, notes: Notes) -> FeatureTable:
        """Every row."""
        table = measure_study(self.study, self.settings, self.features, notes, to_learn=True)
        note_empty_features(table, notes)
        return table

    def labelled_table(self, notes: Notes, *, with_heart_rate: bool = False) -> FeatureTable:
        """The rows that have a class."""
        study, unlabelled = labelled_rows(self.study, self.settings)
        note_unlabelled(unlabelled, notes)
        measured = expand([*self.features, HEART_RATE]) if with_heart_rate else self.features
        table = replace(self, study=study, features=measured).table(notes)
        listed = {stretch.label(self.target) for stretch in study.stretches}
        if lost := sorted(listed - set(table.labels(self.target))):
            notes.add(f"no window of {listing(lost)} could be measured, so it is not learned")
        return replace(table, features=self.features).excluding(unlabelled)


def open_input(given: studies.StudyLike, settings: Settings, entries: Sequence[str]) -> StudyInput:
    """``entries`` are the feature sets and features that are wanted."""
    study = studies.load_study(given, settings)
    return StudyInput(
        study=study,
        settings=settings,
        features=expand(entries),
        target=column_of(study, settings.target or "condition"),
        holdout=settings.holdout and column_of(study, settings.holdout),
    )
