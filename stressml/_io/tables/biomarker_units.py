"""The biomarkers known by name: their other names, their units and their possible values."""

import re
from typing import NamedTuple

from stressml._core.errors import InputError, listing
from stressml._core.messages.option_names import option


class BiomarkerConversion(NamedTuple):
    """A biomarker's standard unit, and the factor that converts a value to it."""

    unit: str
    factor: float


_CORTISOL_G_PER_MOL = 362.46
_NG_PER_ML = 1000 / _CORTISOL_G_PER_MOL
"""One ng/ml of cortisol, in nmol/l."""
_ALIASES = {
    "blood_pressure": "bp",
    "pulse_rate": "pulse",
    "sys": "systolic",
    "sbp": "systolic",
    "dia": "diastolic",
    "dbp": "diastolic",
}
_UNIT_FACTORS = {
    "cortisol": {
        "nmol/l": 1.0,
        "nm": 1.0,
        "umol/l": 1000.0,
        "ug/dl": 10 * _NG_PER_ML,
        "ng/ml": _NG_PER_ML,
        "ug/l": _NG_PER_ML,
        "ng/dl": _NG_PER_ML / 100,
        "pg/ml": _NG_PER_ML / 1000,
    },
    "bp": {"mmhg": 1.0, "kpa": 7.50062},
    "pulse": {"bpm": 1.0, "1/min": 1.0, "/min": 1.0, "beats/min": 1.0, "hz": 60.0},
}
"""Each biomarker's units, with the factor to its standard unit, which is listed first."""
_OTHER_CONVERSIONS = {"s": BiomarkerConversion("ms", 1000.0), "s2": BiomarkerConversion("ms2", 1e6)}
"""The conversions for all other biomarkers, such as HRV measures in seconds."""
_POSSIBLE_RANGES = {"cortisol": (0.0, 3000.0), "bp": (10.0, 350.0), "pulse": (20.0, 280.0)}
"""The lowest and highest possible value, in the standard unit."""
_COMMON_MISSING_CODES = (-9.0, -99.0, -999.0, -9999.0, 9999.0, 99999.0)


def standard_name(name: str) -> str:
    """Return the standard name of a biomarker or measure, such as ``systolic`` for ``sbp``."""
    saliva = re.fullmatch(r"\W*(saliva\w*_)?cortisol(_\W*saliva\w*\W*)?", name)
    return "cortisol" if saliva else _ALIASES.get(name, name)


def unit_key(unit: str) -> str:
    """Return a unit as it is looked up, such as ``ug/dl`` for "µg/dL"."""
    spelling = (
        unit.lower().replace("µ", "u").replace("μ", "u").replace("mcg", "ug").replace("²", "2")
    )
    return re.sub(r"[\s^]", "", spelling)


def find_conversion(biomarker: str, unit: str) -> BiomarkerConversion:
    """Return the conversion from ``unit`` to a biomarker's standard unit."""
    if biomarker not in _UNIT_FACTORS:
        return _OTHER_CONVERSIONS.get(unit, BiomarkerConversion(unit, 1.0))
    factors = _UNIT_FACTORS[biomarker]
    if unit and unit not in factors:
        raise InputError(f"{unit!r} is no known unit of {biomarker}. Use {listing(factors)}.")
    return BiomarkerConversion(next(iter(factors)), factors.get(unit, 1.0))


def check_possible(biomarker: str, value: float, typed: float) -> None:
    """Refuse an impossible value or an undeclared code such as 9999, which would swamp the rest.

    ``value`` is in the standard unit, and ``typed`` is the number in the table.
    """
    low, high = _POSSIBLE_RANGES.get(biomarker, (-float("inf"), float("inf")))
    is_common_code = typed in _COMMON_MISSING_CODES and biomarker != "hrv"
    is_cortisol_code = typed == 999 and biomarker == "cortisol"
    if is_common_code or is_cortisol_code or not low <= value <= high:
        declaration = option("missing", f"{typed:g}")
        raise InputError(
            f"{typed:g} is not a possible value of {biomarker}. If it marks a missing sample, "
            f"declare it with {declaration}; otherwise correct it or its unit."
        )
