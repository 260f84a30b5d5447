"""Checking a feature table: all that ``train`` would say of it, without stopping at an error."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from stressml._core.class_labels import order_classes
from stressml._core.errors import InputError, StressmlWarning, counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import command
from stressml._core.results.inspection import TableInspection
from stressml._core.source import Source
from stressml._core.study import ERROR, WARNING, Problem, Stretch
from stressml._core.user_inputs import DataSource
from stressml._extraction.covariate_columns import table_covariates
from stressml._extraction.measure_study import add_made_with_column
from stressml._extraction.segments.overlaps import LocatedStretch, find_overlaps
from stressml._extraction.table_input.feature_tables import TableInput, open_tables
from stressml._extraction.table_input.sheet_columns import as_feature_table
from stressml._io.tables.feature_sheet import Sheet
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._settings.declaration import Settings

_MOSTLY_EMPTY_PCT = 50


class _Findings(Notes):
    """Notes and errors that are kept as problems, and neither warned of nor raised."""

    def __init__(self) -> None:
        super().__init__()
        self.problems: list[Problem] = []

    def add(self, *messages: str) -> None:
        self.problems += [Problem(message, level=WARNING) for message in messages]

    def add_exclusions(self, *descriptions: str) -> None:
        self.add(*(f"left out: {description}" for description in descriptions))

    @contextmanager
    def catching(self, level: str) -> Iterator[None]:
        """End the block at an InputError, and keep that as a problem of this level."""
        try:
            yield
        except InputError as error:
            self.problems.append(Problem(error.cause, level=level))


@dataclass(frozen=True, eq=False, kw_only=True)
class _CheckedInput(TableInput):
    """A table whose rows were checked already, so that a fault there hides none of its classes."""

    def table(self, notes: Notes, *, to_learn: bool = True) -> FeatureTable:
        table = as_feature_table(self.sheets[0], self.features, self.settings, notes)
        return add_made_with_column(table.marked_if_empty(), self.settings)


def inspect_table(
    source: DataSource, settings: Settings, build_dataset: Callable[..., object]
) -> TableInspection:
    """Collect a feature table's problems, and count its subjects, classes and empty values.

    ``build_dataset`` is the step with which ``train`` checks the design before it learns.
    """
    findings = _Findings()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StressmlWarning)
        inputs = open_tables([source], settings, settings.feature_set, SheetChoice(settings.sheet))
    findings.add(*(str(w.message) for w in caught if issubclass(w.category, StressmlWarning)))
    sheet = inputs.sheets[0]
    inputs = replace(inputs, features=_readable_features(sheet, inputs.features, findings))
    target = None
    if sheet.is_ours and not any(sheet.text(sheet.find("subject") or "")):
        findings.add(
            "it has no subjects, as it was made from a lone recording. "
            f"{command('predict')} takes it; to train, make the table from a study"
        )
        inputs = _CheckedInput(**vars(inputs))
    else:
        with findings.catching(ERROR):
            inputs.table(findings)
        inputs = _CheckedInput(**vars(inputs))
        # As for a study, what troubles only learning is a warning: other commands may not mind.
        with findings.catching(WARNING):
            inputs = inputs.with_classes()
            target = inputs.target
            table = inputs.labelled_table(findings)
            covariates = table_covariates(table, inputs.settings, findings)
            build_dataset(table, covariates, inputs.settings, findings, target=target, holdout=None)

    table = inputs.table(findings)
    rows = pd.DataFrame({"subject": table.subjects, "usable": table.usable})
    rows["class"] = table.labels(target) if target else ""
    features = _feature_summary(table)
    if empty := [name for name in table.features if table.frame[name].isna().all()]:
        findings.add(f"empty in every row, and so not used: {listing(empty)}")
    findings.add(*_row_warnings(table, sheet), *_feature_warnings(features))
    problems = dict.fromkeys([*findings.problems, *_overlaps(table, rows, sheet)])
    return TableInspection(
        problems=tuple(sorted(problems, key=lambda problem: (problem.level, problem.row))),
        classes=_class_summary(rows),
        subjects=_subject_summary(rows),
        features=features,
        lengths_s=_lengths_s(table),
        simulated=table.origin.simulated,
        cells=sheet.cells,
    )


def _readable_features(
    sheet: Sheet, features: tuple[str, ...], findings: _Findings
) -> tuple[str, ...]:
    """Return the features that hold only numbers, and keep an error for each other one."""
    readable = []
    for name in features:
        with findings.catching(ERROR):
            sheet.numbers(name)
            readable.append(name)
    return tuple(readable)


def _class_summary(rows: pd.DataFrame) -> pd.DataFrame:
    summary = rows.groupby("class").agg(
        n_subjects=("subject", lambda names: len(set(names) - {""})),
        n_rows=("usable", "size"),
        n_usable=("usable", "sum"),
    )
    return summary.loc[list(order_classes(summary.index))].reset_index()


def _subject_summary(rows: pd.DataFrame) -> pd.DataFrame:
    return (
        rows.groupby(["subject", "class"], sort=False)
        .agg(n_rows=("usable", "size"), n_usable=("usable", "sum"))
        .reset_index()
    )


def _feature_summary(table: FeatureTable) -> pd.DataFrame:
    """Describe each feature in the usable rows."""
    values = table.frame.loc[table.usable, list(table.features)]
    summary = {
        "empty_pct": 100 * values.isna().mean(),
        "n_distinct": values.nunique(),
        "lowest": values.min(),
        "median": values.dropna(axis=1, how="all").median(),
        "highest": values.max(),
    }
    return pd.DataFrame(summary, index=values.columns).rename_axis("feature").reset_index()


def _lengths_s(table: FeatureTable) -> tuple[float, float] | None:
    if not {"start_s", "end_s"} <= set(table.frame):
        return None
    lengths_s = (table.frame["end_s"] - table.frame["start_s"]).dropna()
    return (float(lengths_s.min()), float(lengths_s.max())) if len(lengths_s) else None


def _feature_warnings(features: pd.DataFrame) -> list[str]:
    """Name the features that are constant or mostly empty."""
    empty_pct = features["empty_pct"]
    faults = {
        "constant, and so of no use": features["n_distinct"] == 1,
        "empty in over half of the usable rows": (empty_pct > _MOSTLY_EMPTY_PCT)
        & (empty_pct < 100),
    }
    return [
        f"{fault}: {listing(features['feature'][has])}"
        for fault, has in faults.items()
        if has.any()
    ]


def _row_warnings(table: FeatureTable, sheet: Sheet) -> list[str]:
    """Name the unusable rows by their reason, and the rows that repeat an earlier one."""
    kinds = np.array([reason.kind if reason else "" for reason in table.reasons])
    alike = [kinds == kind for kind in dict.fromkeys(kinds) if kind]
    faults = {
        f"unusable, for a reason such as: {table.reasons[has.argmax()]}": has for has in alike
    }
    if len(table.features) > 2:  # Fewer values can agree by chance.
        values = table.frame[["subject", *table.features]]
        is_measured = (values.iloc[:, 1:] % 1 > 0).sum(axis=1) > 1
        faults["the same values as an earlier row of the subject"] = (
            values.duplicated() & is_measured & table.usable
        ).to_numpy()
    return [
        f"{counted(int(has.sum()), 'row')} ({listing(map(str, sheet.lines[has]), 8)}): {fault}"
        for fault, has in faults.items()
        if has.any()
    ]


def _overlaps(table: FeatureTable, rows: pd.DataFrame, sheet: Sheet) -> list[Problem]:
    """Find the stretches of one subject's file that overlap, if the table says where they lie."""
    frame = table.frame
    if not {"file", "start_s", "end_s"} <= set(frame):
        return []
    rows = rows.assign(line=sheet.lines, **frame[["file", "start_s", "end_s"]]).dropna()
    begins = (np.diff(table.stretch, prepend=-1) != 0)[rows.index]
    begins |= (rows["start_s"] > rows["end_s"].shift()).to_numpy()
    located = [
        LocatedStretch(
            Stretch(subject, label, file, Source(Path(file)), row=int(line)),
            f"{subject} {file}",
            start_s,
            run["end_s"].max(),
        )
        for _, run in rows.groupby(begins.cumsum())
        for subject, _, label, line, file, start_s, _ in run.head(1).itertuples(index=False)
    ]
    return find_overlaps(located, "condition")
