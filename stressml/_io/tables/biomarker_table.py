"""The marker table, in long form, or in wide form through a column mapping."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from stressml._core.biomarkers import Biomarkers, Reading
from stressml._core.class_labels import MISSING, NO_CLASS
from stressml._core.errors import InputError, counted, listing
from stressml._core.study import REST, STRESS, Problem, raise_errors
from stressml._core.user_inputs import DataSource
from stressml._io import files
from stressml._io.tables import biomarker_units, table_reader
from stressml._io.tables.cells import column_key, is_number, tidy
from stressml._io.tables.study_table import condition_names
from stressml._settings.declaration import Settings

_LONG = ("subject", "biomarker", "condition", "value")
_MAPPING = ("column", "biomarker")
_NO_VALUE = re.compile(
    r"not? ?(detect\w*|available|measured|sample|saliva|done|data|enough.*)|undetect\w*|missing"
    r"|insufficient.*|n\.? ?[adv]\.?|(below |< ?)?(lod|loq|lloq|bdl|bld|blq)|below.*"
    r"|qns|#\w+[!?]|[–—]"
)
_PRESSURE_PAIR = re.compile(r"([\d.,]+)\s*/\s*([\d.,]+)")

Rows = list[tuple[int, dict[str, str]]]


class _Remark(NamedTuple):
    """How some cells were not taken as typed. The noun is counted."""

    noun: str
    detail: str = ""


def read_biomarkers(
    path: DataSource, settings: Settings, target: str | None, optional: bool = False
) -> Biomarkers:
    """Read a marker table. ``target`` is the column of classes, which may be ``optional``."""
    wanted = [column_key(target)] if target else []
    mapping = _read_mapping(settings.columns) if settings.columns else None
    with files.naming(path):
        if optional and wanted[0] not in table_reader.peek_header(path, [*_LONG, *wanted]):
            wanted = []
        if mapping is None:
            hint = "A table with a column per sample needs a column mapping (--columns)."
            found = table_reader.read_table(path, [*_LONG, *wanted], hint)
            rows = [(n, row | {"class": row[wanted[0]] if wanted else ""}) for n, row in found.rows]
            notes: list[str] = []
        else:
            found, rows, notes = _unfold(path, mapping, wanted)
    for _, row in rows:
        row |= {k: "" for k in ("class", "minutes") if _is_code(row.get(k, ""), settings.missing)}
    problems: list[Problem] = []
    groups = _groups(rows, problems)
    units = _units(rows, problems)
    remarks: dict[tuple[str, _Remark], list[int]] = defaultdict(list)
    conditions = condition_names(settings.rest, settings.stress)
    readings: list[Reading] = []
    for line, row in rows:
        try:
            for reading, remark in _readings(row, found, units, conditions, settings.missing):
                readings.append(reading)
                if remark:
                    remarks[reading.biomarker, remark].append(line)
        except InputError as error:
            problems.append(Problem(f"{row.get('place', '')}{error}", line))
    raise_errors(str(path), problems)
    notes += [
        f"{biomarker}: {counted(len(lines), remark.noun)}{remark.detail} "
        f"(line {listing(dict.fromkeys(lines), 6)})"
        for (biomarker, remark), lines in remarks.items()
    ]
    kept_in = {}
    for biomarker, measure in dict.fromkeys((r.biomarker, r.measure) for r in readings):
        typed_in = units.get((biomarker, measure), "")
        kept_in[f"{biomarker}.{measure}"] = biomarker_units.conversion(biomarker, typed_in).unit
    return Biomarkers(
        readings=tuple(readings),
        groups=groups,
        units=kept_in,
        notes=(*found.notes, *notes),
        simulated="simulated" in found.columns,
    )


def _read_mapping(path: DataSource) -> dict[str, dict[str, str]]:
    with files.naming(path):
        rows = table_reader.read_table(path, _MAPPING).rows
        mapping = {column_key(row["column"]): row for _, row in rows}
        if len(mapping) < len(rows):
            raise InputError("a column is mapped twice. Give each one row.")
    return mapping


class _Unfolded(NamedTuple):
    wide: table_reader.Table
    rows: Rows
    notes: list[str]


def _unfold(path: DataSource, mapping: dict[str, dict[str, str]], wanted: list[str]) -> _Unfolded:
    """A wide table's rows, one per sample. The mapping may also name the subject and group."""
    roles = {column_key(row["biomarker"]): column for column, row in mapping.items()}
    subject = roles.get("subject", "subject")
    classes = [roles.get(name, name) for name in wanted]
    samples = {
        column: row
        for column, row in mapping.items()
        if column not in (subject, roles.get("group"), *classes)
    }
    found = table_reader.read_table(path, [subject, *classes, *samples])
    rows = [
        (
            line,
            {"condition": ""}
            | sample
            | {"subject": row[subject], "class": row[classes[0]] if classes else ""}
            | {"value": row[column], "place": f"column {column}: "},
        )
        for line, row in found.rows
        for column, sample in samples.items()
    ]
    notes = []
    rows_of = Counter(row[subject] for _, row in found.rows)
    if unused := [name for name in found.columns if name not in (subject, *classes, *mapping)]:
        notes.append(f"columns not in the mapping were not read: {listing(unused)}")
    if twice := [name for name, count in rows_of.items() if count > 1]:
        notes.append(f"{listing(twice)} has several rows, which count as repeated readings")
    return _Unfolded(found, rows, notes)


