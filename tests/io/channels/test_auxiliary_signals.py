"""Skin conductance and movement beside a cardiac signal."""

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, Recording, read_recording
from tests.helpers import lines, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TIME_S = np.arange(2000) / 100
EDA = 4 + TIME_S / 10
TILT = TIME_S / 10
ACC = np.column_stack([np.sin(TILT), 0 * TILT, -np.cos(TILT)])


def read(columns, cardiac="ECG", **options):
    frame = pd.DataFrame({cardiac: np.sin(7 * TIME_S)} | columns)
    return read_recording(frame, rate_hz=100, **options)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("EDA", EDA),
        ("SCL", EDA),
        ("Hautleitwert [µS]", EDA),
        ("ch 3 (uS)", EDA),
        ("skin conductance (S)", EDA / 1e6),
        ("SC (mS)", EDA / 1000),
        ("eda_nS", EDA * 1000),
        ("GSR (micromho)", EDA),
        ("GSR (kΩ)", 1000 / EDA),
        ("skin resistance [Ohm]", 1e6 / EDA),
        ("GSR, MOhm", 1 / EDA),
    ],
)
def test_skin_conductance_is_in_microsiemens(name, values):
    recording = read({"EDA_Phasic": EDA / 9, name: values})
    np.testing.assert_allclose(recording.signals["eda"].samples, EDA)
    assert f"skin conductance from {name} at 100 Hz" in recording.description
    assert recording.notes == ()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("GSR", np.round(100 * EDA)),
        ("GSR", np.round(10 * EDA)),
        ("GSR", 100.1 * EDA),
        ("GSR", EDA - EDA.mean()),
        ("GSR", EDA / 1e6),
        ("GSR (V)", EDA),
        ("GSR (S)", EDA),
        ("skin resistance", EDA),
    ],
)
def test_another_scale_is_never_guessed(name, values):
    recording = read({name: values})
    assert "eda" not in recording.signals
    assert "left out" in recording.notes[0]
    named = read({name: values}, eda_channel=name)
    np.testing.assert_array_equal(named.signals["eda"].samples, values)
    assert "not in µS" in named.notes[0]


@pytest.mark.parametrize("cardiac", ["ECG", "PPG"])
@pytest.mark.parametrize("clock", [{}, {"time": TIME_S}])
@pytest.mark.parametrize("options", [{}, {"eda_rate_hz": 4}])
def test_a_slow_signal_in_a_fast_table_keeps_its_rate(cardiac, clock, options):
    sparse = np.where(np.arange(2000) % 25, np.nan, EDA)
    skin = read(clock | {"EDA": sparse}, cardiac, **options).signals["eda"]
    assert skin.rate_hz == 4
    np.testing.assert_array_equal(skin.samples, EDA[::25])


def test_a_dropout_is_in_the_same_place_for_the_ecg_and_the_skin():
    frame = pd.DataFrame({"time": 1000 * TIME_S, "ECG": EDA, "EDA": EDA}).drop(range(500, 800))
    recording = read_recording(frame.reset_index(drop=True), rate_hz=100)
    expected = np.where((TIME_S < 5) | (TIME_S >= 8), EDA, np.nan)
    np.testing.assert_array_equal(recording.signals["ecg"].samples, expected)
    np.testing.assert_array_equal(recording.signals["eda"].samples, expected)


def test_channels_that_nobody_asked_for_refuse_nothing():
    frame = pd.DataFrame({"RR": [800.0, 900] * 20, "EDA": 2.5, "acc x": 0.1})
    recording = read_recording(frame)
    assert list(recording.signals) == ["rr"]
    assert [note.split(" was left out")[0] for note in recording.notes] == [
        "skin conductance",
        "movement",
    ]
    with pytest.raises(InputError, match="`eda_rate_hz`, or the eda_rate column"):
        read_recording(frame, eda_channel="EDA")


def test_a_study_names_skin_conductance_as_it_does_respiration(cli):
    write("raw/1_rest.txt", lines([800, 900] * 12))
    skin = write("skin.txt", lines(EDA[::25]))
    table = "subject,condition,file,eda_file,eda_channel,eda_rate\n"
    table += "1,rest,raw/1_rest.txt,skin.txt,0,4 Hz"
    source = stressml.read_study(write("a.csv", table)).stretches[0].source
    assert (source.eda_file, source.eda_channel, source.eda_rate_hz) == (skin, "0", 4)
    recording = read_recording(source.file, eda_file=skin, eda_rate_hz=4)
    np.testing.assert_allclose(recording.signals["eda"].samples, EDA[::25])
    scan = ("scan", "raw", "--pattern", "{subject}_{condition}.txt", "--out", "b.csv")
    assert "--eda-file would name one file" in cli(*scan, "--eda-file", skin)[2]
    assert cli(*scan, "--eda-rate", "4")[0] == 0
    assert list(pd.read_csv("b.csv")["eda_rate"]) == [4]


@pytest.mark.parametrize(
    ("pattern", "per_g"),
    [
        ("ACC {} (g)", 1),
        ("{} [mg]", 1000),
        ("accel_{} (m/s²)", 9.80665),
        ("Accel_LN_{}_CAL (m/(s^2))", 9.80665),
        ("acc{}", 16384),
        ("a{}", 9.81),
    ],
)
def test_movement_is_in_g(pattern, per_g):
    axes = {pattern.format(axis): per_g * column for axis, column in zip("xyz", ACC.T, strict=True)}
    recording = read({"accuracy": EDA} | axes)
    np.testing.assert_allclose(recording.signals["acc"].samples, ACC, atol=1e-12)
    assert bool(recording.notes) == (" " not in pattern)


@pytest.mark.parametrize(
    "values", [np.random.default_rng(0).normal(size=(2000, 3)), 512 + 100 * ACC, ACC[:, :1]]
)
def test_movement_without_a_unit_or_gravity_is_left_out(values):
    recording = read({f"acc {axis}": column for axis, column in zip("xyz", values.T, strict=False)})
    assert "acc" not in recording.signals
    assert "neither a unit nor gravity" in recording.notes[0]


def test_an_empty_axis_is_left_out_with_a_note():
    recording = read({"acc x (g)": ACC[:, 0], "acc y (g)": np.nan, "acc z (g)": ACC[:, 2]})
    np.testing.assert_array_equal(recording.signals["acc"].samples, ACC[:, ::2])
    assert recording.notes == ("movement was taken from acc x (g), acc z (g) alone",)


@pytest.mark.parametrize(("samples", "expected"), [(ACC, ACC), (ACC.T, ACC), (EDA, EDA[:, None])])
def test_arrays_of_movement(samples, expected):
    recording = Recording.from_intervals(
        [800] * 25, acc=samples, acc_rate_hz=100, eda=EDA, eda_rate_hz=4
    )
    np.testing.assert_array_equal(recording.signals["acc"].samples, expected)
    assert recording.signals["eda"].rate_hz == 4
    assert Recording.from_ppg(EDA, 100, acc=samples).signals["acc"].rate_hz == 100


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"eda": EDA[::25]}, "Give it as eda_rate_hz"),
        ({"eda": EDA, "eda_rate_hz": 0.5}, "at least 1 Hz"),
        ({"acc_rate_hz": 32}, "without acc"),
        ({"acc": np.ones((50, 4)), "acc_rate_hz": 32}, "up to three axes"),
        ({"acc": [], "acc_rate_hz": 32}, "no samples"),
        ({"acc": ACC, "acc_rate_hz": "32"}, "number of Hz"),
    ],
)
def test_faulty_arrays_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        Recording.from_ecg(EDA, 100, **keywords)
