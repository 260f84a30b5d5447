"""Classic and respiration-guided bands of the IPFM modulating signal."""

from functools import partial

import numpy as np

from stressml import signals
from stressml._features.declaration import (
    BEATS_AND_RESPIRATION,
    Family,
    Feature,
    FeatureGroup,
    Values,
    mean_of_known,
)
from stressml._features.window import Window
from stressml.signals._breathing.guided_bands import BandPowers

_ANALYSES = {
    "classic": "Fixed bands",
    "expurgated": "Without slow breathing",
    "guided": "HF around breathing",
}
_SLOW_BREATHING = "breathing is below 0.15 Hz or unknown throughout"


def band_courses(powers: BandPowers, analysis: str) -> dict[str, np.ndarray]:
    """Return LF, HF, normalised LF and LF/HF at each instant, for one of the three analyses."""
    lf, hf = powers.lf[analysis], powers.hf[analysis]
    # Interference can push an instant's power below zero, where a ratio means nothing.
    positive_lf, positive_hf = (np.where((lf > 0) & (hf > 0), power, np.nan) for power in (lf, hf))
    return {
        f"{analysis}_lf": lf,
        f"{analysis}_hf": hf,
        f"{analysis}_lf_nu": 100 * positive_lf / (positive_lf + positive_hf),
        f"{analysis}_lf_hf": positive_lf / positive_hf,
    }


def _measure(window: Window) -> Values:
    breathing = window.paired_breathing if window.resp_source else None
    powers = signals.band_powers(
        signals.modulating_signal(window.beats), breathing, bands=window.bands
    )
    rates_hz = powers.breathing_hz[np.isfinite(powers.breathing_hz)]
    is_slow = rates_hz < window.bands.lf.high_hz
    values = {
        "classic_vlf_bpm2": float(powers.vlf_bpm2.mean()),
        "slow_breathing_pct": 100 * mean_of_known(is_slow.astype(float)),
    }
    for analysis in _ANALYSES:
        for name, course in band_courses(powers, analysis).items():
            finite = course[np.isfinite(course)]
            # LF/HF explodes wherever HF nears zero, so its median stands for the window.
            average = (
                np.median(finite)
                if name.endswith("lf_hf") and len(finite)
                else mean_of_known(finite)
            )
            values[name] = max(float(average), 0.0)
    return values


def _features(analysis: str) -> list[Feature]:
    title = _ANALYSES[analysis]
    feature = partial(Feature, shortest_s=60)
    if analysis != "classic":
        feature = partial(feature, signal=BEATS_AND_RESPIRATION, why_undefined=_SLOW_BREATHING)
    return [
        feature(f"{analysis}_lf", "", f"{title}: mean LF power", log_floor=1e-7),
        feature(f"{analysis}_hf", "", f"{title}: mean HF power", log_floor=1e-7),
        feature(f"{analysis}_lf_nu", "n.u.", f"{title}: mean of 100 × LF / (LF + HF)"),
        feature(f"{analysis}_lf_hf", "", f"{title}: median of LF / HF", log_floor=0.001),
    ]


FAMILY = Family(
    "guided",
    "Respiration-guided bands",
    "After Hernando et al. (2016): band powers at each instant, from the smoothed pseudo "
    "Wigner-Ville distribution of the modulating signal. That signal is the heart rate's "
    "deviation from its slow mean, divided by that mean (the integral pulse frequency modulation "
    "model, IPFM), so it has no unit. `classic` uses the fixed bands. `expurgated` leaves out the "
    "instants when breathing is below 0.15 Hz or unknown. `guided` does too, and takes HF as the "
    "breathing rate ± 0.05 Hz. No band reaches above half the mean heart rate. The 256 s lag "
    "window is cut off by a shorter window's ends, which widens peaks and keeps their power. A "
    "slow breather's values are empty, and a model fills them in from its training subjects. The "
    "sets `expurgated` and `guided` therefore include `slow_breathing_pct`, which tells the model "
    "that breathing was slow.\n\n"
    "`classic_vlf_bpm2` departs from the paper. The paper's VLF is the power of the mean heart "
    "rate with its mean kept, so it mostly follows the square of heart rate. Here the window's "
    "mean is taken off, and only the swings count. The two cannot be compared.",
    (
        FeatureGroup(
            (
                Feature(
                    "classic_vlf_bpm2",
                    "1/min²",
                    "Mean power of the slow swings of heart rate about the window's mean",
                    shortest_s=120,
                    log_floor=0.001,
                ),
                *(feature for analysis in _ANALYSES for feature in _features(analysis)),
                Feature(
                    "slow_breathing_pct",
                    "%",
                    "Share of instants with breathing below 0.15 Hz",
                    shortest_s=60,
                    signal=BEATS_AND_RESPIRATION,
                    why_undefined="the breathing rate is unknown throughout",
                ),
            ),
            _measure,
        ),
    ),
)
