"""The cache, interrupted runs, and work spread over processes and a cluster."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import stressml
from stressml._extraction import cache, measure_recording
from stressml._store import write_result
from stressml._utils.parallel import PROGRESS
from tests.helpers import lines, two_tones, write

TRAIN = ["--window", 60, "--no-track", "--out", "r"]


@pytest.fixture
def reads(monkeypatch):
    """An empty cache, and the list of the recordings that are really read."""
    monkeypatch.setenv("STRESSML_CACHE_DIR", str(Path("cache").absolute()))
    sources, original = [], measure_recording.read_source
    monkeypatch.setattr(
        measure_recording,
        "read_source",
        lambda source, kinds: sources.append(source) or original(source, kinds),
    )
    return sources


def test_the_cache_is_keyed_on_content_settings_and_code(reads, monkeypatch):
    first = stressml.extract_features(write("a", lines(two_tones())), window_s=60)
    pd.testing.assert_frame_equal(stressml.extract_features("a", window_s=60), first)
    stressml.extract_features(Path("a").rename("b"), window_s=60)
    assert len(reads) == 1
    stressml.extract_features("b", window_s=60, clean=False)
    stressml.extract_features(write("b", lines(two_tones() + 1)), window_s=60)
    monkeypatch.setattr(cache, "_code_version", lambda: "newer")
    stressml.extract_features("b", window_s=60)
    assert len(reads) == 4


def test_a_damaged_or_unwritable_cache_costs_only_time(reads, monkeypatch):
    first = stressml.extract_features(write("a", lines(two_tones())))
    (entry,) = Path("cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-40])
    pd.testing.assert_frame_equal(stressml.extract_features("a"), first)
    monkeypatch.setenv("STRESSML_CACHE_DIR", "a/inside-a-file")
    with pytest.warns(stressml.StressmlWarning, match="nothing can be cached"):
        pd.testing.assert_frame_equal(stressml.extract_features("a"), first)


@pytest.mark.parametrize(
    "failure, status", [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space left"), 1)]
)
def test_a_stopped_run_leaves_nothing_and_resumes(cohort, cli, reads, monkeypatch, failure, status):
    def fail(*_, **__):
        raise failure

    with monkeypatch.context() as patch:
        patch.setattr(write_result, "write_page", fail)
        assert cli("train", cohort.study, *TRAIN)[0] == status
    assert [path.name for path in Path().iterdir()] == ["cache"]
    assert cli("train", cohort.study, *TRAIN)[0] == 0
    assert len(reads) == 24


def test_a_kill_while_overwriting_leaves_the_old_result(cohort, cli):
    cli("train", cohort.study, *TRAIN)
    before = Path("r/metrics.json").read_bytes()
    script = (
        "import os, sys, stressml; from stressml._store import write_result;"
        "write_result.write_page = lambda *_, **__: os._exit(9);"
        "stressml.train(sys.argv[1], out='r', overwrite=True)"
    )
    assert subprocess.run([sys.executable, "-c", script, cohort.study]).returncode == 9
    assert Path("r/metrics.json").read_bytes() == before


def test_nothing_is_overwritten_unasked(cohort, cli):
    assert cli("train", cohort.study, *TRAIN)[0] == 0
    assert "--overwrite" in cli("train", cohort.study, *TRAIN)[2]
    assert cli("train", cohort.study, *TRAIN, "--overwrite")[0] == 0
    thesis = write("mine/thesis.txt", lines(two_tones()))
    assert cli("train", cohort.study, "--out", "mine", "--overwrite")[0] == 2
    assert cli("features", thesis, "--out", thesis)[0] == 2
    study = write("s.csv", "subject,condition,file\na,rest,mine/thesis.txt")
    assert "is an input" in cli("predict", "rest-vs-stress", study, "--out", thesis)[2]
    assert thesis.read_text() == lines(two_tones())


def analyses(cohort, **options):
    trained = stressml.train(
        cohort, window_s=60, select="ga", generations=2, permutations=2, folds=4, **options
    )
    fused = stressml.compare_fusion(
        cohort.markers, study=cohort.study, permutations=3, repeats=1, **options
    )
    return [
        *trained.tables.values(),
        *fused.tables.values(),
        pd.DataFrame([trained.metrics["p_value"]]),
    ]


def assert_same(first, second):
    for actual, expected in zip(first, second, strict=True):
        pd.testing.assert_frame_equal(actual, expected, check_exact=True)


def test_processes_give_what_one_process_gives(cohort, monkeypatch):
    expected = analyses(cohort)
    monkeypatch.setenv("STRESSML_CACHE_DIR", "fresh")
    assert_same(analyses(cohort, jobs=2), expected)


def test_a_cluster_gives_what_one_process_gives_even_when_a_worker_dies(cohort, monkeypatch):
    import psutil
    from distributed import Client, LocalCluster

    expected, killed = analyses(cohort), []
    monkeypatch.setenv("STRESSML_CACHE_DIR", "fresh")
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        victim = min(client.run(os.getpid).values())

        def kill_after_the_first(outcomes, total, label):
            for outcome in outcomes:
                if not killed:
                    psutil.Process(victim).kill()
                    killed.append(label)
                yield outcome

        token = PROGRESS.set(kill_after_the_first)
        try:
            actual = analyses(cohort, scheduler=cluster.scheduler_address)
        finally:
            PROGRESS.reset(token)
        assert victim not in client.run(os.getpid).values()
    assert killed == ["Recordings"]
    assert_same(actual, expected)
