"""From a feature table to what a classifier learns from: a matrix, labels and folds."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Labels, Mask
from stressml._core.class_labels import check_classes, order_classes
from stressml._core.covariates import Covariates
from stressml._core.errors import InputError, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.messages.option_names import command, option
from stressml._core.usable_signals import usable_by_signal
from stressml._learning.recipe import Recipe
from stressml._learning.stats import confidence_intervals
from stressml._learning.stats.added_information import AddedInformation
from stressml._learning.steps import apply_chain
from stressml._reference.base import Reference
from stressml._reference.registry import reference_of
from stressml._settings.declaration import Settings
from stressml._validation.covariates import covariate_design, matched_strata
from stressml._validation.folds import Folds, folds_by_column, folds_by_subject, grouped_folds
from stressml._validation.sensor_scale import AMPLITUDE_FEATURE, find_other_scales, has_amplitude

STUDY = "study"
"""The column that tells pooled studies apart."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """A feature table prepared for validation. Each array has an entry per usable row."""

    table: FeatureTable
    reference: Reference
    classes: tuple[str, ...]
    y: Ints
    """Each row's class, as an index into ``classes``."""
    subjects: Ints
    """Each row's subject, as an index into ``subject_names``."""
    subject_names: list[str]
    folds: Folds
    target: str
    strata: Ints
    """Each row's group of like subjects. Labels are permuted only within one."""
    sites: Ints
    """Each row's site or study."""
    covariates: Covariates
    """The covariates, with a row for each of ``subject_names``."""
    mirrors_changes: bool
    """Whether the permutation test mirrors each subject's changes instead of permuting labels.

    It must where one class lies nearer to the personal references even without an effect. A
    classifier may then learn only the direction of a change.
    """
    off_scale: Mask | None = None
    """The rows whose pulse amplitude counts as empty, since it seems to be another sensor's."""

    @property
    def has_threshold_noise(self) -> bool:
        """Whether intervals must allow for a threshold that varies between resamples."""
        return self.mirrors_changes and not self.reference.anchors_threshold

    @property
    def variance_factor(self) -> float:
        """The factor by which the variance of a cross-validated score allows for refitting."""
        is_complete = (
            pd.Series(self.y).groupby(self.subjects).nunique() == len(self.classes)
        ).all()
        if is_complete and not self.reference.prefix and not self.folds.holds_out_sites:
            return confidence_intervals.WITHIN_SUBJECTS_VARIANCE_FACTOR
        return confidence_intervals.REFITTING_VARIANCE_FACTOR

    @property
    def class_of_subject(self) -> Ints:
        """Each subject's only class, or -1 for a subject with several."""
        return _only_class(self.y, self.subjects)

    def added_information(self, blocks: Mapping[str, Floats]) -> AddedInformation:
        """Prepare the test of what blocks add to each other, beyond sites and covariates."""
        sites = pd.get_dummies(_first_of_subject(self.sites, self.subjects)).to_numpy(float)
        known = np.hstack([sites, covariate_design(self.covariates.declared)])
        return AddedInformation(blocks=blocks, y=self.y, subjects=self.subjects, covariates=known)

    @property
    def chance_level(self) -> float:
        """The chance level of the balanced accuracy."""
        return 1 / len(self.classes)

    def recipe(self, base: Recipe, names: Sequence[str]) -> Recipe:
        """Adapt a recipe to this dataset's reference and classes, and to the named features."""
        angles = tuple(k for k, name in enumerate(names) if name in self.table.angles)
        adapted = replace(
            base,
            angles=angles,
            antisymmetric=self.mirrors_changes,
            anchored_at_zero=self.reference.anchors_threshold,
        )
        return adapted.with_names(self.classes, names)

    def matrix(self, names: Sequence[str]) -> Floats:
        """Return the named features of the usable rows, after the reference's preprocessing."""
        return self._matrix_of(self.table, names)

    def mirrored_matrix(self, names: Sequence[str]) -> Floats | None:
        """Return ``matrix`` for the mirror image of every visit; None if it is simply reversed."""
        table = self._with_mirrored_references
        return None if table is None else -self._matrix_of(table, names)

    @cached_property
    def _with_mirrored_references(self) -> FeatureTable | None:
        return self.reference.with_mirrored_references(self.table)

    def _matrix_of(self, table: FeatureTable, names: Sequence[str]) -> Floats:
        raw = table.frame.loc[table.usable, self.reference.input_columns(names)].to_numpy(float)
        x = apply_chain(self.reference.preprocessing(table, names), raw)
        if self.off_scale is not None and AMPLITUDE_FEATURE in names:
            x[self.off_scale, list(names).index(AMPLITUDE_FEATURE)] = np.nan
        return x

    def checked_matrix(self, names: Sequence[str]) -> Floats:
        """Return ``matrix(names)``, or raise an InputError if it holds no value at all."""
        x = self.matrix(names)
        if np.isnan(x).all():
            reasons = self.table.frame.get("why_empty")
            why = "the columns are empty" if reasons is None else reasons.mode()[0]
            if AMPLITUDE_FEATURE in names and self.off_scale is not None and self.off_scale.any():
                why = "the recordings differ in its scale, as sensors or gains do"
            elif self.table.frame.loc[self.table.usable, list(names)].notna().any(axis=None):
                raise InputError(
                    f"no baseline has a value of {listing(names, 4)}. Use a longer "
                    f"{option('calibrate_s')}, or other features."
                )
            raise InputError(
                f"none of {listing(names, 4)} can be computed ({why}). Choose another "
                f"{option('feature_set')}."
            )
        return x

    def metrics(self) -> dict[str, Any]:
        """Return the entries of metrics.json that describe the data and the validation scheme."""
        return {
            "n_subjects": len(self.subject_names),
            "n_windows": len(self.y),
            **self.table.losses().as_dict(),
            "usable_by_signal": usable_by_signal(self.table),
            "features": list(self.table.features),
            "classes": list(self.classes),
            "validation": self.folds.scheme,
            **self.reference.metrics(),
            "covariates": self.covariates.names,
            "cut": self.table.origin.cut,
        }


