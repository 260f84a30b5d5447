"""BIOPAC's text export."""

import pytest

from tests.helpers import write
from tests.io.formats.examples import (
    BELT,
    BIOPAC,
    BIOPAC_FILES,
    SHORT_ECG,
    assert_ecg_and_belt,
    read_file,
    text_table,
)


@pytest.mark.parametrize("name", BIOPAC_FILES)
def test_sampled_text(name):
    assert_ecg_and_belt(read_file(write("file", BIOPAC_FILES[name])))


def test_a_slower_biopac_channel():
    belt = [*BELT[::10], *[""] * 4500]
    assert_ecg_and_belt(
        read_file(
            write(
                "a",
                text_table(BIOPAC + "CH1\tCH2\t\n500\t5000\t\n", belt, SHORT_ECG, separator="\t"),
            )
        ),
        25,
    )
