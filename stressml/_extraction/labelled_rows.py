"""Selecting the rows that have a class to learn from."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from stressml._core.class_labels import NO_CLASS, check_classes
from stressml._core.errors import InputError, counted, listing, unknown_name_error
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option
from stressml._core.study import REST, STRESS, Problem, Study
from stressml._io.tables.cells import column_key
from stressml._settings.declaration import Settings


class Label(NamedTuple):
    """One row's value in a column of classes, with its subject and its line in the table."""

    subject: str
    value: str
    row: int


def label_column(study: Study, name: str) -> str:
    """Return the key of a column of labels, or raise an error if the study lacks it."""
    if column_key(name) not in ("condition", *study.extra_columns):
        raise unknown_name_error(
            f"column of {study.name}", name, ["condition", *study.extra_columns]
        )
    return column_key(name)


def non_class_labels(
    labels: Collection[str], target: str, table_name: str, settings: Settings
) -> set[str]:
    """Return the labels of the column ``target`` that do not stand for a class.

    A condition other than rest and stress is an error, unless the settings map conditions.
    """
    if target != "condition":
        return {label for label in labels if label.lower() in NO_CLASS}
    others = set(labels) - {REST, STRESS}
    if others and not (settings.rest or settings.stress):
        raise InputError(
            f"the conditions {listing(map(repr, sorted(others)))} are neither rest nor stress. Map "
            f"them with {option('rest')} and {option('stress')}, or name a column of classes with "
            f"{option('target')}.",
            place=table_name,
        )
    return others


def no_class_text(target: str, label: str) -> str:
    """Say why a row with this label is left out."""
    return f"its {target} ({label or 'empty'}) is no class"


def labelled_rows(study: Study, target: str, settings: Settings) -> tuple[Study, list[Problem]]:
    """Return the study with only its rows that have a class, and a problem for each other row."""
    labels = {s.label(target) for s in study.stretches}
    non_classes = non_class_labels(labels, target, study.name, settings)
    problems = [
        Problem.of(s, no_class_text(target, s.label(target)))
        for s in study.stretches
        if s.label(target) in non_classes
    ]
    labelled = tuple(s for s in study.stretches if s.label(target) not in non_classes)
    check_classes(
        (s.label(target) for s in labelled),
        (s.subject for s in labelled),
        place=study.name,
        target=target,
    )
    return replace(study, stretches=labelled), problems


def note_unlabelled(problems: Sequence[Problem], notes: Notes) -> None:
    """Note how many rows were left out for each label that is no class."""
    for message, count in Counter(problem.message for problem in problems).items():
        notes.add_exclusions(f"{counted(count, 'row')}: {message}")
