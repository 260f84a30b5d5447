"""Reading the biomarker table, in long form, or in wide form through a column mapping."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from stressml._core.biomarkers import Biomarkers, Reading
from stressml._core.class_labels import MISSING, NO_CLASS
from stressml._core.errors import InputError, counted, listing
from stressml._core.messages.option_names import option
from stressml._core.study import REST, STRESS, Problem, raise_errors
from stressml._core.user_inputs import DataSource
from stressml._io import files
from stressml._io.tables import biomarker_units, table_reader
from stressml._io.tables.cells import NO_VALUE, Labelled, column_key, is_number, tidy
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.study_table import condition_names
from stressml._io.tables.typed.value_labels import NO_ANSWER
from stressml._settings.declaration import Settings

_LONG_COLUMNS = ("subject", "biomarker", "condition", "value")
_READING_COLUMNS = (*_LONG_COLUMNS[1:], "measure", "unit", "minutes")
_MAPPING_COLUMNS = ("column", "biomarker")
_PRESSURE_PAIR = re.compile(r"([\d.,]+)\s*/\s*([\d.,]+)")

_SampleRows = list[tuple[int, dict[str, str]]]
"""Each sample's line number, and its cells by the columns of the long form."""


class _CellNote(NamedTuple):
    """A note on cells that were not taken as typed. It reads: a count, ``noun``, ``detail``."""

    noun: str
    detail: str = ""


def read_biomarkers(
    source: DataSource, settings: Settings, target: str | None, optional: bool = False
) -> Biomarkers:
    """Read a biomarker table, and convert its values to standard units.

    ``target`` is the column of classes. With ``optional``, the table may lack it.
    """
    class_columns = [column_key(target)] if target else []
    sheet = SheetChoice(settings.sheet)
    mapping = _read_mapping(settings.columns) if settings.columns else None
    with files.naming(source):
        spellings = [
            name
            for name, row in (mapping or {}).items()
            if column_key(row["biomarker"]) in class_columns
        ]
        if optional and {*class_columns, *spellings}.isdisjoint(
            table_reader.peek_header(
                source, [*_LONG_COLUMNS, *class_columns, *(mapping or ())], sheet
            )
        ):
            class_columns = []
        if mapping is None:
            hint = f"A table with a column per sample needs a column mapping ({option('columns')})."
            table = table_reader.read_table(
                source, [*_LONG_COLUMNS, *class_columns], hint, sheet=sheet
            )
            rows = [
                (n, row | {"class": row[class_columns[0]] if class_columns else ""})
                for n, row in table.rows
            ]
            notes: list[str] = []
            other_cells = [
                {name: cell for name, cell in row.items() if name not in _READING_COLUMNS}
                for _, row in table.rows
            ]
        else:
            table, rows, notes, other_cells = _read_wide_table(
                source, mapping, class_columns, settings.covariates, sheet
            )
    for _, row in rows:
        row |= {
            k: ""
            for k in ("class", "minutes")
            if _is_missing_code(row.get(k, ""), settings.missing)
        }
    problems: list[Problem] = []
    groups = _subject_groups(rows, problems)
    units = _default_units(rows, problems, str(source))
    note_lines: dict[tuple[str, _CellNote], list[int]] = defaultdict(list)
    conditions = condition_names(settings.rest, settings.stress)
    readings: list[Reading] = []
    for line, row in rows:
        try:
            for reading, note in _parse_readings(row, table, units, conditions, settings.missing):
                readings.append(reading)
                if note:
                    note_lines[reading.biomarker, note].append(line)
        except InputError as error:
            problems.append(Problem(f"{row.get('place', '')}{error}", line))
    raise_errors(str(source), problems)
    notes += [
        f"{biomarker}: {counted(len(lines), note.noun)}{note.detail} "
        f"(line {listing(dict.fromkeys(lines), 6)})"
        for (biomarker, note), lines in note_lines.items()
    ]
    standard_units = {}
    for biomarker, measure in dict.fromkeys((r.biomarker, r.measure) for r in readings):
        typed_unit = units.get((biomarker, measure), "")
        standard_units[f"{biomarker}.{measure}"] = biomarker_units.find_conversion(
            biomarker, typed_unit
        ).unit
    return Biomarkers(
        readings=tuple(readings),
        groups=groups,
        units=standard_units,
        notes=(*table.notes, *notes),
        simulated="simulated" in table.columns,
        other_cells=_distinct_rows(other_cells, settings.missing),
    )


