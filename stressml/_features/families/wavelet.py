"""Energy, entropy and moments of the tachogram's wavelet levels and bands."""

from functools import partial

import numpy as np

from stressml import signals
from stressml._features.band_features import SHORTEST_S, SHORTEST_VLF_S
from stressml._features.declaration import Family, Feature, FeatureGroup, Values, ratio
from stressml._features.families.nonlinear import NO_MATCH
from stressml._features.window import Window
from stressml.signals._spectra.wavelets import BAND_LEVELS, LEVEL_NAMES, WAVELET_RATE_HZ


def _measure(window: Window) -> Values:
    bands = signals.wavelet_bands(window.tachogram_at(WAVELET_RATE_HZ).rr_ms)
    values: dict[str, float] = {}
    for part, series in bands.series.items():
        centred = series - series.mean()
        squares = centred * centred
        variance = squares.mean()
        apen, sampen = signals.entropies(series)
        values |= {
            f"wavelet_{part}_energy_ms2": bands.power[part],
            f"wavelet_{part}_apen": apen,
            f"wavelet_{part}_sampen": sampen,
            f"wavelet_{part}_kurtosis": ratio(np.mean(squares * squares), variance**2),
            f"wavelet_{part}_skewness": ratio(np.mean(squares * centred), variance**1.5),
        }
    return values


def _features(part: str) -> list[Feature]:
    series = f"the {'reconstructed' if part in BAND_LEVELS else 'coefficients'} {part.upper()}"
    feature = partial(Feature, shortest_s=SHORTEST_VLF_S if part in ("a5", "vlf") else SHORTEST_S)
    name = f"wavelet_{part}"
    return [
        feature(f"{name}_energy_ms2", "ms²", f"Energy per sample of {series}", log_floor=0.01),
        feature(f"{name}_apen", "nat", f"Approximate entropy of {series}"),
        feature(f"{name}_sampen", "nat", f"Sample entropy of {series}", why_undefined=NO_MATCH),
        feature(
            f"{name}_kurtosis",
            "",
            f"Kurtosis of {series}; 3 for a normal distribution",
            log_floor=1,
        ),
        feature(f"{name}_skewness", "", f"Skewness of {series}"),
    ]


FAMILY = Family(
    "wavelet",
    "Wavelets",
    "The tachogram is split into five levels with the Daubechies wavelet db8, with symmetric "
    "ends. This gives the details D1 (fastest) to D5, and the approximation A5. VLF is "
    "reconstructed from A5, LF from D5 and D4, and HF from D3 to D1. The tachogram is sampled at "
    "2.4 Hz, where the levels' edges (0.0375 and 0.15 Hz) match the HRV bands. Aimie-Salleh et "
    "al. (2019) assign the levels in this way, and their text gives no sampling rate for the "
    "tachogram. At the usual 4 Hz the edges would be 0.0625 and 0.25 Hz. Coarse levels have few "
    "coefficients, so their sample entropy is often empty.",
    (
        FeatureGroup(
            tuple(f for part in (*LEVEL_NAMES, *BAND_LEVELS) for f in _features(part)), _measure
        ),
    ),
)
