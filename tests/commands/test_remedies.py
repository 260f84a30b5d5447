"""A message that names an option is right: doing what it says ends the trouble."""

import re

import pytest

from tests.helpers import lines, own_table, saved, two_tones, write


@pytest.fixture(autouse=True)
def _files():
    for seed, name in enumerate(["raw/S_1_sit.txt", "raw/S_1_maths.txt"]):
        write(name, lines(two_tones(70, seed=seed).round()))
    write("study.csv", "subject,condition,file\n1,rest,raw/S_1_sit.txt\n")
    write("edits.csv", "file,action,time_s\n")
    saved(own_table(3, 1).assign(age=[20, 20, 31, 31, 47, 47]), "table.csv")


SCAN = "scan raw --out new.csv --pattern"
PREDICT = "predict rest-vs-stress raw/S_1_sit.txt"


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        (f"{SCAN} {{subject}}_{{condition}}.txt", "--rest sit --stress maths"),
        (f"{SCAN} S_{{subject}}_{{condition}}.txt --out study.csv", "--overwrite"),
        (f"{SCAN} {{name}}.txt", "--pattern S_{subject}_{condition}.txt"),
    ],
)
def test_adding_what_an_error_names(cli, command, remedy):
    status, _, error = cli(*command.split())
    assert status == 2
    assert all(flag in error for flag in re.findall(r"--\S+", remedy))
    assert cli(*command.split(), *remedy.split())[0] == 0


@pytest.mark.parametrize(
    ("command", "culprit"),
    [
        ("features study.csv --set time", "--signal rr"),
        ("features study.csv --set time", "--sheet main"),
        ("check table.csv", "--edits edits.csv"),
        (PREDICT, "--baseline raw/S_1_sit.txt"),
        (PREDICT, "--study study.csv"),
        (PREDICT, "--study-sheet main"),
        (PREDICT, "--report scored"),
    ],
)
def test_leaving_out_what_an_error_names(cli, command, culprit):
    status, *messages = cli(*command.split(), *culprit.split())
    assert status == 2 and culprit.split()[0] in "".join(messages)
    assert cli(*command.split())[0] == 0


def test_naming_a_covariate_ends_its_warning(cli):
    assert "name it with --covariates" in "".join(cli("check", "table.csv")[1:])
    status, *messages = cli("check", "table.csv", "--covariates", "age")
    assert status == 0 and "is taken as a feature" not in "".join(messages)