def build_dataset(
    table: FeatureTable,
    covariates: Covariates,
    settings: Settings,
    notes: Notes,
    *,
    target: str,
    holdout: str | None,
) -> Dataset:
    """Add the personal references to a table, check its classes, and split it into folds.

    ``target`` is the column of the classes. ``holdout`` is the column whose values are held out in
    turn, or None to hold out subjects.
    """
    reference = reference_of(settings)
    reference.check_design(table, target, notes)
    table = reference.add_columns(table)
    reference.note_missing(table, notes)
    _note_mixed_sensors(table, notes)
    labels = table.labels(target)[table.usable]
    subject_of_row = table.subjects[table.usable]
    outside = " outside the baseline" if reference.baseline_s else ""
    check_classes(
        labels,
        subject_of_row,
        place=table.origin.name,
        target=target,
        counting=f"subjects with a usable window{outside}",
        remedy=_remedy_for_few_subjects(table, table.labels(target), reference),
    )
    classes = order_classes(labels)
    if lost := sorted(set(table.labels(target)) - set(classes)):
        notes.add(f"no window of {listing(lost)} is usable, so it is not learned")
    note_unequal_lengths(table.rows(table.usable), labels, notes)
    _note_incomplete_subjects(table, labels, subject_of_row, notes)
    data = encode_dataset(
        table, reference, covariates, classes=classes, target=target, site_column=holdout or STUDY
    )
    if has_amplitude(table):
        amplitudes = data.matrix([AMPLITUDE_FEATURE])[:, 0]
        off_scale = find_other_scales(
            table, amplitudes, data.sites, notes, has_reference=bool(reference.prefix)
        )
        data = replace(data, off_scale=off_scale)
    if holdout:
        folds = folds_by_column(table.labels(holdout)[table.usable], data.y, data.subjects, holdout)
    else:
        names = np.array(data.subject_names, object)
        folds = folds_by_subject(data.y, data.subjects, names, settings, notes)
    return replace(data, folds=folds, mirrors_changes=reference.mirrors_changes(table, target))


