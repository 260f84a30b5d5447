"""``predict`` by stretch and by episode."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, Recording
from stressml._core.recording import Restart
from stressml._models.episodes import find_episodes
from tests.helpers import lines, saved, study_of, two_tones, write

MODELS = Path(__file__).parents[1] / "released" / "a98a664" / "models"
CLASSES = ("rest", "stress")
CALM = two_tones(250) * 1.2
TENSE = 600 + (two_tones(400) - 800) / 3
"""Each lasts 300 s."""


def windows_of(high_s, window_s=60, step_s=30, duration_s=1800):
    """Windows whose probability is 0.1, and rises to 0.9 with their share in the high periods."""
    start_s = np.arange(0, duration_s - window_s + 1, step_s, dtype=float)
    end_s = start_s + window_s
    inside_s = sum((np.minimum(end_s, b) - np.maximum(start_s, a)).clip(0) for a, b in high_s)
    probability = 0.1 + 0.8 * inside_s / window_s
    return pd.DataFrame(
        {"start_s": start_s, "end_s": end_s, "predicted": "any", "probability": probability}
    )


def bounds(windows, clock=()):
    return [episode[:2] for episode in find_episodes(windows, CLASSES, clock)]


def unscored(windows, start_s, end_s, predicted=None):
    touched = (windows["end_s"] > start_s) & (windows["start_s"] < end_s)
    return windows.assign(
        probability=windows["probability"].mask(touched),
        predicted=windows["predicted"].mask(touched, predicted),
    )


@pytest.mark.parametrize(("window_s", "step_s"), [(60, 30), (60, 5), (30, 30), (120, 60)])
def test_an_episode_is_the_same_for_any_windows_and_a_brief_rise_is_none(window_s, step_s):
    windows = windows_of([(200, 290), (610, 1010), (1500, 1800)], window_s, step_s)
    np.testing.assert_allclose(bounds(windows), [(610, 1010), (1500, 1800)], atol=step_s / 2)


def test_an_episode_outlasts_a_short_gap_but_no_long_one_no_activity_and_no_pause():
    windows = windows_of([(0, 1800)])
    assert bounds(unscored(windows, 600, 660)) == [(0, 1800)]
    assert bounds(unscored(windows, 600, 690)) == [(0, 600), (690, 1800)]
    assert bounds(unscored(windows, 600, 630, "activity")) == [(0, 585), (645, 1800)]
    assert bounds(windows, [Restart(0, None), Restart(910, None)]) == [(0, 910), (910, 1800)]
    assert bounds(unscored(windows, 0, 1800)) == []


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (None, ""),
        (datetime(2024, 5, 1, 23, 58), "2024-05-02 00:03:"),
        (datetime(1900, 1, 1, 23, 58), "00:03:"),
        (datetime(2024, 3, 31, 1, 58, tzinfo=ZoneInfo("Europe/Berlin")), "2024-03-31 03:03:"),
    ],
)
def test_an_episode_has_its_times_and_its_peak(start, expected):
    recording = Recording.from_intervals([*CALM, *TENSE, *CALM], start_time=start)
    windows = stressml.predict("rest-vs-stress", recording)
    (episode,) = stressml.predict("rest-vs-stress", recording, by="episode").itertuples()
    assert (episode.start_s, episode.end_s) == pytest.approx((300, 600), abs=15)
    peak = windows.loc[windows["probability"].idxmax()]
    assert (episode.peak_probability, episode.peak_s) == (peak["probability"], peak["start_s"] + 30)
    assert episode.start_time.startswith(expected)
    assert bool(episode.end_time) == bool(start)


def test_clock_times_follow_a_restart():
    recording = Recording.from_intervals([*TENSE, *TENSE], start_time=datetime(2024, 5, 1, 9))
    paused = replace(recording, restarts=(Restart(300.0, datetime(2024, 5, 1, 14)),))
    episodes = stressml.predict("rest-vs-stress", paused, by="episode")
    assert episodes["start_time"].str[11:].tolist() == ["09:00:00", "14:00:00"]
    assert episodes["end_time"][0] == "2024-05-01 09:05:00"


def test_episodes_stay_within_their_files_and_are_shaded(cli):
    files = [write(f"{name}.txt", lines(TENSE)) for name in "ab"]
    study = saved(pd.DataFrame({"subject": "s", "condition": "task", "file": files}))
    words = ["--by", "episode", "--plot", "p.svg", "--out", "e.csv"]
    assert "2 episodes of stress in 10 min" in cli("predict", "rest-vs-stress", study, *words)[2]
    assert pd.read_csv("e.csv")["file"].tolist() == ["a.txt", "b.txt"]
    assert "episode of stress" in Path("p.svg").read_text()
    status, out, err = cli("predict", "rest-vs-stress", write("c.txt", lines(CALM)), *words[:2])
    assert (status, out.splitlines()) == (0, Path("e.csv").read_text().splitlines()[:1])
    assert "No episode of stress" in err


def test_decisions_by_stretch_give_the_metric_and_leave_the_report_to_the_windows(cohort):
    study = study_of(cohort)
    windows = stressml.predict("rest-vs-stress", study)
    stretches = stressml.predict("rest-vs-stress", study, by="stretch", report="r")
    assert stretches[["file", "group"]].to_numpy().tolist() == (
        study[["file", "group"]].to_numpy().tolist()
    )
    means = windows.groupby("file", sort=False)["probability"].mean()
    np.testing.assert_allclose(stretches["probability"], means)
    hits = (stretches["predicted"] == stretches["condition"]).groupby(stretches["condition"])
    assert hits.mean().mean() == pytest.approx(windows.attrs["metrics"]["by_stretch"]["value"])
    assert stretches.attrs["finding"] == windows.attrs["finding"]
    assert len(pd.read_csv("r/predictions.csv")) == len(windows)


def test_a_stretch_with_nothing_usable_keeps_its_place_and_says_why():
    write("gap.txt", lines([*CALM[:130], *["NaN"] * 200, *CALM]))
    write("flat.txt", lines([0] * 100))
    rows = [("gap.txt", 0, 30), ("gap.txt", 150, 270), ("flat.txt", 0, 60), ("gap.txt", 270, 570)]
    study = pd.DataFrame(rows, columns=["file", "start", "end"])
    study = study.assign(subject="s", condition="task", signal="rr", n_windows=list("abcd"))
    stretches = stressml.predict("rest-vs-stress", study, by="stretch")
    assert stretches["study_n_windows"].tolist() == list("abcd")
    assert stretches["n_windows"].tolist() == [0, 3, 0, 9]
    assert stretches["n_scored"][:3].tolist() == [0, 0, 0]
    assert 0 < stretches["n_scored"][3] < 9
    assert stretches["predicted"].notna().tolist() == [False, False, False, True]
    assert (stretches["reason"] != "").tolist() == [True, True, True, False]
    assert "intervals" in stretches["reason"][2]


def test_a_feature_table_has_stretches_and_episodes_only_with_times():
    table = pd.concat(
        stressml.extract_features(rr, window_s=60, step_s=30).assign(condition=condition)
        for rr, condition in ((CALM, "rest"), (TENSE, "stress"))
    ).drop(columns=["file", "subject"])
    shuffled = table.sample(frac=1, random_state=0)
    stretches = stressml.predict("rest-vs-stress", table, by="stretch")
    assert sorted(stretches["condition"] + stretches["predicted"]) == ["restrest", "stressstress"]
    episodes = stressml.predict("rest-vs-stress", shuffled, by="episode")
    assert episodes[["condition", "duration_s"]].to_numpy().tolist() == [["stress", 300]]
    with pytest.raises(InputError, match="needs times"):
        stressml.predict("rest-vs-stress", table.drop(columns="start_s"), by="episode")


def test_models_of_other_classes_and_of_biomarkers():
    three = stressml.load_model(MODELS / "three_classes.stressml")
    table = pd.DataFrame([[800, 40], [700, 30]], columns=three.inputs)
    (stretch,) = stressml.predict(three, table, by="stretch").to_dict("records")
    assert sum(stretch[f"probability_{name}"] for name in three.classes) == pytest.approx(1)
    with pytest.raises(InputError, match="two classes, or with a class stress"):
        stressml.predict(replace(three, classes=("a", "b", "c")), TENSE, by="episode")
    rated = replace(stressml.load_model("rest-vs-stress"), classes=("low", "high"))
    assert stressml.predict(rated, TENSE, by="episode")["predicted"].tolist() == ["high"]
    with pytest.raises(InputError, match="a row per subject"):
        stressml.predict(MODELS / "markers.stressml", "markers.csv", by="stretch")
