"""A stream's rows are held against those of ``predict``, which reads the whole recording."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stressml
from stressml import InputError, Recording, StressmlWarning
from tests.helpers import ecg_of, own_table, pulses_of

PLAIN = stressml.load_model("rest-vs-stress")
LIVE = stressml.load_model("live-stress")


def visit_ms(calm_s=240, tense_s=120):
    rng = np.random.default_rng(0)
    return np.append(
        rng.normal(900, 35, round(calm_s / 0.9)), rng.normal(680, 12, round(tense_s / 0.68))
    )


def visit_of(signal):
    """Six minutes of a signal, and its rate."""
    beats_s = np.cumsum(visit_ms()) / 1000
    if signal == "rr":
        return visit_ms(), None
    if signal == "hr":
        return np.interp(np.arange(1440) / 4, beats_s, 60_000 / visit_ms()), 4
    return (ecg_of(beats_s, 360, 130), 130) if signal == "ecg" else (pulses_of(beats_s, 360), 64)


def predicted(model, signal, samples, rate_hz, **options):
    return stressml.predict(model, np.asarray(samples), signal=signal, rate_hz=rate_hz, **options)


def streamed(model, signal, samples, rate_hz=None, cuts=(), **options):
    stream = model.stream(signal=signal, rate_hz=rate_hz, **options)
    edges = [0, *sorted(cuts), len(samples)]
    return pd.concat([*(stream.push(samples[a:b]) for a, b in pairwise(edges)), stream.close()])


def assert_same(rows, expected, atol=1e-6):
    pd.testing.assert_frame_equal(
        rows.drop(columns="file"), expected.drop(columns="file"), atol=atol
    )


@pytest.fixture(scope="module")
def with_baseline(cohort):
    options = {"window_s": 40, "step_s": 20, "permutations": 0, "track": False}
    return stressml.train(cohort, calibrate_s=70, **options).model


@pytest.mark.parametrize("model", [PLAIN, LIVE], ids=["no reference", "running"])
@pytest.mark.parametrize("signal", ["rr", "hr", "ecg", "ppg"])
def test_a_stream_gives_the_rows_of_predict(model, signal):
    samples, rate_hz = visit_of(signal)
    rows = streamed(model, signal, samples, rate_hz, range(0, len(samples), 73))
    assert_same(rows, predicted(model, signal, samples, rate_hz), atol=0.01)
    assert set(rows["predicted"].dropna()) == {"rest", "stress"}


@settings(max_examples=6)
@given(st.sampled_from(["rr", "ecg"]), st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_the_sizes_of_the_pieces_change_nothing(signal, shares):
    samples, rate_hz = visit_of(signal)
    samples[len(samples) // 3 : len(samples) // 3 + 20] = np.nan
    cuts = [int(share * len(samples)) for share in shares]
    whole = streamed(LIVE, signal, samples, rate_hz)
    assert_same(streamed(LIVE, signal, samples, rate_hz, cuts), whole, atol=1e-12)


@pytest.mark.parametrize("signal", ["rr", "hr", "ecg", "ppg"])
def test_a_window_is_out_within_five_seconds(signal):
    samples, rate_hz = visit_of(signal)
    stream = PLAIN.stream(signal=signal, rate_hz=rate_hz)
    size = rate_hz or 1
    delays_s = []
    for first in range(0, 130 * size, size):
        now_s = (first + size) / rate_hz if rate_hz else samples[: first + 1].sum() / 1000
        delays_s += list(now_s - stream.push(samples[first : first + size])["end_s"])
    assert len(delays_s) >= 2
    assert 0 <= min(delays_s) <= max(delays_s) <= 5


@pytest.mark.parametrize("signal", ["ecg", "ppg"])
@pytest.mark.parametrize("fault", ["lost", "flat", "noise", "hum"])
def test_a_fault_gives_unusable_windows_and_the_stream_recovers(signal, fault):
    samples, rate_hz = visit_of(signal)
    clean = streamed(PLAIN, signal, samples, rate_hz)
    count = 150 * rate_hz
    samples[60 * rate_hz : 210 * rate_hz] = {
        "lost": np.nan,
        "flat": 3.0,
        "noise": np.random.default_rng(1).normal(0, 2, count),
        "hum": 5 * np.sin(2 * np.pi * 50 * np.arange(count) / rate_hz),
    }[fault]
    rows = streamed(PLAIN, signal, samples, rate_hz)
    inside = rows.query("start_s >= 60 and end_s <= 210")
    assert len(inside) == 4
    assert inside["probability"].isna().all() and (inside["reason"] != "").all()
    assert_same(rows.query("start_s >= 240"), clean.query("start_s >= 240"), atol=0.01)


def test_a_signal_that_is_no_ecg_is_named_once():
    with pytest.warns(StressmlWarning, match="holds no ECG") as caught:
        rows = streamed(PLAIN, "ecg", np.random.default_rng(0).normal(size=20_000), 130)
    assert len(caught) == 1
    assert len(rows) == 4 and rows["predicted"].isna().all()


def test_a_sensor_that_repeats_its_last_value_is_named():
    with pytest.warns(StressmlWarning, match="from 240 to 300 s, the heart rate does not vary"):
        streamed(LIVE, "rr", [*visit_ms()[:260], *[850] * 140], cuts=[1])


@pytest.mark.parametrize("gap", [[np.nan] * 100, [0] * 100, [80_000]])
def test_lost_beats_keep_their_time(gap):
    rr_ms = [np.nan, *[790, 800, 810] * 25, *gap, *[790, 800, 810] * 50]
    rows = streamed(PLAIN, "rr", rr_ms, cuts=[1, 90])
    assert rows["end_s"].tolist() == [60, 90, 120, 150, 180, 210, 240]
    assert rows["predicted"].notna().tolist() == [True, False, False, False, True, True, True]


def test_the_first_seconds_are_the_baseline_unless_one_is_given(with_baseline):
    visit, rest = Recording.from_intervals(visit_ms()), Recording.from_intervals(visit_ms()[::-1])
    own = streamed(with_baseline, "rr", visit_ms(), cuts=range(0, 400, 30))
    assert own["start_s"].iloc[0] == 80
    assert_same(own, stressml.predict(with_baseline, visit, baseline=visit))
    other = streamed(with_baseline, "rr", visit_ms(), baseline=rest)
    assert_same(other, stressml.predict(with_baseline, visit, baseline=rest))


def test_an_unusable_baseline_is_named(with_baseline):
    with pytest.warns(StressmlWarning, match="no window of the baseline was usable"):
        rows = streamed(with_baseline, "rr", [800, 70_000, *visit_ms()])
    assert len(rows) and rows["predicted"].isna().all()


def test_other_signals_may_come_in_turn_and_a_late_one_is_given_up(trained):
    model = trained[0].model
    ecg, _ = visit_of("ecg")
    belt = np.sin(2 * np.pi * 0.25 * np.arange(3600) / 10)
    expected = stressml.predict(model, Recording.from_ecg(ecg, 130, resp=belt, resp_rate_hz=10))
    stream = model.stream("ecg", 130, resp_rate_hz=10)
    assert stream.push(ecg).empty
    assert_same(pd.concat([stream.push(resp=belt), stream.close()]), expected, atol=1e-3)

    stream = model.stream("ecg", 130, resp_rate_hz=10)
    with pytest.warns(StressmlWarning, match="respiration is over 60 s behind"):
        rows = pd.concat([stream.push(piece) for piece in np.array_split(ecg, 36)])
    assert rows["end_s"].iloc[-1] == 270
    assert rows["predicted"].notna().all()


def test_a_wristband_agrees_with_predict(data):
    recording = stressml.read_recording(data / "hongn" / "S05.zip")
    others = {key: recording.signals[key] for key in ("eda", "acc")}
    stream = LIVE.stream("ppg", 64, **{f"{key}_rate_hz": s.rate_hz for key, s in others.items()})
    rows = [
        stream.push(
            recording.cardiac.between(at_s, at_s + 300)[1],
            **{key: signal.between(at_s, at_s + 300)[1] for key, signal in others.items()},
        )
        for at_s in range(0, int(recording.duration_s) + 300, 300)
    ]
    classes = pd.concat([*rows, stream.close()])["predicted"].fillna("")
    assert (classes == stressml.predict(LIVE, recording)["predicted"].fillna("")).mean() >= 0.98


def test_only_recent_samples_are_kept():
    stream = PLAIN.stream("hr", 4, acc_rate_hz=32)
    for _ in range(4):
        stream.push(np.full(1200, 70.0), acc=np.zeros((9600, 3)))
    buffers = stream._scorer._windows._buffers.values()
    assert max(len(buffer._rows.kept) / buffer.rate_hz for buffer in buffers) <= 150


def test_a_refused_push_adds_nothing():
    stream = PLAIN.stream("rr", acc_rate_hz=32)
    for samples, others, cause in [
        ([0.8, 0.81], {}, "intervals in ms"),
        ([1.7e12], {}, "not their times"),
        (["beat"], {}, "must hold numbers"),
        (np.ones((5, 2)), {}, "one channel"),
        ([800], {"acc": np.ones((3, 32))}, "a row per sample"),
        ([800], {"eda": [1.0]}, "has no eda, only rr, acc"),
    ]:
        with pytest.raises(InputError, match=cause):
            stream.push(samples, **others)
    stream.push(2000, acc=[0, 0, 1])
    assert repr(stream) == "<Stream of 2 s: rr>"
    assert stream.close().empty and stream.close().empty
    with pytest.raises(InputError, match="closed"):
        stream.push([800])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"signal": "ekg"}, "Did you mean 'ecg'"),
        ({"signal": "ecg"}, "rate of ecg"),
        ({"signal": "ecg", "rate_hz": 10}, "ECG's rate"),
        ({"signal": "ppg", "rate_hz": 10}, "pulse wave's rate"),
        ({"signal": "rr", "rate_hz": 4}, "no sampling rate"),
        ({"signal": "rr", "eda_rate_hz": 0.5}, "at least 1 Hz"),
        ({"signal": "rr", "baseline": [800] * 100}, "trained without one"),
    ],
)
def test_a_stream_that_cannot_work_is_refused_at_once(options, cause):
    with pytest.raises(InputError, match=cause):
        PLAIN.stream(**options)


def test_models_that_cannot_run_live_say_why(cohort):
    quick = {"permutations": 0, "track": False}
    for model, cause in [
        (stressml.load_model("relative-stress"), "live-stress"),
        (stressml.train(own_table(), **quick).model, "learned from a table"),
        (stressml.train(cohort, feature_set="time", **quick).model, "whole stretches"),
    ]:
        with pytest.raises(InputError, match=cause):
            model.stream("rr")
