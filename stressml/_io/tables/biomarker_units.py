"""The biomarkers known by name: their other names, their units and their possible values."""

import re
from typing import NamedTuple

from stressml._core.errors import InputError, listing


class Conversion(NamedTuple):
    unit: str
    factor: float


_CORTISOL_G_PER_MOL = 362.46
_NG_PER_ML = 1000 / _CORTISOL_G_PER_MOL
_ALIASES = {
    "blood_pressure": "bp",
    "pulse_rate": "pulse",
    "sys": "systolic",
    "sbp": "systolic",
    "dia": "diastolic",
    "dbp": "diastolic",
}
# The first unit of each is the one converted to.
_FACTORS = {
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
_OTHER_FACTORS = {"s": Conversion("ms", 1000.0), "s2": Conversion("ms2", 1e6)}
_POSSIBLE = {"cortisol": (0.0, 3000.0), "bp": (10.0, 350.0), "pulse": (20.0, 280.0)}
_USUAL_CODES = (-9.0, -99.0, -999.0, -9999.0, 9999.0, 99999.0)


def standard_name(name: str) -> str:
    saliva = re.fullmatch(r"\W*(saliva\w*_)?cortisol(_\W*saliva\w*\W*)?", name)
    return "cortisol" if saliva else _ALIASES.get(name, name)


def unit_key(unit: str) -> str:
    plain = unit.lower().replace("µ", "u").replace("μ", "u").replace("mcg", "ug").replace("²", "2")
    return re.sub(r"[\s^]", "", plain)


def conversion(biomarker: str, unit: str) -> Conversion:
    """The unit that a biomarker is kept in, and the factor that leads there from ``unit``."""
    if biomarker not in _FACTORS:
        return _OTHER_FACTORS.get(unit, Conversion(unit, 1.0))
    factors = _FACTORS[biomarker]
    if unit and unit not in factors:
        raise InputError(f"{unit!r} is no known unit of {biomarker}. Use {listing(factors)}.")
    return Conversion(next(iter(factors)), factors.get(unit, 1.0))


def check_possible(biomarker: str, value: float, typed: float) -> None:
    """Refuse what is no measurement, since a code such as 9999 would swamp the real values."""
    low, high = _POSSIBLE.get(biomarker, (-float("inf"), float("inf")))
    code = (typed in _USUAL_CODES and biomarker != "hrv") or (typed, biomarker) == (999, "cortisol")
    if code or not low <= value <= high:
        raise InputError(
            f"{typed:g} is not a possible value of {biomarker}. If it marks a missing sample, "
            f"declare it with --missing={typed:g}; otherwise correct it or its unit."
        )
