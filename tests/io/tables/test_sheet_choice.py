"""Choosing a workbook's sheet. All data are made up."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

import stressml
from stressml import InputError, StressmlWarning
from stressml._biomarkers.fusion_input import open_fusion
from stressml._commands.registry import plan_experiment
from stressml._core.messages.notes import Notes
from stressml._settings.resolving import resolve
from stressml._store.experiment_file import experiment_text
from tests.helpers import lines, own_table, saved, two_tones, write


def workbook(**sheets):
    with pd.ExcelWriter("book.xlsx") as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False)
    return "book.xlsx"


def study_of(*subjects):
    rows = [
        (name, stage, f"{name}{stage}.txt") for name in subjects for stage in ("rest", "stress")
    ]
    for seed, (*_, file) in enumerate(rows):
        write(file, lines(two_tones(70, seed=seed).round()))
    return pd.DataFrame(rows, columns=["subject", "condition", "file"])


def test_the_unread_sheets_are_named_until_one_is_chosen(cli):
    book = workbook(pilot=study_of("a"), Main=study_of("b"), empty=pd.DataFrame())
    _, table, warning = cli("features", book, "--set", "mean_rr_ms")
    assert "\na,rest" in table
    assert "only the sheet 'pilot' was read, and not 'Main';" in warning and "--sheet" in warning
    _, table, warning = cli("features", book, "--set", "mean_rr_ms", "--sheet", "main")
    assert "\nb,rest" in table and "sheet" not in warning


@pytest.mark.parametrize("command", ["train", "features", "fusion", "predict relative-stress"])
def test_an_unknown_sheet_lists_the_sheets(cli, command):
    book = workbook(pilot=own_table(), main=own_table())
    status, _, error = cli(*command.split(), book, "--sheet", "mian", "--out", "out")
    assert status == 2
    assert (
        "book.xlsx: unknown sheet 'mian'. Did you mean 'main'? The choices are: pilot, main"
        in error
    )


def test_a_file_without_sheets_says_so():
    with pytest.raises(InputError, match=r"study.csv: this is not a workbook.*Leave `sheet` out"):
        stressml.extract_features(saved(study_of("a")), sheet="main")


def test_a_result_repeats_with_its_sheet():
    book = workbook(pilot=own_table(4), main=own_table(5))
    result = stressml.train(book, sheet="main", permutations=0)
    text = experiment_text("train", result.inputs, result.settings, Path("result"), {})
    repeated = write("result/experiment.toml", text)
    assert plan_experiment(repeated, None, {}).options["sheet"] == "main"
    assert result.metrics["n_subjects"] == 5
    assert len(stressml.predict(result.model, book, sheet="main")) == 30


def test_a_study_that_was_read_remembers_its_sheet():
    book = workbook(pilot=study_of("a"), main=study_of("b", "c", "d"))
    pilot, main = (stressml.read_study(book, sheet=name) for name in ("pilot", "main"))
    assert stressml.train(main, feature_set="time", permutations=0).settings.sheet == "main"
    joined = stressml.extract_features([pilot, main], feature_set="mean_rr_ms")
    assert joined["study"].tolist() == ["pilot"] * 2 + ["main"] * 6


def test_the_study_and_the_biomarkers_may_be_sheets_of_one_workbook():
    study = study_of(*"abcdefgh")
    markers = study[["subject", "condition"]].assign(
        biomarker="cortisol", value=range(3, 19), group=["control"] * 8 + ["patient"] * 8
    )
    book = workbook(pilot=study[:2], study=study, markers=markers)
    options = {"study": book, "feature_set": "mean_rr_ms"}
    with pytest.warns(StressmlWarning, match="only the sheet 'pilot' was read.*`study_sheet`"):
        open_fusion(book, resolve("fusion", None, options)).study.table(Notes())
    chosen = options | {"sheet": "markers", "study_sheet": "study"}
    inputs = open_fusion(book, resolve("fusion", None, chosen))
    assert len(inputs.data(notes := Notes()).windows.frame) == 16
    assert not [note for note in notes if "sheet" in note]
    stored = tomllib.loads(experiment_text("fusion", inputs.paths, inputs.settings, Path("r"), {}))
    assert (stored["sheet"], stored["study_sheet"]) == ("markers", "study")
