"""From measured windows to what a classifier learns from: a matrix, labels and folds."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stressml._cohort.windows import (
    Notes,
    Windows,
    measure_study,
    note_empty_features,
    subjects_text,
)
from stressml._features.catalogue import FEATURES
from stressml._features.quality import UNUSABLE
from stressml._learning.steps import Chain, Change, Log, apply
from stressml._models.model import BASELINE_PREFIX
from stressml._readers.tables.table import NO_CLASS, column_key
from stressml._store.result import LEFT_OUT
from stressml._types.arrays import Floats, Ints, Mask
from stressml._types.errors import InputError, listing, unknown
from stressml._types.settings import Settings
from stressml._types.study import REST, STRESS, Problem, Study
from stressml._validation import outer_folds

_FEWEST_SUBJECTS = 3
_REFERENCE_NAMES = (
    REST,
    "control",
    "controls",
    "ctrl",
    "healthy",
    "baseline",
    "placebo",
    "low",
    "no",
)
_NO_BASELINE = "the subject has no usable personal baseline"


def order_classes(labels: Iterable[str]) -> tuple[str, ...]:
    """A control-like class comes first, so that sensitivity refers to the other one."""
    rank = {name: index for index, name in enumerate(_REFERENCE_NAMES)}
    return tuple(sorted(set(labels), key=lambda name: (rank.get(name.lower(), len(rank)), name)))


def column_of(study: Study, name: str) -> str:
    if column_key(name) not in ("condition", *study.extra_columns):
        raise unknown(f"column of {study.name}", name, ["condition", *study.extra_columns])
    return column_key(name)


def labelled_rows(study: Study, settings: Settings) -> tuple[Study, list[Problem]]:
    """The rows that have a class, and a problem for each one that has none."""
    target = column_of(study, settings.target or "condition")
    others = sorted({s.condition for s in study.stretches} - {REST, STRESS})
    if target == "condition" and others and not (settings.rest or settings.stress):
        raise InputError(
            f"{study.name}: the conditions {listing(map(repr, others))} are neither rest nor "
            "stress. Map them with --rest and --stress, or name a column of classes with "
            "--target."
        )
    unwanted = {name.lower() for name in others} if target == "condition" else NO_CLASS
    dropped = [s for s in study.stretches if s.label(target).lower() in unwanted]
    problems = [
        Problem.of(s, f"its {target} ({s.label(target) or 'empty'}) is no class") for s in dropped
    ]
    kept = tuple(s for s in study.stretches if s.label(target).lower() not in unwanted)
    _check_classes(study.name, target, [(s.label(target), s.subject) for s in kept])
    return replace(study, stretches=kept), problems


def _check_classes(
    name: str,
    target: str,
    pairs: Iterable[tuple[str, str]],
    why: str = "",
    remedy: str = "Add subjects.",
) -> None:
    members = (
        pd.DataFrame(set(pairs), columns=["label", "subject"])["label"].value_counts().sort_index()
    )
    if len(members) < 2 or members.min() < _FEWEST_SUBJECTS:
        found = listing(f"{label}: {count}" for label, count in members.items()) or "none"
        raise InputError(
            f"{name}: too few subjects to validate. At least two classes of {target} are needed, "
            f"each in {_FEWEST_SUBJECTS} or more subjects{why}; there are {found}. {remedy}"
        )


def _remedy(windows: Windows, settings: Settings) -> str:
    """Subjects are usually lost to something that can be mended."""
    lost = [*windows.table["reason"], *(problem.message for problem in windows.excluded)]
    cause = "".join(
        f"The commonest loss is: {why.rstrip('.')}. "
        for why, _ in Counter(filter(None, lost)).most_common(1)
    )
    shorter = "--window or --calibrate" if settings.calibrate_s else "--window"
    return f"{cause}Run `stressml check`, or try a shorter {shorter}."


def front_steps(names: Sequence[str], calibrated: bool) -> Chain:
    """What is done to features before anything is learned."""
    floors = np.array([FEATURES[name].log_floor or 0.0 for name in names])
    return (Log(np.tile(floors, 2)), Change(np.ones(len(names)))) if calibrated else (Log(floors),)


def input_columns(names: Sequence[str], calibrated: bool) -> list[str]:
    return [*(BASELINE_PREFIX + name for name in names if calibrated), *names]


def with_baselines(
    table: pd.DataFrame, baselines: pd.DataFrame, names: Sequence[str]
) -> pd.DataFrame:
    """Add each subject's baseline mean; geometric, for the features that models take the log of."""
    usable = baselines[baselines["quality"] != UNUSABLE]
    log = front_steps(names, False)[0]
    assert isinstance(log, Log)
    means = (
        pd.DataFrame(log(usable[list(names)].to_numpy(float)))
        .groupby(usable["subject"].to_numpy())
        .mean()
    )
    values = means.reindex(table["subject"]).to_numpy(copy=True)
    values[:, log.floor > 0] = np.exp(values[:, log.floor > 0])
    added = pd.DataFrame(values, table.index, [BASELINE_PREFIX + name for name in names])
    return mark_unusable(
        pd.concat([table, added], axis=1),
        ~table["subject"].isin(means.index).to_numpy(),
        _NO_BASELINE,
    )