def _groups(rows: Rows, problems: list[Problem]) -> dict[str, str]:
    groups: dict[str, str] = {}
    spelling: dict[str, str] = {}
    told = set()
    for line, row in rows:
        if row["class"].lower() in NO_CLASS:
            continue
        group = spelling.setdefault(row["class"].casefold(), row["class"])
        if groups.setdefault(row["subject"], group) != group and row["subject"] not in told:
            told.add(row["subject"])
            both = f"{groups[row['subject']]!r} and {group!r}"
            problems.append(
                Problem(f"{row['subject']} is in two groups, {both}. Choose one.", line)
            )
    return groups


def _names(row: dict[str, str]) -> tuple[str, str]:
    biomarker = biomarker_units.standard_name(column_key(row["biomarker"]))
    return biomarker, biomarker_units.standard_name(column_key(row.get("measure", ""))) or biomarker


def _units(rows: Rows, problems: list[Problem]) -> dict[tuple[str, str], str]:
    """The unit of each measure whose rows name only one, for the rows that name none."""
    named: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for line, row in rows:
        if row["value"].lower() not in MISSING:
            named[_names(row)].setdefault(biomarker_units.unit_key(row.get("unit", "")), line)
    units = {}
    for (biomarker, measure), lines in named.items():
        given = [unit for unit in lines if unit]
        try:
            kept_in = {biomarker_units.conversion(biomarker, unit).unit for unit in given}
            if len(kept_in) > 1 or (len(given) > 1 and "" in lines):
                raise InputError(
                    f"{measure} is given in {listing(unit or 'no unit' for unit in lines)}, "
                    "which cannot be converted. Use one unit."
                )
            units[biomarker, measure] = given[0] if given else ""
        except InputError as error:
            problems.append(Problem(str(error), max(lines.values())))
    raise_errors("the marker table", problems if len(units) < len(named) else [])
    return units


def _readings(
    row: dict[str, str],
    found: table_reader.Table,
    units: dict[tuple[str, str], str],
    conditions: dict[str, str],
    codes: tuple[str, ...],
) -> Iterator[tuple[Reading, _Remark | None]]:
    """A row's readings, each with a remark if it was not taken as typed."""
    if empty := [name for name in _LONG[:3] if not row[name]]:
        raise InputError(f"its {empty[0]} is empty. Fill it in.")
    biomarker, measure = _names(row)
    condition = conditions.get(row["condition"].casefold(), row["condition"].casefold())
    time = row.get("minutes", "")
    with files.naming("column minutes"):
        minutes = math.nan if time.lower() in MISSING else found.number(time)
    unit = biomarker_units.unit_key(row.get("unit", "")) or units.get((biomarker, measure), "")
    cells = {measure: row["value"]}
    if biomarker == "bp" and (pair := _PRESSURE_PAIR.fullmatch(row["value"])):
        cells = {"systolic": pair[1], "diastolic": pair[2]}
        if _value(pair[1], found, codes)[0] <= _value(pair[2], found, codes)[0]:
            raise InputError(f"in {row['value']}, systolic is not above diastolic. Correct it.")
    for name, cell in cells.items():
        typed, remark = _value(cell, found, codes)
        value = typed
        if not math.isnan(typed):
            kept_in, factor = biomarker_units.conversion(biomarker, unit)
            value = typed * factor
            biomarker_units.check_possible(biomarker, value, typed)
            if factor != 1 and not remark:
                remark = _Remark("value", f" converted from {unit} to {kept_in}")
        if condition not in (REST, STRESS) and (biomarker != "cortisol" or math.isnan(minutes)):
            remark = _Remark(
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
        yield reading, remark


def _is_code(cell: str, codes: tuple[str, ...]) -> bool:
    """Whether a cell is a declared code for a missing value; 9999.0 is 9999."""

    def plain(text: str) -> str | float:
        text = tidy(text).lower()
        return float(text.replace(",", ".")) if is_number(text) else text

    return plain(cell) in map(plain, codes)


def _value(
    cell: str, found: table_reader.Table, codes: tuple[str, ...]
) -> tuple[float, _Remark | None]:
    text = cell.lower()
    if text in MISSING or _is_code(cell, codes) or _NO_VALUE.fullmatch(text):
        typed = _Remark("missing sample", f", typed as {cell!r}")
        return math.nan, typed if cell else _Remark("empty sample")
    if text[0] in "<≤":
        remark = _Remark("value", " below a detection limit, taken as half of it")
        return found.number(text.lstrip("<≤= ")) / 2, remark
    if text[0] in ">≥":
        remark = _Remark("value", " above an upper limit, taken as that limit")
        return found.number(text.lstrip(">≥= ")), remark
    try:
        value = found.number(text)
    except InputError as error:
        raise InputError(
            f"{error} If it marks a missing sample, declare it with --missing."
        ) from None
    return value, None
