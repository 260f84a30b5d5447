import io
import signal
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml._live.outputs.display import Screen, Status
from tests.helpers import ecg_of, lines, steady_beats, write
from tests.live.runs import MODEL, assert_same_windows, intervals_ms, start, windows_of

FAST = ("--speed", "1e9")


@pytest.fixture
def rr_file():
    return write("rr.txt", lines(intervals_ms(200)) + "\n")


def test_a_replay_and_its_recording_give_the_rows_of_predict(cli):
    time_s = np.arange(150 * 125) / 125
    signals = pd.DataFrame(
        {
            "time": 1_700_000_000 + time_s,
            "lead": ecg_of(steady_beats(150), 150, 125),
            "resp": np.sin(1.5 * time_s),
            "eda (uS)": 3 + time_s / 100,
            **{f"acc {axis} (g)": g for axis, g in zip("xyz", (0, 0.6, 0.8), strict=True)},
        }
    )
    signals[(time_s < 95) | (time_s > 125)].to_csv("visit.csv", index=False)
    status, out, _ = cli(
        "live", MODEL, "visit.csv", *FAST, "--channel", "lead", "--record", "r.csv"
    )
    windows, predicted = windows_of(out), stressml.predict(MODEL, "visit.csv", channel="lead")
    assert status == 0 and list(windows) == [*predicted, "mean_hr_bpm", "quality"]
    assert windows["probability"].isna().tolist() == [False, False, True, True]
    assert_same_windows(windows, predicted)
    assert_same_windows(windows, stressml.predict(MODEL, "r.csv"))
    saved, given = stressml.read_recording("r.csv"), stressml.read_recording("visit.csv")
    assert saved.start_time == datetime.fromtimestamp(1_700_000_000, UTC)
    for kind in ("ecg", "resp", "eda", "acc"):
        np.testing.assert_allclose(saved.signals[kind].samples, given.signals[kind].samples, 1e-12)


def test_gaps_and_flags_among_intervals_are_replayed_exactly(cli):
    rr_ms = intervals_ms(300)
    table = pd.DataFrame({"time_s": np.cumsum(rr_ms) / 1000, "rr": rr_ms})
    table["blocker"] = table.index % 31 == 5
    table.drop([20, 50, 51, *range(100, 140)]).to_csv("rr.csv", index=False)
    _, out, _ = cli("live", MODEL, "rr.csv", *FAST, "--record", "r.csv")
    for file in ("rr.csv", "r.csv"):
        assert_same_windows(windows_of(out), stressml.predict(MODEL, file))


def test_a_replay_takes_its_time(cli, rr_file):
    before = datetime.now()
    cli("live", MODEL, rr_file, "--speed", 200)
    assert (datetime.now() - before).total_seconds() > 160 / 200


def test_a_recording_that_is_cut_anywhere_gives_only_true_values(cli, rr_file):
    cli("live", MODEL, rr_file, *FAST, "--record", "r.csv")
    whole = Path("r.csv").read_bytes()
    for cut in range(1, 16):
        Path("cut.csv").write_bytes(whole[:-cut])
        rr_ms = stressml.read_recording("cut.csv").cardiac.rr_ms[1:]
        assert len(rr_ms) >= 198 and rr_ms.tolist() == intervals_ms(200)[: len(rr_ms)].tolist()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([MODEL, "rr.txt", "--record", "old.csv"], "--overwrite"),
        ([MODEL, "rr.txt", "--record", "rr.txt", "--overwrite"], "this is an input"),
        ([MODEL, "rr.txt", "--baseline", "rr.txt"], "--baseline does not apply"),
        ([MODEL, "-", "--speed", "2"], "only to a recording"),
        ([MODEL, "-", "--eda-file", "rr.txt"], "as a column"),
        ([MODEL, "lsl:"], "needs a stream's name"),
        ([MODEL, "lsl:a", "--publish", "a"], "the source's name"),
        (["relative-stress", "-"], "--running"),
    ],
)
def test_what_cannot_work_is_refused_before_any_waiting(cli, rr_file, words, message):
    write("old.csv", "kept")
    before = rr_file.read_text()
    status, out, err = cli("live", *words)
    assert status == 2 and not out and message in err
    assert Path("old.csv").read_text() == "kept" and rr_file.read_text() == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no /dev/fd")
def test_a_file_on_standard_input_is_not_recorded_over(cli, monkeypatch, rr_file):
    with rr_file.open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        status, _, err = cli("live", MODEL, "-", "--record", rr_file, "--overwrite")
    assert status == 2 and "this is an input" in err


def test_a_baseline_is_a_file_or_the_first_seconds(cli, cohort, rr_file):
    options = {"calibrate_s": 60, "window_s": 60, "permutations": 0, "feature_set": "time"}
    stressml.train(cohort, track=False, **options).model.save("m.stressml")
    calm = write("calm.txt", lines(intervals_ms(100, seed=1) + 100))
    _, out, _ = cli("live", "m.stressml", rr_file, *FAST, "--baseline", calm)
    assert_same_windows(windows_of(out), stressml.predict("m.stressml", rr_file, baseline=calm))
    _, out, _ = cli("live", "m.stressml", rr_file, *FAST)
    predicted = stressml.predict("m.stressml", rr_file, baseline=rr_file)
    assert_same_windows(windows_of(out), predicted[predicted["start_s"] >= 60])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_windows_come_at_once_and_outlast_a_signal(rr_file, name):
    with start("-", "--record", "r.csv") as process:
        process.stdin.write(rr_file.read_text())
        process.stdin.flush()
        out = "".join(process.stdout.readline() for _ in range(4))
        process.send_signal(getattr(signal, name))
        out, err = out + process.stdout.read(), process.stderr.read()
    assert process.returncode == (-signal.SIGKILL if name == "SIGKILL" else 0)
    assert "Traceback" not in err and "cached" not in err
    for file in (rr_file, "r.csv"):
        assert_same_windows(windows_of(out), stressml.predict(MODEL, file))


def test_a_closed_pipe_ends_it_quietly(rr_file):
    with start(rr_file, *FAST) as process:
        process.stdout.close()
        err = process.stderr.read()
    assert process.returncode == 0 and len(err.splitlines()) == 1 and err.startswith("Reading")


@pytest.mark.parametrize("width", [80, 40])
def test_the_panel_shows_each_state_within_the_terminal(monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setenv("LINES", "24")

    def shown(status, windows=()):
        monkeypatch.setattr(sys, "stdout", io.StringIO())
        screen = Screen("[a] on b", ("rest", "stress"), 60)
        screen.add(pd.DataFrame(windows))
        monkeypatch.setattr("stressml._live.outputs.display._REFRESH_S", -1)
        screen.update(status)
        screen.close()
        rows = sys.stdout.getvalue().splitlines()
        assert len(rows) < 24 and max(map(len, rows)) <= width
        return " ".join(" ".join(row.strip("│") for row in rows).split())

    text = shown(Status("intervals", duration_s=20, heart_rate_bpm=71.6))
    assert all(part in text for part in ("[a] on b", "72 bpm", "after 40 s", "no medical alarm"))
    good = {"end_s": 60.0, "predicted": "stress", "probability": 0.75, "mean_hr_bpm": 80.0}
    good |= {"quality": "good", "reason": "", "note": ""}
    bad = good | {"predicted": None, "probability": np.nan, "mean_hr_bpm": np.nan}
    bad |= {"quality": "unusable", "reason": "too few beats"}
    text = shown(Status("intervals", "it has vanished", 900), [good] * 20 + [bad])
    assert "stress 0.75" in text and "unusable Note too few beats" in text
    assert "it has vanished; waiting" in text
