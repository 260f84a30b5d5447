"""What an error about a recording advises must work."""

import numpy as np
import pandas as pd
import pytest

from stressml import InputError, read_recording
from tests.helpers import pulses_of, steady_beats, tone
from tests.io.formats.examples import BEATS_S, ECG, NOISE, RR_MS

TIME_S = np.arange(len(ECG)) / 250
PULSE_WAVE = pulses_of(steady_beats(40), 40, 250)
BELT = tone(0.25, 1, 40, 25)
STAMPED_ECG = {"time": TIME_S, "ecg": ECG}
CASES = {
    "does not give its sampling rate": ({"ecg": ECG}, {}, {"rate_hz": 250}),
    "time runs backwards": ({"time": TIME_S % 20, "ecg": ECG}, {}, {"rate_hz": 250}),
    "but a pulse wave": ({"time": TIME_S, "ppg": PULSE_WAVE}, {"signal": "ecg"}, {"signal": "ppg"}),
    "not clear which channel to use": ({"a": RR_MS, "b": RR_MS[::-1]}, {}, {"channel": "b"}),
    "none looks like one": (
        {"time": TIME_S, "a": NOISE, "b": PULSE_WAVE},
        {},
        {"channel": "b", "signal": "ppg"},
    ),
    "does not say what it holds": ({"a": PULSE_WAVE}, {}, {"signal": "ppg", "rate_hz": 250}),
    "has no ECG, interval": ({"time": TIME_S, "EMG": ECG}, {}, {"channel": "EMG"}),
    "not times in seconds": ({"peaks": np.round(250 * BEATS_S)}, {}, {"rate_hz": 250}),
    "not clear which channel is respiration": (
        STAMPED_ECG,
        {"resp_file": pd.DataFrame({"a": BELT, "b": BELT}), "resp_rate_hz": 25},
        {"resp_channel": "b"},
    ),
    "temperature needs a sampling rate": (
        {"rr": RR_MS},
        {"temp_file": pd.DataFrame({"time": range(60), "temp": 33.0})},
        {"temp_rate_hz": 1},
    ),
}


@pytest.mark.parametrize("words", CASES)
def test_following_the_advice_reads_the_recording(words):
    columns, options, advised = CASES[words]
    with pytest.raises(InputError, match=words) as caught:
        read_recording(pd.DataFrame(columns), **options)
    assert all(f"`{keyword}" in str(caught.value) for keyword in advised)
    recording = read_recording(pd.DataFrame(columns), **options | advised)
    assert recording.duration_s == pytest.approx(60 if "rr" in recording.signals else 40, abs=2)


def test_naming_a_channel_that_was_left_out_brings_it_in():
    table = pd.DataFrame(STAMPED_ECG | {"eda": np.round(20 + TIME_S)})
    assert "`eda_channel`" in read_recording(table).notes[0]
    assert "eda" in read_recording(table, eda_channel="eda").signals
