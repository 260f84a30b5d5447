"""Which rows have a class to learn from."""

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
    """One row's value in a column of classes."""

    subject: str
    value: str
    row: int


def column_of(study: Study, name: str) -> str:
    if column_key(name) not in ("condition", *study.extra_columns):
        raise unknown_name_error(
            f"column of {study.name}", name, ["condition", *study.extra_columns]
        )
    return column_key(name)


def no_classes(labels: Collection[str], target: str, place: str, settings: Settings) -> set[str]:
    """Those of a column's labels that are no class."""
    if target != "condition":
        return {label for label in labels if label.lower() in NO_CLASS}
    others = set(labels) - {REST, STRESS}
    if others and not (settings.rest or settings.stress):
        raise InputError(
            f"the conditions {listing(map(repr, sorted(others)))} are neither rest nor stress. Map "
            f"them with {option('rest')} and {option('stress')}, or name a column of classes with "
            f"{option('target')}.",
            place=place,
        )
    return others


def no_class_text(target: str, label: str) -> str:
    return f"its {target} ({label or 'empty'}) is no class"


def labelled_rows(study: Study, settings: Settings) -> tuple[Study, list[Problem]]:
    """The rows that have a class, and a problem for each one that has none."""
    target = column_of(study, settings.target or "condition")
    unwanted = no_classes({s.label(target) for s in study.stretches}, target, study.name, settings)
    problems = [
        Problem.of(s, no_class_text(target, s.label(target)))
        for s in study.stretches
        if s.label(target) in unwanted
    ]
    kept = tuple(s for s in study.stretches if s.label(target) not in unwanted)
    check_classes(
        (s.label(target) for s in kept), (s.subject for s in kept), place=study.name, target=target
    )
    return replace(study, stretches=kept), problems


def note_unlabelled(problems: Sequence[Problem], notes: Notes) -> None:
    for why, count in Counter(problem.message for problem in problems).items():
        notes.add_exclusions(f"{counted(count, 'row')}: {why}")
