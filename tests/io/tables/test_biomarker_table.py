"""Biomarker tables: units, missing values and the wide form."""

import numpy as np
import pytest

from stressml import InputError, Settings
from stressml._io.tables.biomarker_table import read_biomarkers
from tests.helpers import write

BIOMARKER_HEADER = "subject,group,biomarker,measure,condition,value,unit\n"


def read_rows(text, **options):
    return read_biomarkers(write("m.csv", BIOMARKER_HEADER + text), Settings(**options), "group")


def test_cortisol_units_follow_its_molar_mass():
    biomarkers = read_rows(
        "a,x,Cortisol,,rest,1,µg/dL\nb,x,cortisol,,rest,10,ng/ml\nc,x,cortisol,,rest,27.59,nmol/L\n"
    )
    np.testing.assert_allclose(
        [reading.value for reading in biomarkers.readings], 27.59, atol=0.001
    )
    assert "converted from ug/dl" in biomarkers.notes[0]


def test_lab_sheet_values_are_read_and_reported():
    cells = ["", "NA", "not detectable", "9999", "−9", "<0.5", "4.5"]
    biomarkers = read_rows(
        "".join(f"s{k},x,cortisol,,rest,{cell},\n" for k, cell in enumerate(cells)),
        missing=("9999", "-9"),
    )
    np.testing.assert_equal(
        [reading.value for reading in biomarkers.readings], [np.nan] * 5 + [0.25, 4.5]
    )
    assert len(biomarkers.notes) == 6


def test_codes_apply_to_groups_and_unused_conditions_are_reported():
    biomarkers = read_rows("a,-9,pulse,,stress2,70,\n", missing=("-9",))
    assert biomarkers.groups == {}
    assert "'stress2' is neither" in biomarkers.notes[0]


def test_wide_columns_before_and_after_the_onset_stay_apart():
    columns = write(
        "c.csv", "column,biomarker,condition\nCort -1,cortisol,rest\nCort 1,cortisol,stress"
    )
    biomarkers = read_biomarkers(
        write("w.csv", "subject,Cort -1,Cort 1\na,5,9"), Settings(columns=columns), None
    )
    assert [(r.condition, r.value) for r in biomarkers.readings] == [("rest", 5), ("stress", 9)]


def test_blood_pressure_as_it_is_typed():
    biomarkers = read_rows("a,x,Blood pressure,,rest,120/80,mmHg\n")
    assert [(r.biomarker, r.measure, r.value) for r in biomarkers.readings] == [
        ("bp", "systolic", 120),
        ("bp", "diastolic", 80),
    ]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("a,x,cortisol,,rest,9999,\n", "`missing='9999'`"),
        ("a,x,Cortisol (saliva),,rest,999,\n", "`missing='999'`"),
        ("a,x,bp,,rest,80/120,\n", "not above diastolic"),
        ("a,x,cortisol,,rest,spilled,\n", "`missing`"),
        ("a,x,cortisol,,rest,5,mg\n", "no known unit"),
        ("a,x,amylase,,rest,5,U/ml\nb,x,amylase,,rest,5,U/l\n", "cannot be converted"),
        ("a,x,pulse,,rest,60,\na,y,pulse,,stress,70,\n", "two groups"),
    ],
)
def test_ambiguous_biomarkers_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_rows(text)