def _distinct_rows(
    rows: list[dict[str, str]], missing_codes: tuple[str, ...]
) -> tuple[dict[str, str], ...]:
    """Drop repeated rows, and empty the cells that hold a code for a missing value."""
    return tuple(
        {name: "" if _is_missing_code(cell, missing_codes) else cell for name, cell in row.items()}
        | {"subject": row["subject"]}
        for row in {tuple(row.values()): row for row in rows}.values()
    )


def _read_mapping(source: DataSource) -> dict[str, dict[str, str]]:
    """Read a column mapping: for each column of a wide table, the row that describes it."""
    with files.naming(source):
        rows = table_reader.read_table(source, _MAPPING_COLUMNS).rows
        mapping = {column_key(row["column"]): row for _, row in rows}
        if len(mapping) < len(rows):
            raise InputError("a column is mapped twice. Give each one row.")
    return mapping


class _WideTable(NamedTuple):
    table: table_reader.Table
    rows: _SampleRows
    """The rows in long form, one per sample."""
    notes: list[str]
    other_cells: list[dict[str, str]]


def _read_wide_table(
    source: DataSource,
    mapping: dict[str, dict[str, str]],
    class_columns: list[str],
    covariates: tuple[str, ...],
    sheet: SheetChoice,
) -> _WideTable:
    """Read a wide table. The mapping may also name the columns of the subject and the group."""
    roles = {column_key(row["biomarker"]): column for column, row in mapping.items()}
    subject = roles.get("subject", "subject")
    classes = [roles.get(name, name) for name in class_columns]
    samples = {
        column: row
        for column, row in mapping.items()
        if column not in (subject, roles.get("group"), *classes)
    }
    table = table_reader.read_table(source, [subject, *classes, *samples], sheet=sheet)
    rows = [
        (
            line,
            {"condition": ""}
            | sample
            | {"subject": row[subject], "class": row[classes[0]] if classes else ""}
            | {"value": row[column], "place": f"column {column}: "},
        )
        for line, row in table.rows
        for column, sample in samples.items()
    ]
    notes = []
    rows_per_subject = Counter(row[subject] for _, row in table.rows)
    mapped = {subject, *classes, *mapping}
    others = [name for name in table.columns if name not in mapped]
    if unused := [name for name in others if name not in map(column_key, covariates)]:
        notes.append(f"columns not in the mapping were not read: {listing(unused)}")
    if repeated := [name for name, count in rows_per_subject.items() if count > 1]:
        notes.append(f"{listing(repeated)} has several rows, which count as repeated readings")
    other_cells = [
        {name: row[name] for name in others} | {"subject": row[subject]} for _, row in table.rows
    ]
    return _WideTable(table, rows, notes, other_cells)


def _subject_groups(rows: _SampleRows, problems: list[Problem]) -> dict[str, str]:
    """Return each subject's group, and append to ``problems`` any subject who is in two."""
    groups: dict[str, str] = {}
    spelling: dict[str, str] = {}
    reported = set()
    for line, row in rows:
        if row["class"].lower() in NO_CLASS:
            continue
        group = spelling.setdefault(row["class"].casefold(), row["class"])
        if groups.setdefault(row["subject"], group) != group and row["subject"] not in reported:
            reported.add(row["subject"])
            both = f"{groups[row['subject']]!r} and {group!r}"
            problems.append(
                Problem(f"{row['subject']} is in two groups, {both}. Choose one.", line)
            )
    return groups


def _biomarker_and_measure(row: dict[str, str]) -> tuple[str, str]:
    """Return the standard names of a row's biomarker and measure."""
    biomarker = biomarker_units.standard_name(column_key(row["biomarker"]))
    return biomarker, biomarker_units.standard_name(column_key(row.get("measure", ""))) or biomarker


def _default_units(
    rows: _SampleRows, problems: list[Problem], table_name: str
) -> dict[tuple[str, str], str]:
    """Return the unit of each (biomarker, measure), for those of its rows that state none.

    Units that cannot be converted to each other are refused.
    """
    lines_by_unit: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for line, row in rows:
        if row["value"].lower() not in MISSING:
            lines_by_unit[_biomarker_and_measure(row)].setdefault(
                biomarker_units.unit_key(row.get("unit", "")), line
            )
    units = {}
    for (biomarker, measure), lines in lines_by_unit.items():
        stated_units = [unit for unit in lines if unit]
        try:
            standard_units = {
                biomarker_units.find_conversion(biomarker, unit).unit for unit in stated_units
            }
            if len(standard_units) > 1 or (len(stated_units) > 1 and "" in lines):
                raise InputError(
                    f"{measure} is given in {listing(unit or 'no unit' for unit in lines)}, "
                    "which cannot be converted. Use one unit."
                )
            units[biomarker, measure] = stated_units[0] if stated_units else ""
        except InputError as error:
            problems.append(Problem(str(error), max(lines.values())))
    raise_errors(table_name, problems if len(units) < len(lines_by_unit) else [])
    return units


