"""A stretch's pulse rate: from its intervals where it has them, and else from the spectra."""

from typing import NamedTuple

import numpy as np

from stressml._core.beats import Beats
from stressml.signals._pulses.rate import STEP_S, PulseRate


class WindowRate(NamedTuple):
    """NaN where too little is known."""

    mean_bpm: float
    sd_bpm: float
    """Of the rate that was followed through the spectra, so it does not depend on the beats."""
    known_share: float
    """Of the stretch's time."""


def window_rate(rate: PulseRate, beats: Beats, start_s: float, end_s: float) -> WindowRate:
    """``beats`` are the stretch's own."""
    own = rate.between(start_s, end_s)
    edges_s = STEP_S * (round(start_s / STEP_S) + np.arange(len(own.bpm) + 1))
    intervals_s = np.nan_to_num(beats.rr_ms) / 1000
    covered_s = np.zeros(len(own.bpm))
    if len(beats):
        covered_s = np.diff(np.interp(edges_s, beats.time_s, np.cumsum(intervals_s)))
    between_s = np.where(own.trusted, np.maximum(STEP_S - covered_s, 0), 0)
    count = np.count_nonzero(intervals_s) + between_s @ own.bpm / 60
    known_s = intervals_s.sum() + between_s.sum()
    followed = own.bpm[own.trusted | (covered_s > STEP_S / 2)]
    return WindowRate(
        mean_bpm=float(60 * count / known_s) if known_s else np.nan,
        sd_bpm=float(np.std(followed, ddof=1)) if len(followed) > 1 else np.nan,
        known_share=float(min(known_s / (end_s - start_s), 1)),
    )
