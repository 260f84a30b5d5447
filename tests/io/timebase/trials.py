"""Sending a signal over a random simulated link, and reading it back."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml import read_recording
from tests.io.timebase.transport import UNIX_S, Link, random_link, send_intervals, send_samples


class Trial(NamedTuple):
    link: Link
    has_false_gap: bool
    """Whether a gap was found though nothing was lost."""
    error_s: float
    """How far the worst sample or beat landed from its true time."""
    allowed_s: float
    """A packet's or a beat's length, and what rounding and jitter add to the stamps themselves."""


def _allowed_s(link, beat_s=0.0):
    return max(link.packet_s, beat_s) + link.resolution_s + link.jitter_s + 0.03


def try_samples(seed, is_lossy):
    """Send two minutes of samples. Their rate is declared for every second seed."""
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
    has_false_gap = len(sent.index) == len(sent.true_s) != len(ecg.samples)
    return Trial(link, has_false_gap, np.abs(time_s - true_s).max(), _allowed_s(link))


def try_intervals(seed, is_lossy):
    """Send 600 intervals, at a heart rate from 50 to 120."""
    rng = np.random.default_rng(seed)
    link = random_link(rng, is_lossy, for_intervals=True)
    beat = np.arange(600)
    swing = 0.04 * np.sin(0.6 * beat) + 0.03 * np.sin(1.5 * beat) + rng.normal(0, 0.01, 600)
    rr_ms = rng.uniform(500, 1200) * (1 + swing)
    sent = send_intervals(rng, link, rr_ms)
    recording = read_recording(pd.DataFrame({"time": sent.stamps, "rr": rr_ms[sent.index]}))
    beats = recording.cardiac
    is_interval = np.isfinite(beats.rr_ms)
    # No two intervals are equal, so each can be found again by its length.
    order = np.argsort(rr_ms)
    index = order[np.searchsorted(rr_ms[order], beats.rr_ms[is_interval])]
    assert sorted(index) == sorted(sent.index)
    time_s = recording.start_time.timestamp() - UNIX_S + beats.time_s[is_interval]
    has_false_gap = len(sent.index) == len(rr_ms) and not is_interval[1:].all()
    error_s = np.abs(time_s - sent.true_s[index]).max()
    return Trial(link, has_false_gap, error_s, _allowed_s(link, rr_ms.max() / 1000))
