"""Skin temperature, from arrays, named channels and Empatica files. Built signals are simulated."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, Recording, StressmlWarning
from tests.helpers import ecg_of, lines, saved, steady_beats, write

NAMES = ["temp_mean_c", "temp_slope_c_min", "temp_sd_c"]
RR_MS = np.tile([790, 810], 190)
TIME_S = np.arange(1200) / 4
START = 1_700_000_000


def windows(source, **options):
    return stressml.extract_features(source, feature_set="temperature", window_s=60, **options)


def with_temperature(samples_c, rate_hz=4):
    return Recording.from_intervals(RR_MS, temp=samples_c, temp_rate_hz=rate_hz)


def ecg_table(name, samples):
    time_s = np.arange(60 * 250) / 250
    return pd.DataFrame({"time": time_s, "ECG": ecg_of(steady_beats(60), 60), name: samples})


def empatica_session(folder, samples_c, late_s=0):
    beats_s = np.cumsum(RR_MS) / 1000
    rows = lines(f"{at_s},{ms / 1000}" for at_s, ms in zip(beats_s, RR_MS, strict=True))
    write(f"{folder}/IBI.csv", f"{START}.000000, IBI\n{rows}")
    write(f"{folder}/TEMP.csv", f"{START + late_s}.000000\n4.000000\n{lines(samples_c)}")
    return folder


@pytest.mark.parametrize("rate_hz", [0.1, 1, 4])
def test_a_ramp_has_its_mean_slope_and_sd(rate_hz):
    count = round(60 * rate_hz)
    step_c = -0.5 / 60 / rate_hz
    row = windows(with_temperature(33 + step_c * np.arange(5 * count), rate_hz)).iloc[0]
    sd_c = abs(step_c) * np.sqrt(count * (count + 1) / 12)
    assert list(row[NAMES]) == pytest.approx([33 + step_c * (count - 1) / 2, -0.5, sd_c])
    assert (row["temp_quality"], row["temp_coverage_pct"]) == ("good", 100)


@pytest.mark.parametrize("time_constant_s", [10, 60, 90])
def test_windows_after_the_sensor_is_taken_off_are_unusable(time_constant_s):
    samples_c = 22 + 11 * np.exp(-np.maximum(TIME_S - 120, 0) / time_constant_s)
    table = windows(with_temperature(np.round(samples_c / 0.02) * 0.02))
    assert list(table["temp_mean_c"][:2]) == pytest.approx([33, 33])
    assert table.loc[2, "quality"] == "unusable"
    assert table.loc[2, "temp_reason"].endswith("the sensor is off the skin")
    assert table.loc[2:, NAMES].isna().all(axis=None)


@pytest.mark.parametrize(
    ("level", "cause"),
    [(22, "off the skin"), (91, "too high to be in °C"), (np.nan, "not recorded")],
)
def test_a_level_that_is_not_skin_is_named(level, cause):
    table = windows(with_temperature(np.full(1200, level)))
    assert table["temp_reason"].str.endswith(cause).all()
    assert set(table["quality"]) == {"unusable"}


def test_spikes_are_left_out_of_the_values():
    samples_c = np.full(1200, 32.0)
    samples_c[:4] = 382.18
    row = windows(with_temperature(samples_c)).iloc[0]
    assert list(row[NAMES]) == pytest.approx([32, 0, 0])
    assert row["temp_coverage_pct"] == pytest.approx(100 * 236 / 240)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("TEMP", 32.5),
        ("Skin Temperature", 32.5),
        ("SKT", 32.5),
        ("skin_temp (°C)", 32.5),
        ("Hauttemperatur", 32.5),
        ("Temp [degF]", 90.5),
        ("Temperature (°F)", 90.5),
        ("temp (K)", 305.65),
    ],
)
def test_a_named_channel_is_read_in_celsius(name, value):
    assert windows(saved(ecg_table(name, value), "a.csv"))["temp_mean_c"][0] == pytest.approx(32.5)


@pytest.mark.parametrize("name", ["Room temperature", "temp_ambient", "CPU temp", "tempo"])
def test_other_temperatures_are_not_taken_for_the_skin(name):
    table = windows(ecg_table(name, 30.5))
    assert table["why_empty"][0].endswith("no skin temperature was recorded")


def test_a_channel_in_an_unknown_unit_troubles_only_those_who_ask_for_it(recwarn):
    frame = ecg_table("temp", 90.5)
    assert "temp" not in " ".join(stressml.extract_features(frame, feature_set="all").columns)
    assert not [warning for warning in recwarn if "temp" in str(warning.message)]
    with pytest.warns(StressmlWarning, match="not in °C .*90.5.*temp_channel"):
        assert windows(frame)["temp_mean_c"].isna().all()


def test_a_study_names_its_file_and_rate_and_a_changed_file_is_measured_again():
    row = {"subject": "a", "condition": "rest", "file": write("rr.txt", lines(RR_MS))}
    study = saved(pd.DataFrame([row | {"temp_file": "t.txt", "temp_rate": 4}]))
    for level_c in (31.5, 33.5):
        write("t.txt", lines(np.full(1200, level_c)))
        assert windows(study)["temp_mean_c"][0] == level_c


def test_the_command_line_takes_its_file(cli):
    write("rr.txt", lines(RR_MS))
    write("t.txt", lines(np.full(1200, 31.5)))
    words = "features rr.txt --set temperature --temp-file t.txt --temp-rate 4 --out f.csv"
    assert cli(*words.split())[0] == 0
    assert pd.read_csv("f.csv")["temp_mean_c"][0] == 31.5


def test_an_array_needs_its_rate():
    with pytest.raises(InputError, match="temp_rate_hz"):
        Recording.from_intervals(RR_MS, temp=np.full(1200, 33))
    with pytest.raises(TypeError, match="'temperature'"):
        Recording.from_intervals(RR_MS, temperature=np.full(1200, 33))


def test_an_empatica_folder_gives_it_on_the_sessions_clock_and_is_measured_again():
    ramp_c = 30 + np.arange(2400) / 2400
    for offset_c in (0, 2):
        table = windows(empatica_session("e4", offset_c + ramp_c, late_s=-10))
        assert table["temp_mean_c"][0] == pytest.approx(offset_c + ramp_c[40:280].mean())
        assert len(table) == 5  # The longer file does not lengthen the session.


def test_a_damaged_empatica_file_costs_only_the_temperature(recwarn):
    Path(empatica_session("e4", [33]), "TEMP.csv").write_text("damaged")
    assert stressml.extract_features("e4", feature_set="rmssd_ms")["rmssd_ms"][0] == pytest.approx(
        20
    )
    assert not [warning for warning in recwarn if "TEMP" in str(warning.message)]
    with pytest.warns(StressmlWarning, match="skin temperature was left out: TEMP.csv"):
        windows("e4")


def test_a_real_session_agrees_with_numpy(data):
    with zipfile.ZipFile(data / "hongn/S04.zip") as archive:
        samples_c = np.loadtxt(archive.open("TEMP.csv"), skiprows=2)[2400:2640]
    row = windows(data / "hongn/S04.zip").iloc[10]
    slope = np.polyfit(np.arange(240) / 240, samples_c, 1)[0]
    assert list(row[NAMES]) == pytest.approx([samples_c.mean(), slope, samples_c.std(ddof=1)])


def test_a_model_learns_from_it_and_measures_it_in_new_recordings():
    rng = np.random.default_rng(0)

    def visit(level_c):
        return Recording.from_intervals(
            rng.normal(800, 20, 380), temp=rng.normal(level_c, 0.05, 1200), temp_rate_hz=4
        )

    study = pd.DataFrame(
        {"subject": person, "condition": condition, "recording": visit(level_c)}
        for person in range(6)
        for condition, level_c in [("rest", 34), ("stress", 31)]
    )
    model = stressml.train(study, feature_set="temperature", window_s=60, permutations=0).model
    assert set(stressml.predict(model.save("m.stressml"), visit(31))["predicted"]) == {"stress"}
