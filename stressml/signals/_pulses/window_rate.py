"""A window's pulse rate: from its intervals where it has them, and else from the spectra."""

from typing import NamedTuple

import numpy as np

from stressml._core.beats import Beats
from stressml.signals._pulses.rate import STEP_S, PulseRate


class WindowRate(NamedTuple):
    """The pulse rate of one window. NaN where too little is known."""

    mean_bpm: float
    sd_bpm: float
    """The SD of the rate that was tracked through the spectra, which does not depend on beats."""
    known_share: float
    """The share of the window's time in which the rate is known."""


def window_rate(rate: PulseRate, beats: Beats, start_s: float, end_s: float) -> WindowRate:
    """Summarise the pulse rate between two times. ``beats`` holds only the window's beats."""
    steps = rate.between(start_s, end_s)
    edges_s = STEP_S * (round(start_s / STEP_S) + np.arange(len(steps.bpm) + 1))
    intervals_s = np.nan_to_num(beats.rr_ms) / 1000
    covered_s = np.zeros(len(steps.bpm))
    if len(beats):
        covered_s = np.diff(np.interp(edges_s, beats.time_s, np.cumsum(intervals_s)))
    spectra_only_s = np.where(steps.trusted, np.maximum(STEP_S - covered_s, 0), 0)
    count = np.count_nonzero(intervals_s) + spectra_only_s @ steps.bpm / 60
    known_s = intervals_s.sum() + spectra_only_s.sum()
    tracked_bpm = steps.bpm[steps.trusted | (covered_s > STEP_S / 2)]
    return WindowRate(
        mean_bpm=float(60 * count / known_s) if known_s else np.nan,
        sd_bpm=float(np.std(tracked_bpm, ddof=1)) if len(tracked_bpm) > 1 else np.nan,
        known_share=float(min(known_s / (end_s - start_s), 1)),
    )
