"""Columns of a user's table that would let a model cheat: identifiers, times and labels."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option
from stressml._extraction.covariate_columns import looks_personal
from stressml._io.channels.channel_names import words_of

_IDENTIFIER_NAME = re.compile(
    r"\b(id|uid|pid|subject|subj|participant|patient|person|proband|trial|row|record|code)\b"
    r"|^(index|idx|no|nr|number|visit|run|level)$"
)
_TIME_NAME = re.compile(
    r"(?<!rise )(?<!recovery )(?<!transit )(?<!reaction )(?<!response )(?<!ejection )\btime\b"
    r"|\b(timestamp|onset|start|end|date|datetime|epoch|order|elapsed|clock)\b"
    r"|^(t|minutes?|seconds?|hour|day|window|segment|block)( (s|ms|min|number|index))?$"
)
_LABEL_NAME = re.compile(
    r"\b(label|class|target|condition|cond|outcome|stressed)\b"
    r"|^(y|(is )?(stress|rest)|phase|stage|task|group)$"
)
_UNIX_TIME_S = (9e8, 4e9)
"""The range of plausible Unix times, from 1998 to 2096."""
_MIN_ROWS = 12
"""The fewest rows whose values are checked. In fewer, a real feature shows patterns by chance."""
_SUSPICIOUS_AUC = 0.99
"""The area under the ROC curve from which a single column is too good to be true."""


@dataclass(frozen=True)
class _FeatureColumn:
    name_words: str
    """Its name, in lower case with spaces."""
    values: Floats
    """Its values, without the missing ones."""
    subjects: Ints
    """The subject of each value, as a number."""
    classes: Ints


def _identifier_evidence(column: _FeatureColumn) -> str:
    """Say why a column looks like an identifier, or return ""."""
    values = column.values
    if _IDENTIFIER_NAME.search(column.name_words):
        return "an identifier, by its name"
    if len(values) < _MIN_ROWS or (values % 1).any():
        return ""
    n_distinct = len(np.unique(values))
    if n_distinct == len(values) and np.ptp(values) < 1.2 * len(values):
        return "an identifier: it numbers the rows"
    n_people = len(np.unique(column.subjects))
    n_pairs = len(set(zip(column.subjects.tolist(), values.tolist(), strict=True)))
    if n_pairs == n_people == n_distinct < len(values):
        return "an identifier: each subject has a whole number of their own"
    return ""


def _time_evidence(column: _FeatureColumn) -> str:
    """Say why a column looks like a time, or return ""."""
    values = column.values
    if _TIME_NAME.search(column.name_words):
        return "a time, by its name"
    least, most = values.min(), values.max()
    earliest_s, latest_s = _UNIX_TIME_S
    if any(earliest_s <= least / unit and most / unit <= latest_s for unit in (1, 1e3, 1e6, 1e9)):
        return "a time: its values are those of a computer's clock"
    for groups in (column.subjects, column.subjects * (column.classes.max() + 1) + column.classes):
        order = groups.argsort(kind="stable")
        steps = np.diff(values[order])[np.diff(groups[order]) == 0]
        enough_steps = len(steps) >= max(_MIN_ROWS, len(values) * 0.6)
        if enough_steps and (steps > 0).all():
            return "a time: it rises from each row of a subject to the next"
    return ""


def _label_evidence(column: _FeatureColumn) -> str:
    """Say why a column looks like the label, or return ""."""
    values = column.values
    if _LABEL_NAME.search(column.name_words):
        return "the label in disguise, by its name"
    _, classes, sizes = np.unique(column.classes, return_inverse=True, return_counts=True)
    n_classes = len(sizes)
    if len(values) < _MIN_ROWS or n_classes < 2:
        return ""
    _, levels, ties = np.unique(values, return_inverse=True, return_counts=True)
    if len(ties) <= min(3 * n_classes, len(values) / 4):
        counts = np.zeros((len(ties), n_classes))
        np.add.at(counts, (levels, classes), 1)
        if (counts / sizes).max(axis=1).sum() / n_classes >= 0.9:
            return "the label in disguise: each of its few values goes with one class"
    ranks = (ties.cumsum() - (ties - 1) / 2)[levels]
    auc = (np.bincount(classes, ranks) / sizes - (sizes + 1) / 2) / (len(values) - sizes)
    if (np.abs(auc - 0.5) >= _SUSPICIOUS_AUC - 0.5).any():
        return "the label in disguise: it tells a class apart almost perfectly"
    return ""


def note_leaking_features(table: FeatureTable, names: list[str], target: str, notes: Notes) -> None:
    """Warn of each of the features ``names`` that looks like a label, an identifier or a time."""
    subjects, _ = pd.factorize(table.subjects)
    classes, _ = pd.factorize(table.labels(target))
    for name in names:
        values = table.frame[name].to_numpy(float)
        present = ~np.isnan(values)
        if not present.any() or not np.ptp(values[present]):
            continue
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
        column = _FeatureColumn(
            words_of(spaced), values[present], subjects[present], classes[present]
        )
        evidence = _label_evidence(column) or _identifier_evidence(column) or _time_evidence(column)
        if evidence:
            notes.add(
                f"the feature {name!r} looks like {evidence}. If it is no measurement, remove it, "
                f"or name the features with {option('feature_set')}"
            )
        elif looks_personal(name):
            notes.add(
                f"the column {name!r} is taken as a feature. If it describes the person, name it "
                f"with {option('covariates')}"
            )
