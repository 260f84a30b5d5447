"""Classic and respiration-guided bands of the IPFM modulating signal."""

import numpy as np

from stressml import signals
from stressml._features.declaration import (
    BEATS,
    BOTH,
    Family,
    Feature,
    Group,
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
_SLOW = "breathing is below 0.15 Hz or unknown throughout"


def band_courses(powers: BandPowers, analysis: str) -> dict[str, np.ndarray]:
    """One analysis's four indices at each instant."""
    lf, hf = powers.lf[analysis], powers.hf[analysis]
    # Interference can push an instant's power below zero, where a ratio means nothing.
    top, bottom = (np.where((lf > 0) & (hf > 0), power, np.nan) for power in (lf, hf))
    return {
        f"{analysis}_lf": lf,
        f"{analysis}_hf": hf,
        f"{analysis}_lf_nu": 100 * top / (top + bottom),
        f"{analysis}_lf_hf": top / bottom,
    }


def _measure(window: Window) -> Values:
    breathing = window.paired_breathing if window.resp_source else None
    powers = signals.band_powers(
        signals.modulating_signal(window.beats), breathing, bands=window.bands
    )
    rates_hz = powers.breathing_hz[np.isfinite(powers.breathing_hz)]
    values = {
        "classic_vlf_bpm2": float(powers.vlf_bpm2.mean()),
        "slow_breathing_pct": 100
        * mean_of_known((rates_hz < window.bands.lf.high_hz).astype(float)),
    }
    for analysis in _ANALYSES:
        for name, course in band_courses(powers, analysis).items():
            known = course[np.isfinite(course)]
            # LF/HF explodes wherever HF nears zero, so its median stands for the window.
            middle = (
                np.median(known) if name.endswith("lf_hf") and len(known) else mean_of_known(known)
            )
            values[name] = max(float(middle), 0.0)
    return values


def _features(analysis: str) -> list[Feature]:
    title = _ANALYSES[analysis]
    signal = BEATS if analysis == "classic" else BOTH
    why = Feature.undefined if analysis == "classic" else _SLOW
    return [
        Feature(
            f"{analysis}_lf",
            "",
            f"{title}: mean LF power",
            shortest_s=60,
            signal=signal,
            log_floor=1e-7,
            undefined=why,
        ),
        Feature(
            f"{analysis}_hf",
            "",
            f"{title}: mean HF power",
            shortest_s=60,
            signal=signal,
            log_floor=1e-7,
            undefined=why,
        ),
        Feature(
            f"{analysis}_lf_nu",
            "n.u.",
            f"{title}: mean of 100 × LF / (LF + HF)",
            shortest_s=60,
            signal=signal,
            undefined=why,
        ),
        Feature(
            f"{analysis}_lf_hf",
            "",
            f"{title}: median of LF / HF",
            shortest_s=60,
            signal=signal,
            log_floor=0.001,
            undefined=why,
        ),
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
        Group(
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
                    signal=BOTH,
                    undefined="the breathing rate is unknown throughout",
                ),
            ),
            _measure,
        ),
    ),
)