def _parse_readings(
    row: dict[str, str],
    table: table_reader.Table,
    default_units: dict[tuple[str, str], str],
    conditions: dict[str, str],
    missing_codes: tuple[str, ...],
) -> Iterator[tuple[Reading, _CellNote | None]]:
    """Yield a row's readings, each with a note if it was not taken as typed."""
    if empty := [name for name in _LONG_COLUMNS[:3] if not row[name]]:
        raise InputError(f"its {empty[0]} is empty. Fill it in.")
    biomarker, measure = _biomarker_and_measure(row)
    condition = conditions.get(row["condition"].casefold(), row["condition"].casefold())
    minutes_cell = row.get("minutes", "")
    with files.naming("column minutes"):
        minutes = math.nan if minutes_cell.lower() in MISSING else table.number(minutes_cell)
    unit = biomarker_units.unit_key(row.get("unit", "")) or default_units.get(
        (biomarker, measure), ""
    )
    cells = {measure: row["value"]}
    if biomarker == "bp" and (pair := _PRESSURE_PAIR.fullmatch(row["value"])):
        cells = {"systolic": pair[1], "diastolic": pair[2]}
        if (
            _parse_value(pair[1], table, missing_codes)[0]
            <= _parse_value(pair[2], table, missing_codes)[0]
        ):
            raise InputError(f"in {row['value']}, systolic is not above diastolic. Correct it.")
    for name, cell in cells.items():
        typed, note = _parse_value(cell, table, missing_codes)
        value = typed
        if not math.isnan(typed):
            standard_unit, factor = biomarker_units.find_conversion(biomarker, unit)
            value = typed * factor
            biomarker_units.check_possible(biomarker, value, typed)
            if factor != 1 and not note:
                note = _CellNote("value", f" converted from {unit} to {standard_unit}")
        if condition not in (REST, STRESS) and (biomarker != "cortisol" or math.isnan(minutes)):
            note = _CellNote(
                "reading", f" not used, since {condition!r} is neither rest nor stress"
            )
        reading = Reading(
            subject=row["subject"],
            biomarker=biomarker,
            measure=name,
            condition=condition,
            minutes=minutes,
            value=value,
        )
        yield reading, note


def _is_missing_code(cell: str, missing_codes: tuple[str, ...]) -> bool:
    """Tell whether a cell is a declared code for a missing value; 9999.0 matches 9999."""

    def normalise(text: str) -> str | float:
        text = tidy(text).lower()
        return float(text.replace(",", ".")) if is_number(text) else text

    return bool(missing_codes) and normalise(cell) in map(normalise, missing_codes)


def _parse_value(
    cell: str, table: table_reader.Table, missing_codes: tuple[str, ...]
) -> tuple[float, _CellNote | None]:
    """Parse a value, or NaN for a missing one, with a note if it was not taken as typed."""
    text = cell.lower()
    is_missing = text in MISSING or NO_VALUE.fullmatch(text)
    if isinstance(cell, Labelled):  # "None" is then a level of a rating.
        is_missing = is_missing and NO_ANSWER.search(text)
    if is_missing or _is_missing_code(cell, missing_codes):
        missing_note = _CellNote("missing sample", f", typed as {cell!r}")
        return math.nan, missing_note if cell else _CellNote("empty sample")
    if isinstance(cell, Labelled):
        return cell.code, None
    if text[0] in "<≤":
        note = _CellNote("value", " below a detection limit, taken as half of it")
        return table.number(text.lstrip("<≤= ")) / 2, note
    if text[0] in ">≥":
        note = _CellNote("value", " above an upper limit, taken as that limit")
        return table.number(text.lstrip(">≥= ")), note
    try:
        return table.number(text), None
    except InputError as error:
        raise InputError(
            f"{error} If it marks a missing sample, declare it with {option('missing')}."
        ) from None
