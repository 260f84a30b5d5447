"""Warnings are for what a user should check. What is merely so is summed up, and kept."""

import json
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import Recording, StressmlWarning
from stressml._commands.registry import COMMANDS
from stressml._core.feature_table import object_array
from stressml._core.messages.notes import Notes
from stressml._core.messages.reasons import EmptyFeatures, Reason
from stressml._core.study import Problem
from stressml._core.usable_signals import signal_lines, signal_shares
from stressml._extraction.measurement_notes import note_empty_features
from stressml._settings.by_command import names_for
from tests.helpers import lines, two_tones, write

RR_MS = np.resize(two_tones(100), 400)


def test_features_that_are_empty_by_default_are_noted_without_a_warning():
    with warnings.catch_warnings(action="error"):
        table = stressml.extract_features(Recording.from_intervals(RR_MS), window_s=60)
    windows = f"{len(table)} of {len(table)} usable windows"
    assert table.attrs["remarks"] == [f"Noted: some features are empty in {windows}."]
    assert any(note.endswith("no respiration") for note in table.attrs["notes"])


def test_a_feature_that_was_asked_for_and_never_has_a_value_gives_a_warning():
    with pytest.warns(StressmlWarning, match=r"usable windows \(resp_rate_hz\): no respiration"):
        stressml.extract_features(
            Recording.from_intervals(RR_MS), window_s=60, feature_set="sdnn_ms,resp_rate_hz"
        )


def test_one_reason_is_one_note_even_if_it_empties_different_features():
    noise, gap = Reason("noise"), Reason("a gap")
    both, only_a = EmptyFeatures(("a", "b"), noise), EmptyFeatures(("a",), noise)
    rows = [(both,), (both, EmptyFeatures(("c",), gap)), (only_a,), ()]
    notes = Notes()
    table = SimpleNamespace(usable=[True] * 4, empty_features=object_array(rows))
    note_empty_features(table, notes, chosen=["a"])
    assert notes.facts == {
        "some features are empty in 3 of 4 usable windows": [
            "features are empty in 3 of 4 usable windows (mostly a, b): noise",
            "features are empty in 1 of 4 usable windows (c): a gap",
        ]
    }


def test_a_result_sums_its_facts_up_in_a_line_and_stores_each(cli):
    study = stressml.simulate_study("simulated", n_subjects=4, signal="rr")
    quick = ["--window", "60", "--permutations", "0", "--no-track"]
    status, out, err = cli("train", study.study, *quick, "--out", "r")
    assert (status, err) == (0, "")
    assert out.count("Noted: some features are empty") == 1
    (note,) = json.loads(Path("r/metrics.json").read_text())["warnings"]
    assert note.endswith("no respiration")
    assert f"{note}</td>" in Path("r/report.html").read_text(encoding="utf-8")


def test_a_warm_up_is_no_loss_but_an_unusable_window_is():
    with warnings.catch_warnings(action="error"):
        rows = stressml.predict("live-stress", Recording.from_intervals(RR_MS))
    assert f"2 of {len(rows)} windows are the reference's warm-up" in rows.attrs["notes"]
    with_gap = Recording.from_intervals([*RR_MS, 100_000, *RR_MS])
    with pytest.warns(StressmlWarning, match="unusable: ") as caught:
        rows = stressml.predict("live-stress", with_gap)
    expected = f"unusable: {(rows['reason'] != '').sum() - 2} of {len(rows)} windows"
    assert any(str(warning.message).startswith(expected) for warning in caught)


def test_what_many_rows_share_is_said_once_and_kept_for_each():
    problems = [
        Problem("1 interval became a gap", row=2, file="a.txt"),
        Problem("it is paced", row=2, file="a.txt"),
        Problem("12 intervals became a gap", row=3, file="b.txt"),
        Problem("3 intervals became a gap", row=4, file="b.txt"),
    ]
    notes = Notes()
    with pytest.warns(StressmlWarning) as caught:
        notes.add_problems(problems)
    assert [str(warning.message) for warning in caught] == [
        "row 2, a.txt: 1 interval became a gap. The same, with other figures, 2 more times: "
        "b.txt (rows 3, 4)",
        "row 2, a.txt: it is paced",
    ]
    assert set(notes) == set(map(str, problems))


def test_check_counts_many_unusable_rows_in_one_line_and_tabulates_each():
    full = write("full.txt", lines(RR_MS))
    rows = [{"subject": "s0", "condition": "rest", "file": full.name}]
    for number in (1, 2, 3):
        file = write(f"gap{number}.txt", lines([*RR_MS[:50], 200_000 + number, *RR_MS[number:50]]))
        rows.append({"subject": f"s{number}", "condition": "rest", "file": file.name})
    result = stressml.check_study(pd.DataFrame(rows))
    (line,) = [line for line in result.report.problems if "one window" in line]
    assert "no usable signal in 3 rows: gap1.txt (row 3), gap2.txt (row 4), gap3.txt" in line
    assert result.tables["problems"]["problem"].str.contains("it is unusable").sum() == 3


def test_what_many_columns_of_a_table_share_is_said_once():
    numbers = np.arange(8.0)
    table = pd.DataFrame({"subject": list("aabbccdd"), "condition": ["rest", "stress"] * 4})
    table["x"], table["y"] = np.where(numbers < 1, np.inf, numbers), [np.inf, -np.inf, *range(6)]
    table["SDNN"] = table["RMSSD"] = [f"{number} ms" for number in numbers]
    problems = set(stressml.check_study(table).tables["problems"]["problem"])
    assert problems >= {
        "the column 'x' has 1 infinite value, taken as empty. So have 'y' (2)",
        "the column 'SDNN' has units in its cells, so it is no feature. The same holds for 'RMSSD'",
    }


def test_usable_windows_are_counted_by_signal_also_among_several_devices():
    usable = pd.DataFrame(
        [
            ("good", "good", "good"),
            ("fair", "unusable", "good"),
            ("unusable", "unusable", "fair"),
            ("", "", ""),  # A chest strap.
        ],
        columns=["rate_quality", "beat_quality", "eda_quality"],
    )
    assert signal_lines(signal_shares(usable)) == [
        "Signals of the usable windows: pulse rate in 75 %, beats in 50 %, skin conductance in "
        "75 %."
    ]


def test_every_command_that_writes_takes_overwrite_and_a_table_is_replaced_without_it(cli):
    assert [name for name in COMMANDS if "overwrite" not in names_for(name)] == ["cache"]
    file = write("rr.txt", lines(RR_MS))
    for flags in ([], ["--overwrite"]):
        out = write("beats.csv", "old")
        assert cli("beats", file, "--out", out, *flags)[0] == 0
        assert out.read_text().startswith("time_s")


def test_compare_takes_one_set_from_feature_set():
    study = stressml.simulate_study("simulated", n_subjects=4, signal="rr")
    options = {"feature_set": "sdnn_ms,rmssd_ms", "window_s": 60, "permutations": 0}
    result = stressml.compare(study, models="lssvm,lssvm-rbf", **options)
    assert set(result.metrics["features"]) == {"sdnn_ms", "rmssd_ms"}
    with pytest.warns(StressmlWarning, match="`feature_set` is not used"):
        stressml.compare(study, sets="mean_rr_ms,sdnn_ms", **options)
