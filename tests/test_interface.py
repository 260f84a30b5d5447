"""What help(), editors, type checkers and notebooks show of the public names."""

import doctest
import inspect
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mypy import api

import stressml
from stressml import signals
from tests.helpers import own_table, write

PUBLIC = {name: getattr(stressml, name) for name in stressml.__all__}
PUBLIC |= {name: getattr(signals, name) for name in signals.__all__}
PUBLIC |= {
    name: getattr(stressml.Recording, name) for name in dir(stressml.Recording) if "from_" in name
}
WITH_EXAMPLES = [name for name in PUBLIC if name not in ("InputError", "StressmlWarning", "Beats")]


def failures_of(documented, name):
    (test,) = doctest.DocTestFinder(recurse=False).find(documented, name)
    assert test.examples
    return doctest.DocTestRunner().run(test).failed


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_each_has_an_example_that_runs_and_shows_its_keywords(name):
    assert failures_of(PUBLIC[name], name) == 0
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    assert all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters)


def test_the_examples_of_saving_run(trained):
    assert failures_of(trained[0].save, "save") + failures_of(trained[0].model.save, "save") == 0


def test_a_signature_has_the_commands_own_settings_and_defaults():
    parameters = inspect.signature(stressml.compare_fusion).parameters
    assert (parameters["select"].default, "calibrate_s" in parameters) == ("ga", False)
    assert "window_s : cut each stretch" in stressml.train.__doc__


def test_a_type_checker_knows_the_keywords(monkeypatch):
    monkeypatch.setenv("MYPYPATH", str(Path(stressml.__file__).parents[1]))
    script = write(
        "user.py",
        "import stressml\n"
        "stressml.train('s.csv', window_s=60, feature_set=['time'], kernel='rbf').model\n"
        "stressml.train('s.csv', windw_s=60)\n"
        "stressml.train('s.csv', kernel='poly')\n"
        "stressml.predict('m', 'f', permutations=9)\n",
    )
    config = Path(__file__).parents[1] / "pyproject.toml"
    words = ["--config-file", str(config), "--follow-imports", "silent", "--cache-dir", os.devnull]
    report = api.run([*words, str(script)])[0].splitlines()
    assert [line.split(":")[1] for line in report if ": error:" in line] == ["3", "4", "5"]


def test_notebook_views_keep_users_text_as_text():
    result = stressml.train(own_table().rename(columns={"HRV_CD": "<b>"}))
    for view in (result._repr_html_(), result.model._repr_html_()):
        assert "&lt;b&gt;" in view
        assert "<b>" not in view
        assert f"{result.metrics['balanced_accuracy']['value']:.2f}" in view
    assert "linear LS-SVM" in repr(result.model)


def test_scan_beats_and_report_give_in_python_what_their_commands_write(cohort, cli):
    folder, pattern = cohort.study.parent, "{subject}_{condition}.edf"
    assert cli("scan", folder, "--pattern", pattern, "--out", "a/study.csv")[0] == 0
    scanned = stressml.scan_study(folder, pattern=pattern, out="b/study.csv")
    pd.testing.assert_frame_equal(scanned, pd.read_csv("a/study.csv"))
    for table in (scanned, stressml.scan_study(folder, pattern=pattern)):
        study = stressml.read_study(table)
        assert isinstance(study, stressml.Study) and len(study) == 24
        assert all(stretch.source.file.is_file() for stretch in study.stretches)

    file = folder / "sim01_rest.edf"
    assert cli("beats", file, "--out", "beats.csv")[0] == 0
    beats = stressml.extract_beats(stressml.read_recording(file))
    pd.testing.assert_frame_equal(beats, pd.read_csv("beats.csv"))
    true_s = cohort.beats_s[file.name]
    assert max(np.abs(true_s - time_s).min() for time_s in beats["time_s"]) < 0.01

    result = stressml.report_recording(file)
    assert isinstance(result, stressml.Result)
    assert result.metrics["mean_hr_bpm"] == pytest.approx(60 / np.diff(true_s).mean(), rel=1e-3)
    assert (result.save("report") / "report.html").is_file()