def mark_unusable(table: pd.DataFrame, rows: Mask, reason: str) -> pd.DataFrame:
    fresh = rows & (table["quality"] != UNUSABLE).to_numpy()
    return table.assign(
        quality=table["quality"].mask(fresh, UNUSABLE), reason=table["reason"].mask(fresh, reason)
    )


@dataclass(frozen=True, eq=False)
class Dataset:
    windows: Windows
    calibrated: bool
    usable: Mask
    """Which of the table's rows the arrays below hold."""
    classes: tuple[str, ...]
    y: Ints
    subjects: Ints
    subject_names: list[str]
    folds: Ints
    fold_names: list[str]
    validation: str

    def matrix(self, names: Sequence[str]) -> Floats:
        """Some features after the front steps."""
        raw = self.windows.table.loc[self.usable, input_columns(names, self.calibrated)]
        return apply(front_steps(names, self.calibrated), raw.to_numpy(float))

    def counts(self) -> dict[str, Any]:
        sizes = {"n_subjects": len(self.subject_names), "n_windows": len(self.y)}
        about = {
            "classes": list(self.classes),
            "validation": self.validation,
            "calibrated": self.calibrated,
        }
        return sizes | self.windows.accounts() | about


def build_dataset(
    study: Study, settings: Settings, names: tuple[str, ...], notes: Notes
) -> Dataset:
    target = column_of(study, settings.target or "condition")
    holdout = settings.holdout and column_of(study, settings.holdout)
    study, unlabelled = labelled_rows(study, settings)
    for why, count in Counter(problem.message for problem in unlabelled).items():
        notes.add(f"{LEFT_OUT}{count} row(s): {why}")
    windows = measure_study(study, settings, names, notes, to_learn=True)
    note_empty_features(windows, notes)
    table = windows.table
    if settings.calibrate_s:
        table = with_baselines(table, windows.baselines, names)
        if lacking := list(table.loc[table["reason"] == _NO_BASELINE, "subject"].unique()):
            notes.add(f"{subjects_text(lacking)} have no usable baseline, and are not scored")
    windows = replace(windows, table=table, excluded=[*windows.excluded, *unlabelled])
    usable = (table["quality"] != UNUSABLE).to_numpy()
    labels, people = windows.labels(target)[usable], table["subject"].to_numpy(object)[usable]
    after = " with a usable window" + " outside the baseline" * bool(settings.calibrate_s)
    _check_classes(
        study.name, target, zip(labels, people, strict=True), after, _remedy(windows, settings)
    )
    classes = order_classes(labels)
    if lost := sorted({s.label(target) for s in study.stretches} - set(classes)):
        notes.add(f"the class(es) {listing(lost)} have no usable window, and are not learned")
    y = pd.Categorical(labels, classes).codes.astype(np.int64)
    subject_names, subjects = np.unique(people, return_inverse=True)
    _note_imbalances(table[usable], labels, study, notes)
    if holdout:
        folds, fold_names = outer_folds.by_column(
            windows.labels(holdout)[usable], y, subjects, holdout
        )
        validation = f"leave-one-{holdout}-out"
    else:
        folds, validation = outer_folds.by_subject(y, subjects, settings, notes)
        fold_names = [
            listing(subject_names[np.unique(subjects[folds == k])], 5)
            for k in range(folds.max() + 1)
        ]
    return Dataset(
        windows,
        bool(settings.calibrate_s),
        usable,
        classes,
        y,
        subjects,
        list(subject_names),
        folds,
        fold_names,
        validation,
    )


def note_unequal_lengths(table: pd.DataFrame, labels: np.ndarray, notes: Notes) -> None:
    lengths_s = (table["end_s"] - table["start_s"]).groupby(labels).median()
    if lengths_s.max() > 1.25 * lengths_s.min():
        notes.add(
            f"the classes' stretches differ in length ({lengths_s.min():.0f} to "
            f"{lengths_s.max():.0f} s), and features such as SDNN grow with length, which can "
            "pass for an effect; use --window"
        )


def _note_imbalances(table: pd.DataFrame, labels: np.ndarray, study: Study, notes: Notes) -> None:
    note_unequal_lengths(table, labels, notes)
    counts = pd.Series(labels).groupby(table["subject"].to_numpy()).nunique()
    if counts.max() > 1 and counts.min() == 1:
        notes.add(f"{subjects_text(list(counts.index[counts == 1]))} have only one class")
    if absent := [name for name in study.subjects if name not in counts.index]:
        notes.add(f"{subjects_text(absent)} have no usable window")
