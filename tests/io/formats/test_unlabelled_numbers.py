"""Text and arrays that do not say what they hold, or whose columns contradict each other."""

import numpy as np
import pandas as pd
import pytest

from stressml import InputError, read_recording
from tests.helpers import ecg_of, lines, nn_of, pulses_of, two_tones, write
from tests.io.formats.examples import BEATS_S, NOISE

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "values",
    [
        *(512 + 200 * ecg_of(BEATS_S, 40, rate_hz) for rate_hz in (60, 130, 1000)),
        600 + 100 * pulses_of(BEATS_S, 40, 100),
        800 + 100 * np.sin(np.arange(6000) / 30),
        RNG.uniform(300, 2000, 500),
        np.arange(400, 900),
        np.repeat(RNG.normal(800, 30, 300), 8),
    ],
)
def test_numbers_that_only_lie_in_the_range_of_intervals_are_not_taken_for_them(values):
    with pytest.raises(InputError, match="leave doubt"):
        read_recording(write("a.txt", lines(np.round(values).astype(int))))


def test_intervals_with_evenly_recurring_ectopic_beats_still_are():
    rr_ms = two_tones(1200)
    rr_ms[30:-1:30] -= 250
    rr_ms[31::30] += 250
    assert read_recording(rr_ms).signal == "rr"


def test_real_intervals_without_a_header_are_taken_as_such(data):
    day_ms = read_recording(data / "devices/nsr001.ecg").cardiac.rr_ms[1:]
    series = [*np.array_split(day_ms, 40), read_recording(data / "devices/polar.hrm").cardiac.rr_ms]
    series += [read_recording(path).cardiac.rr_ms for path in (data / "mitdb").glob("*.atr")]
    assert {read_recording(rr_ms[1:]).signal for rr_ms in series} == {"rr"}


@pytest.mark.parametrize("width", [1, 5, 50])
def test_a_lone_trigger_is_no_ecg(width):
    with pytest.raises(InputError, match="none looks like one"):
        read_recording(5.0 * (np.arange(10_000) % 200 < width) + NOISE / 100, rate_hz=250)


@pytest.mark.parametrize("unit, per_ms", [("1/1024 s", 1.024), ("s/128", 0.128), ("us", 1000)])
def test_a_unit_in_the_header_counts_and_a_clock_shows_its_absence(unit, per_ms):
    rr_ms = two_tones()
    table = pd.DataFrame({"time (s)": np.cumsum(rr_ms) / 1000, f"RR [{unit}]": per_ms * rr_ms})
    np.testing.assert_allclose(nn_of(read_recording(table).cardiac), rr_ms)
    with pytest.raises(InputError, match=r"as fast as|cannot be beat intervals"):
        read_recording(table.set_axis(["time (s)", "RR"], axis=1))


def test_intervals_that_contradict_the_heart_rate_or_a_row_a_second():
    rr_ms = two_tones()
    with pytest.raises(InputError, match=r"gives 15\d bpm, and 'HR' says 75"):
        read_recording(pd.DataFrame({"RR": rr_ms / 2, "HR": 75}))
    with pytest.raises(InputError, match="as fast as"):
        read_recording(pd.DataFrame({"time (s)": np.arange(len(rr_ms)), "RR": rr_ms}))
