"""Columns of a user's table that would let a model cheat: identifiers, times and labels."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._io.channels.channel_names import words_of

_IDENTIFIER = re.compile(
    r"\b(id|uid|pid|subject|subj|participant|patient|person|proband|trial|row|record|code)\b"
    r"|^(index|idx|no|nr|number|visit|run|level)$"
)
_TIME = re.compile(
    r"(?<!rise )(?<!recovery )(?<!transit )(?<!reaction )(?<!response )(?<!ejection )\btime\b"
    r"|\b(timestamp|onset|start|end|date|datetime|epoch|order|elapsed|clock)\b"
    r"|^(t|minutes?|seconds?|hour|day|window|segment|block)( (s|ms|min|number|index))?$"
)
_LABEL = re.compile(
    r"\b(label|class|target|condition|cond|outcome|stressed)\b"
    r"|^(y|(is )?(stress|rest)|phase|stage|task|group)$"
)
_UNIX_TIME_S = (9e8, 4e9)
_FEWEST_ROWS = 12
"""With fewer, an honest feature shows these patterns by chance."""
_NEARLY_ALWAYS = 0.99


@dataclass(frozen=True)
class _Column:
    words: str
    """Its name, in lower case with spaces."""
    rows: pd.DataFrame
    """``value``, ``subject`` and ``label``, where it has a value."""


def _identifier(column: _Column) -> str:
    values = column.rows["value"]
    if _IDENTIFIER.search(column.words):
        return "an identifier, by its name"
    if len(values) < _FEWEST_ROWS or (values % 1).any():
        return ""
    if values.is_unique and np.ptp(values) < 1.2 * len(values):
        return "an identifier: it numbers the rows"
    people = column.rows.drop_duplicates(["subject", "value"])
    one_each = people["subject"].is_unique and people["value"].is_unique
    if one_each and len(people) < len(values):
        return "an identifier: each subject has a whole number of their own"
    return ""


def _time(column: _Column) -> str:
    values = column.rows["value"]
    if _TIME.search(column.words):
        return "a time, by its name"
    if any((values / unit).between(*_UNIX_TIME_S).all() for unit in (1, 1e3, 1e6, 1e9)):
        return "a time: its values are those of a computer's clock"
    for runs in (["subject"], ["subject", "label"]):
        steps = column.rows.groupby(runs)["value"].diff().dropna()
        long = len(steps) >= max(_FEWEST_ROWS, len(values) * 0.6)
        if long and (steps > 0).all():
            return "a time: it rises from each row of a subject to the next"
    return ""


def _label(column: _Column) -> str:
    rows = column.rows
    if _LABEL.search(column.words):
        return "the label in disguise, by its name"
    classes = rows["label"].nunique()
    if len(rows) < _FEWEST_ROWS or classes < 2:
        return ""
    if rows["value"].nunique() <= min(3 * classes, len(rows) / 4):
        shares = pd.crosstab(rows["value"], rows["label"], normalize="columns")
        if shares.max(axis=1).sum() / classes >= 0.9:
            return "the label in disguise: each of its few values goes with one class"
    ranks = rows["value"].rank().groupby(rows["label"])
    sizes = ranks.size()
    area = (ranks.mean() - (sizes + 1) / 2) / (len(rows) - sizes)
    if ((area - 0.5).abs() >= _NEARLY_ALWAYS - 0.5).any():
        return "the label in disguise: it tells a class apart almost perfectly"
    return ""


_CHECKS: tuple[Callable[[_Column], str], ...] = (_label, _identifier, _time)


def note_lookalikes(table: FeatureTable, names: list[str], target: str, notes: Notes) -> None:
    keys = pd.DataFrame({"subject": table.subjects, "label": table.labels(target)})
    for name in names:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
        rows = keys.assign(value=table.frame[name]).dropna(subset="value")
        column = _Column(words_of(spaced), rows)
        if rows["value"].nunique() < 2:
            continue
        if found := next(filter(None, (check(column) for check in _CHECKS)), None):
            notes.add(
                f"the feature {name!r} looks like {found}. If it is no measurement, remove it, or "
                "name the features with --set"
            )
