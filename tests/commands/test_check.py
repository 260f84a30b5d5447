"""The command ``check``."""

from pathlib import Path

import pandas as pd

from tests.helpers import saved, study_of


def test_check_lists_every_problem_and_draws_every_recording(cohort, cli):
    table = study_of(cohort)[:8].assign(start="", end="")
    table.loc[0, "file"], table.loc[1, "start"], table.loc[2, "end"] = "absent.edf", "soon", "999"
    table.loc[6, "file"] = table["file"][4]
    status, output, _ = cli("check", saved(table), "--out", "r")
    assert status == 2
    problems = pd.read_csv("r/problems.csv").query("level == 'error'")
    assert list(problems["row"]) == [2, 3, 4, 8]
    assert all(
        cause in output
        for cause in (
            "no such file",
            "'soon'",
            "past the file's end",
            "two subjects",
            "only one class",
        )
    )
    assert len(list(Path("r/figures").iterdir())) == 5
    assert cli("check", cohort.study)[0] == 0
