"""The advice of the analyses' messages works, in each kind of command that shows it."""

import shlex
import shutil
from contextlib import chdir
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml._cli import main
from stressml._review.server import ReviewServer
from stressml._store import write_result
from tests.biomarkers.test_fusion import biomarker_table
from tests.helpers import ecg_of, lines, own_table, saved, steady_beats, two_tones, write

pytestmark = pytest.mark.filterwarnings("ignore::stressml.StressmlWarning")

TRAIN = "train --out new --no-track --permutations 0"
COMPARE = "compare --out new --no-track --permutations 0"
FUSION = "fusion --out new --no-track --permutations 0 --repeats 1 --folds 2 --select none"
STATS = "stats --out new --no-track"
SCAN = "scan . --out found.csv --pattern"
RMSSD = "--set rmssd_ms"
MAPPED = "--rest sit --stress sums"
OTHER_NAMES = {"rest": "sit", "stress": "sums"}
parser_built_once = cache(main.build_parser)


def _write_studies():
    rows = []
    for seed in range(16):
        subject, (condition, duration_s) = seed // 2, [("rest", 130), ("stress", 70)][seed % 2]
        rr_ms = two_tones(duration_s, noise_ms=9, seed=seed).round()
        rows.append((f"s{subject}", condition, write(f"{condition}{subject}.txt", lines(rr_ms))))
    everyone = pd.DataFrame(rows, columns=["subject", "condition", "file"])
    saved(everyone, "eight.csv")
    saved(everyone.replace(OTHER_NAMES), "named.csv")
    saved(everyone[:6])
    saved(everyone[:6].assign(signal="rr"), "typed.csv")
    saved(everyone[:6].assign(session=[1, 2] * 3), "sessions.csv")
    for study, table, window_s in [
        ("study", "whole", None),
        ("study", "windows", 30),
        ("sessions", "visits", 30),
    ]:
        stressml.extract_features(
            f"{study}.csv", feature_set="rmssd_ms", window_s=window_s, out=f"{table}.csv"
        )
    write("short.txt", lines(two_tones(40).round()))
    write("ecg.csv", "PPG\n" + lines(ecg_of(steady_beats(30), 30).round(3)))


