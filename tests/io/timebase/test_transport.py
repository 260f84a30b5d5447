"""The time base on simulated links: late data are not lost, and lost data keep their place."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from stressml import read_recording
from tests.helpers import ecg_of, steady_beats
from tests.io.formats.examples import write_xdf
from tests.io.timebase.transport import (
    UNIX_S,
    Link,
    random_link,
    send_intervals,
    send_samples,
)

SEEDS = range(40)


def allowed_error_s(link, beat_s=0.0):
    """Return a packet's length, and what rounding and jitter add to the stamps themselves."""
    return max(link.packet_s, beat_s) + link.resolution_s + link.jitter_s + 0.03


@pytest.mark.parametrize("is_lossy", [False, True])
def test_samples_land_within_a_packet_of_their_true_times(is_lossy):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        link = random_link(rng, is_lossy)
        rate_hz = float(rng.choice([130, 250]))
        sent = send_samples(rng, link, int(120 * rate_hz), rate_hz)
        # Each sample's value is its number, so that it can be found again.
        table = pd.DataFrame({"timestamp": sent.stamps, "ecg": sent.index.astype(float)})
        recording = read_recording(table, rate_hz=rate_hz if seed % 2 else None)
        ecg = recording.cardiac
        places = np.flatnonzero(np.isfinite(ecg.samples))
        time_s = recording.start_time.timestamp() - UNIX_S + places / ecg.rate_hz
        true_s = np.interp(ecg.samples[places], np.arange(len(sent.true_s)), sent.true_s)
        assert np.abs(time_s - true_s).max() <= allowed_error_s(link), (seed, link)
        if not is_lossy:
            assert len(ecg.samples) == len(sent.index), (seed, link)


@pytest.mark.parametrize("is_lossy", [False, True])
def test_beats_land_within_a_packet_of_their_true_times(is_lossy):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        link = random_link(rng, is_lossy, for_intervals=True)
        beat = np.arange(600)
        swing = 0.04 * np.sin(0.6 * beat) + 0.03 * np.sin(1.5 * beat) + rng.normal(0, 0.01, 600)
        rr_ms = rng.uniform(500, 1200) * (1 + swing)
        sent = send_intervals(rng, link, rr_ms)
        recording = read_recording(pd.DataFrame({"time": sent.stamps, "rr": rr_ms[sent.index]}))
        beats = recording.cardiac
        is_interval = np.isfinite(beats.rr_ms)
        order = np.argsort(rr_ms)
        index = order[np.searchsorted(rr_ms[order], beats.rr_ms[is_interval])]
        assert sorted(index) == sorted(sent.index)
        time_s = recording.start_time.timestamp() - UNIX_S + beats.time_s[is_interval]
        error_s = np.abs(time_s - sent.true_s[index]).max()
        assert error_s <= allowed_error_s(link, rr_ms.max() / 1000), (seed, link)
        if not is_lossy:
            assert is_interval[1:].all(), (seed, link)


@pytest.mark.parametrize("stamps", ["sampled", "shared", "burst", "counted back"])
def test_every_format_gives_the_same_result(stamps):
    link = Link(0.56, stamps, jitter_s=0.02, stalls=1, lost_share=0.03, drift=4e-4)
    ecg = ecg_of(steady_beats(90), 90, 130).astype(np.float32).astype(float)
    sent = send_samples(np.random.default_rng(0), link, len(ecg), 130)
    table = pd.DataFrame({"time": sent.stamps, "ecg": ecg[sent.index]})
    table.to_csv("a.csv", index=False)
    savemat("a.mat", table.to_dict("list"))
    xdf = write_xdf([("Polar", "ECG", 130, table["time"], table["ecg"].to_numpy())])
    expected = read_recording(table).cardiac
    assert np.isnan(expected.samples).sum() == len(ecg) - len(table) > 0
    assert expected.rate_hz == pytest.approx(130 / (1 + link.drift), rel=5e-4)
    for file in ("a.csv", "a.mat", xdf):
        signal = read_recording(file).cardiac
        assert signal.rate_hz == pytest.approx(expected.rate_hz, rel=1e-6)
        np.testing.assert_allclose(signal.samples, expected.samples)