def encode_dataset(
    table: FeatureTable,
    reference: Reference,
    covariates: Covariates,
    *,
    classes: tuple[str, ...],
    target: str,
    site_column: str = STUDY,
) -> Dataset:
    """Number the classes, subjects and strata of a table that has its references already.

    Nothing is checked, and the folds are only those for the controls.
    """
    y = pd.Categorical(table.labels(target)[table.usable], classes).codes.astype(np.int64)
    subject_names, subjects = np.unique(table.subjects[table.usable], return_inverse=True)
    covariates = covariates.of_subjects(list(subject_names))
    sites = np.zeros(len(y), int)
    if site_column in table.carried:
        sites = pd.factorize(table.labels(site_column)[table.usable])[0]
    strata = sites
    if covariates.names:
        site_of_subject = _first_of_subject(sites, subjects)
        strata = matched_strata(covariates.declared, site_of_subject, _only_class(y, subjects))
        strata = strata[subjects]
    return Dataset(
        table=table,
        reference=reference,
        classes=classes,
        y=y,
        subjects=subjects,
        subject_names=list(subject_names),
        folds=grouped_folds(y, subjects),
        target=target,
        strata=strata,
        sites=sites,
        covariates=covariates,
        mirrors_changes=False,
    )


def _first_of_subject(values: Ints, subjects: Ints) -> Ints:
    return values[np.unique(subjects, return_index=True)[1]]


def _only_class(y: Ints, subjects: Ints) -> Ints:
    several = pd.Series(y).groupby(subjects).nunique().to_numpy() > 1
    return np.where(several, -1, _first_of_subject(y, subjects))


def _remedy_for_few_subjects(table: FeatureTable, labels: Labels, reference: Reference) -> str:
    """Return advice for a study with too few usable subjects, naming the commonest loss."""
    losses = [*table.reason_texts, *(problem.message for problem in table.origin.excluded)]
    cause = "".join(
        f"The commonest loss is: {why.rstrip('.')}. "
        for why, _ in Counter(filter(None, losses)).most_common(1)
    )
    if not table.usable.all():
        shares = pd.Series(table.usable).groupby(labels).mean().items()
        cause += f"Usable: {listing(f'{100 * share:.0f} % of {name}' for name, share in shares)}. "
    if remedy := reference.remedy_for_few_windows(table):
        return cause + remedy
    if table.origin.from_table:
        return f"{cause}Add subjects."
    lengths = ["window_s", "calibrate_s"] if reference.baseline_s else ["window_s"]
    return f"{cause}Run {command('check')}, or try a shorter {' or '.join(map(option, lengths))}."


def note_unequal_lengths(table: FeatureTable, labels: Labels, notes: Notes) -> None:
    """Note if the classes' median window lengths differ by over a quarter."""
    if "start_s" not in table.frame or "end_s" not in table.frame:
        return
    lengths_s = (table.frame["end_s"] - table.frame["start_s"]).groupby(labels).median()
    if lengths_s.max() > 1.25 * lengths_s.min():
        remedy = f"use {option('window_s')}"
        if table.origin.from_table:
            remedy = f"make the table again, with {command('features')} and {option('window_s')}"
        notes.add(
            f"the classes' stretches differ in length ({lengths_s.min():.0f} to "
            f"{lengths_s.max():.0f} s), and features such as SDNN grow with length, which can "
            f"pass for an effect; {remedy}"
        )


def _note_mixed_sensors(table: FeatureTable, notes: Notes) -> None:
    if "rate_quality" in table.frame:
        pulses = int((table.frame["rate_quality"][table.usable] != "").sum())
        if 0 < pulses < table.usable.sum():
            notes.add(
                f"{pulses} of {table.usable.sum()} windows are from a pulse wave, whose "
                "variability is not the heart's; the sensor can pass for an effect"
            )


def _note_incomplete_subjects(
    table: FeatureTable, labels: Labels, subjects: Labels, notes: Notes
) -> None:
    counts = pd.Series(labels).groupby(subjects).nunique()
    if counts.max() > 1 and counts.min() == 1:
        notes.add(f"{data_of_subjects(list(counts.index[counts == 1]))} have only one class")
    if absent := [name for name in table.origin.subjects if name not in counts.index]:
        notes.add(f"{data_of_subjects(absent)} have no usable window")
