"""What the comparison of releases lists, and what it lets pass."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXPERIMENTS = str(Path(__file__).parents[2] / "experiments")
if sys.platform == "win32":
    pytest.skip("the script needs Linux or macOS", allow_module_level=True)
sys.path.insert(0, EXPERIMENTS)
try:
    script = importlib.import_module("compare_releases")
finally:
    sys.path.remove(EXPERIMENTS)
Job, Outcome = script.Job, script.Outcome


def outcome(**parts):
    result = Outcome()
    for name, part in parts.items():
        result.add(name, part)
    return result


def table(**columns):
    return outcome(t=pd.DataFrame(columns))


def listed(old, new, **options):
    return list(script.describe(script.compare_outcomes(old, new), **options))


@pytest.mark.parametrize(
    "old, new, differs",
    [
        (1.0, 1 + 1e-10, False),
        (1.0, 1 + 1e-8, True),
        (0.0, 1e-15, False),
        (3, np.float64(3), False),
        (np.nan, None, False),
        (np.inf, np.inf, False),
        (np.inf, 1.0, True),
        (1.0, np.nan, True),
        (np.nan, 1.0, True),
        (True, False, True),
        ("good", "poor", True),
        ([1, 2], [1, 2, 3], True),
        ("A; B; C; D; E; F", "A; B; C; D; E; G", True),
        ("the window is far too short", "this window is not long enough", False),
    ],
)
def test_which_values_differ(old, new, differs):
    assert bool(listed(outcome(m={"x": old}), outcome(m={"x": new}))) == differs


def test_lost_names_are_listed_and_new_ones_only_counted():
    old = outcome(m={"a": 1}, t=pd.DataFrame({"x": [1], "made_with": ["1.0"]}))
    new = outcome(m={"a": 1, "b": 2}, t=pd.DataFrame({"x": [1], "y": [2], "made_with": ["2.0"]}))
    result = script.compare_outcomes(old, new)
    assert (result.differs, result.added, result.n_numbers) == (False, {"m.b", "t.y"}, 2)
    assert listed(new, old) == ["m.b: disappeared", "t.y: disappeared"]
    assert listed(old, outcome(m={"a": 1})) == ["t: disappeared"]


def test_a_lost_or_further_row_does_not_shift_the_others():
    three, two = table(time_s=[1, 2, 3], x=[7, 8, 9]), table(time_s=[1, 3], x=[7, 9])
    assert listed(three, two) == ["t rows: 'present' -> 'absent' (time_s 2)"]
    assert listed(two, three) == ["t rows: 'absent' -> 'present' (time_s 2)"]
    assert listed(two, table(time_s=[1, 4], x=[7, 9])) == ["t.time_s: 3 -> 4 (time_s 3)"]


def test_a_row_for_a_new_feature_is_no_difference():
    assert not listed(table(feature=["a"], p=[0.1]), table(feature=["b", "a"], p=[0.5, 0.1]))


def test_a_columns_changes_share_a_line_unless_each_is_asked_for():
    old, new = table(x=[1, 10, 5]), table(x=[2, 11, 5])
    assert listed(old, new) == ["t.x: 2 changed, most of all 1 -> 2 (#1)"]
    assert listed(old, new, each=True) == ["t.x: 1 -> 2 (#1)", "t.x: 10 -> 11 (#2)"]


def test_why_empty_may_name_more_features_but_must_keep_its_reasons():
    old = table(why_empty=["a, b: no respiration"])
    assert not listed(old, table(why_empty=["a, b and 2 more: no respiration; c: no pulse wave"]))
    assert listed(old, table(why_empty=["a, b: too few beats"]))
    assert listed(old, table(why_empty=[""]))


@pytest.mark.parametrize(
    "old, new, differs",
    [
        ("done", "refused", True),
        ("done", "crashed", True),
        ("done", "stopped", True),
        ("refused", "crashed", True),
        ("refused", "done", False),
        ("crashed", "done", False),
        ("crashed", "refused", False),
        ("refused", "refused", False),
    ],
)
def test_which_failures_are_new(old, new, differs, capsys):
    outcomes = [(Job("a.edf", "read", "read"), Outcome(old, "before"), Outcome(new, "now"))]
    assert script.report(iter(outcomes), each=False, wording=False) == differs
    assert ("a.edf, read\n    newly refused" in capsys.readouterr().out) == differs


def test_wording_is_listed_only_on_request():
    for old, new in (
        (Outcome("refused", "no rate"), Outcome("refused", "give the rate")),
        (Outcome(messages=["1 row(s)"]), Outcome(messages=["1 row"])),
        (table(reason=["too short"]), table(reason=["not long enough"])),
    ):
        assert not listed(old, new)
        assert listed(old, new, wording=True)


def test_kept_results_are_not_reused_once_the_data_change(tmp_path):
    (tmp_path / "set").mkdir()
    (tmp_path / "set/study.csv").write_text("subject,condition,file\n")
    (tmp_path / "set/rr.txt").write_text("800")
    jobs = script.find_jobs(tmp_path, ["study"])
    assert {job.path for job in jobs} == {"set/study.csv"}
    before = script.outcome_names(jobs, tmp_path)
    (tmp_path / "set/rr.txt").write_text("801")
    script._folder_digest.cache_clear()
    assert set(before).isdisjoint(script.outcome_names(jobs, tmp_path))


FAULTY_PACKAGE = """
import os
import pandas as pd

class InputError(ValueError): ...
class StressmlWarning(UserWarning): ...

def extract_features(path):
    while path.name == "hangs":
        pass
    if path.name == "dies":
        os._exit(9)
    if path.name == "swells":
        bytearray(1 << 60)
    return pd.DataFrame({"x": [1.5]})
"""


def run_package(folder, source, names):
    (folder / "tree/stressml").mkdir(parents=True)
    (folder / "tree/stressml/__init__.py").write_text(source)
    jobs = [(Job(name, "", "features", limit_s=1), folder / f"{name}.json") for name in names]
    script.run_workers([script.Worker(folder, folder, jobs)])
    return [Outcome.load(out) for _, out in jobs]


def test_a_hang_or_a_dead_process_costs_only_its_own_job(tmp_path):
    outcomes = run_package(tmp_path, FAULTY_PACKAGE, ["hangs", "dies", "swells", "works"])
    assert [result.status for result in outcomes] == ["stopped", "stopped", "crashed", "done"]
    assert outcomes[-1].tables == {"features": {"x": [1.5]}}


def test_a_tree_that_cannot_be_imported_stops_the_comparison(tmp_path):
    with pytest.raises(RuntimeError, match="No module named"):
        run_package(tmp_path, "import stressml.moved", ["works"])
