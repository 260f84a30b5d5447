"""A message names keywords in Python, and options in a terminal."""

import ast
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import stressml
from stressml import InputError, StressmlWarning
from tests.helpers import ecg_of, lines, steady_beats, two_tones, write

PACKAGE = Path(stressml.__file__).parent
# These hold help texts and the manual's feature pages, or make the flags themselves.
MAY_SPELL_FLAGS = ("_cli/", "_settings/declaration.py", "_core/messages/option_names.py")
MANUAL_PAGES = ("Family", "Feature")


def trees():
    for path in sorted(PACKAGE.rglob("*.py")):
        yield path.relative_to(PACKAGE).as_posix(), ast.parse(path.read_text(encoding="utf-8"))


def strings_in(node):
    """Every string, except docstrings and the texts that the feature catalogue is made from."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if is_docstring or (isinstance(node, ast.Call) and ast.unparse(node.func) in MANUAL_PAGES):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for child in ast.iter_child_nodes(node):
        yield from strings_in(child)


def test_no_message_spells_out_a_flag():
    spelled = [
        (name, text)
        for name, tree in trees()
        for text in strings_in(tree)
        if re.search(r"(?<![\w-])--[a-z]", text) and not name.startswith(MAY_SPELL_FLAGS)
        if "`mlflow " not in text  # Another program's command.
    ]
    assert spelled == []


def test_every_option_that_a_message_names_exists():
    named = {
        node.args[0].value
        for _, tree in trees()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) == "option"
        and isinstance(node.args[0], ast.Constant)
    }
    assert len(named) > 20
    assert named <= {"out", *(field.name for field in fields(stressml.Settings))}


@pytest.mark.parametrize(
    ("keywords", "words", "keyword", "flag"),
    [
        ({}, "", "`rate_hz`", "--rate"),
        ({"step_s": 30}, "--step 30", "`window_s`", "--window"),
        ({"window_s": -1}, "--window -1", "`window_s`", "--window"),
        ({"window_s": "long"}, "--window long", "`window_s`", "--window"),
        (
            {"detrend_lambda": 9},
            "--detrend-lambda 9",
            "detrend='smoothness",
            "--detrend smoothness",
        ),
    ],
)
def test_an_error_names_what_its_reader_types(cli, keywords, words, keyword, flag):
    write("ecg.txt", "ECG\n" + lines(np.round(ecg_of(steady_beats(20), 20), 3)))
    with pytest.raises(InputError) as raised:
        stressml.extract_features("ecg.txt", **keywords)
    assert keyword in str(raised.value) and "--" not in str(raised.value)
    status, _, message = cli("features", "ecg.txt", *words.split())
    assert (status, flag in message, keyword in message) == (2, True, False)


@pytest.mark.parametrize("jobs", [1, 2])
def test_workers_and_the_cache_word_a_warning_for_its_reader(cli, jobs):
    for name in "ab":
        rows = lines(f"{ms:.0f},2.5" for ms in two_tones(seed=ord(name) + jobs))
        write(f"{name}.csv", f"RR,EDA\n{rows}")
    write("study.csv", "subject,condition,file\na,rest,a.csv\nb,rest,b.csv\n")
    assert "--eda-rate" in cli("features", "study.csv", "--jobs", jobs)[2]
    with pytest.warns(StressmlWarning, match="`eda_rate_hz`"):
        stressml.extract_features("study.csv", jobs=jobs)