def _write_tables():
    first, second = (own_table(3, 1, seed=seed).iloc[:, [0, 1, 3]] for seed in range(2))
    saved(first, "a.csv")
    saved(second, "b.csv")
    saved(second.assign(extra=[1.5, 2.5, 2.0] * 2), "wider.csv")
    saved(first.replace({"Rest": "sit", "Stress": "sums"}), "other.csv")
    saved(first.assign(label=[0, 1] * 3), "leaky.csv")
    about = {"score": np.arange(16) // 2, "site": list("aabb") * 4, "ward": "north"}
    saved(own_table(8, 1).iloc[:, [0, 1, 3]].assign(**about), "scores.csv")
    write("stats.toml", 'command = "stats"\ninput = "a.csv"\ntrack = false\n')
    markers = biomarker_table(0, 8, 2, ["cortisol"])
    saved(markers, "markers.csv")
    saved(markers.replace(OTHER_NAMES), "named_markers.csv")
    saved(markers.assign(arm=markers["group"], group="a"), "arms.csv")
    saved(markers.assign(minutes=[0, 20] * 8), "timed.csv")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A folder of small studies, tables and models."""
    folder = tmp_path_factory.mktemp("remedies")
    with chdir(folder):
        _write_studies()
        _write_tables()
        quick = {"permutations": 0, "feature_set": "rmssd_ms", "window_s": 30}
        stressml.train("study.csv", calibrate_s=60, **quick).model.save("calibrated.stressml")
        quick |= {"repeats": 1, "folds": 2, "select": "none"}
        fused = stressml.compare_fusion("markers.csv", study="eight.csv", biomarkers="hrv", **quick)
        fused.model.save("fused.stressml")
        stressml.compare_fusion("timed.csv", curve=True, **quick).model.save("curve.stressml")
    return folder


@pytest.fixture
def run(cli, inputs, monkeypatch):
    """Run a command line among the inputs, with no page. Gives its status and all that it says."""
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    monkeypatch.setattr(write_result, "write_page", lambda *_, **__: None)
    monkeypatch.setattr(main, "build_parser", parser_built_once)

    def run(line):
        status, *said = cli(*shlex.split(line))
        return status, " ".join("".join(said).split())

    return run


def changed(line, change):
    """Add words to a command line, or with ``old -> new`` replace some."""
    old, arrow, new = change.partition("->")
    return line.replace(old.strip(), new.strip()) if arrow else f"{line} {change}"


# The command, the advice that it must give, and the change that follows that advice.
ERRORS = [
    (f"{TRAIN} a.csv --folds 2", "Use more --folds", "--folds 3"),
    (f"{TRAIN} a.csv b.csv --holdout study", "add --distinct-subjects", "--distinct-subjects"),
    (f"{STATS} scores.csv --target score --cut 9", "Give another --cut", "--cut 3"),
    (f"{STATS} scores.csv --target site --cut 3", "which --target names", "--target score"),
    ("check a.csv --set time", "Choose another --set.", "time -> HRV_Cd"),
    (f"{COMPARE} a.csv wider.csv --models lssvm,svm", "share with --sets.", "--sets HRV_Cd"),
    (f"{COMPARE} study.csv --sets sdann_ms,sdnn_ms", "another --sets.", "sdann -> rmssd"),
    (
        f"{COMPARE} a.csv --models lssvm,svm --sets HRV_Cd --strategies serial",
        "For one, leave --strategies out",
        "--strategies serial ->",
    ),
    (
        f"{TRAIN} a.csv --strategy serial --sets HRV_Cd",
        "use --set instead, and leave --strategy out",
        "--strategy serial --sets -> --set",
    ),
    (f"{TRAIN} windows.csv --calibrate 300", "a --calibrate between", "--calibrate 30"),
    (f"{FUSION} named_markers.csv", "with --rest and --stress", MAPPED),
    (f"{FUSION} arms.csv", "Check --target", "--target arm"),
    (f"features rest0.txt {RMSSD} --window 200", "a shorter --window", "--window 60"),
    (f"features rest0.txt {RMSSD} --step 10", "--step needs --window", "--window 30"),
    (
        f"features rest0.txt {RMSSD} --detrend-lambda 10",
        "needs --detrend smoothness-priors",
        "--detrend smoothness-priors",
    ),
    (
        "report rest0.txt --out new --step 10",
        "use `stressml features`",
        f"report rest0.txt --out new -> features rest0.txt {RMSSD} --window 30",
    ),
    ("beats ecg.csv --rate 250", "choose that too (--channel", "--signal ecg --channel PPG"),
    (
        "predict calibrated.stressml rest0.txt --strict",
        "with --baseline; it may be the same file",
        "--baseline rest0.txt",
    ),
    ("predict calibrated.stressml windows.csv --signal rr", "leave it out", "--signal rr ->"),
    ("predict calibrated.stressml whole.csv", "Give the recordings", "whole -> study"),
    ("predict rest-vs-stress named.csv --report new", "with --rest and --stress", MAPPED),
    ("predict fused.stressml markers.csv", "table with --study", "--study eight.csv"),
    (
        "predict fused.stressml markers.csv --study whole.csv",
        "or give the recordings",
        "whole -> eight",
    ),
    ("run stats.toml", "Give --out DIR", "--out new"),
    (f"{STATS} scores.csv --target ward", "Check --target", "--target site"),
    (
        f"features study.csv {RMSSD} --signal rr",
        "in a column",
        f"study.csv {RMSSD} --signal rr -> typed.csv {RMSSD}",
    ),
    (f"{SCAN} *t{{subject}}.txt", "put {condition} in --pattern", "*t -> {condition}t"),
]


@pytest.mark.parametrize(("line", "advice", "change"), ERRORS)
def test_following_an_error_gives_a_result(run, line, advice, change):
    status, said = run(line)
    assert status == 2 and advice in said
    status, said = run(line := changed(line, change))
    assert status == 0, said
    assert Path("new/metrics.json").is_file() == (" new" in line)


@pytest.mark.parametrize(
    ("line", "advice", "change"),
    [
        (f"{STATS} a.csv b.csv", "add --distinct-subjects", "--distinct-subjects"),
        ("check scores.csv --target score", "with --cut median", "--cut median"),
        ("check leaky.csv", "name the features with --set", "--set HRV_Cd"),
        ("check other.csv", "Map them with --rest and --stress", MAPPED),
        (f"{COMPARE} leaky.csv --models lssvm,svm", "features with --sets", "--sets HRV_Cd"),
    ],
)
def test_following_a_warning_ends_it(run, line, advice, change):
    status, said = run(line)
    assert status == 0 and advice in said
    shutil.rmtree("new", ignore_errors=True)
    status, said = run(changed(line, change))
    assert status == 0 and advice not in said


@pytest.mark.parametrize(
    ("line", "advice", "first", "then"),
    [
        (
            "check whole.csv",
            "make the table again, with `stressml features` and --window",
            f"features study.csv {RMSSD} --window 30 --out again.csv",
            "check again.csv",
        ),
        (
            "check visits.csv --calibrate 60",
            "train with --baseline-per subject",
            f"{TRAIN} visits.csv --calibrate 60 --baseline-per subject",
            "predict new visits.csv",
        ),
        (
            "predict calibrated.stressml stress0.txt --baseline short.txt",
            "train with a shorter --calibrate",
            f"{TRAIN} windows.csv --calibrate 30",
            "predict new stress0.txt --baseline short.txt",
        ),
        (
            "predict curve.stressml markers.csv",
            "make a model with --no-curve",
            f"{FUSION} timed.csv --no-curve",
            "predict new markers.csv",
        ),
    ],
)
def test_an_option_of_another_command_is_advised_as_such(run, line, advice, first, then):
    assert advice in run(line)[1]
    assert run(first)[0] == 0
    status, said = run(then)
    assert status == 0 and advice not in said


def test_overwrite_replaces_the_result_that_was_in_the_way(run):
    run("check a.csv --out new")
    assert "add --overwrite" in run("check wider.csv --out new")[1]
    assert run("check wider.csv --out new --overwrite")[0] == 0
    assert "extra" in Path("new/columns.csv").read_text()


def test_the_option_that_review_prints_can_be_pasted(run, monkeypatch):
    monkeypatch.setattr(ReviewServer, "serve_forever", lambda _: None)
    write("my edits.csv", "file,action,time_s,end_s\nrest0.txt,exclude,0,60\n")
    said = run("review rest0.txt --no-browser --edits 'my edits.csv'")[1]
    advice = said.split("add to other commands: ")[1]
    assert run(f"beats rest0.txt {advice} --out beats.csv")[0] == 0
    assert len(pd.read_csv("beats.csv").dropna()) < 100  # Of 164.


def test_compare_names_sets_only_while_it_runs(run):
    with pytest.raises(stressml.InputError, match="another `sets`"):
        stressml.compare("a.csv", sets="time,HRV_Cd")
    with pytest.raises(stressml.InputError, match="another `feature_set`"):
        stressml.train("a.csv", feature_set="time")
