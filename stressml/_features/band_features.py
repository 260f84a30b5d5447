"""The band powers and ratios that every spectrum gives."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Protocol

from stressml._features.declaration import BEATS, Feature, FeatureGroup, Values, ratio
from stressml._features.window import Window

SHORTEST_S = 60
"""The shortest window for LF and HF power."""
SHORTEST_VLF_S = 240
_FEATURES = (
    Feature(
        "vlf_ms2", "ms²", "power from 0.003 to 0.04 Hz", shortest_s=SHORTEST_VLF_S, log_floor=0.1
    ),
    Feature("lf_ms2", "ms²", "power from 0.04 to 0.15 Hz", shortest_s=SHORTEST_S, log_floor=0.1),
    Feature("hf_ms2", "ms²", "power from 0.15 to 0.4 Hz", shortest_s=SHORTEST_S, log_floor=0.1),
    Feature("lf_nu", "n.u.", "100 × LF / (LF + HF)", shortest_s=SHORTEST_S),
    Feature("hf_nu", "n.u.", "100 × HF / (LF + HF)", shortest_s=SHORTEST_S),
    Feature("lf_hf", "", "LF / HF", shortest_s=SHORTEST_S, log_floor=0.001),
    Feature("total_ms2", "ms²", "power from 0.003 to 0.4 Hz", shortest_s=SHORTEST_S, log_floor=0.1),
    Feature("lf_plus_hf_ms2", "ms²", "LF + HF", shortest_s=SHORTEST_S, log_floor=0.1),
)
_DEFAULT_NAMES = tuple(feature.name for feature in _FEATURES if feature.name != "lf_plus_hf_ms2")


class HasPower(Protocol):
    """A spectrum that can give its power in a band."""

    def power(self, low_hz: float, high_hz: float) -> float: ...


def band_group(
    prefix: str,
    title: str,
    estimate_spectrum: Callable[[Window], HasPower],
    names: Collection[str] = _DEFAULT_NAMES,
    signal: str = BEATS,
) -> FeatureGroup:
    """Declare the band features of one spectrum, as ``<prefix>_lf_ms2`` and so on.

    ``names`` selects among them, and ``title`` opens each definition.
    """

    def measure(window: Window) -> Values:
        spectrum = estimate_spectrum(window)
        vlf, lf, hf = (spectrum.power(*band) for band in window.bands)
        powers = {"vlf": vlf, "lf": lf, "hf": hf, "total": vlf + lf + hf}
        return {f"{prefix}_{band}_ms2": power for band, power in powers.items()}

    def derive(values: Values) -> Values:
        lf, hf = values[f"{prefix}_lf_ms2"], values[f"{prefix}_hf_ms2"]
        return {
            f"{prefix}_lf_nu": ratio(100 * lf, lf + hf),
            f"{prefix}_hf_nu": ratio(100 * hf, lf + hf),
            f"{prefix}_lf_hf": ratio(lf, hf),
            f"{prefix}_lf_plus_hf_ms2": lf + hf,
        }

    features = tuple(
        replace(f, name=f"{prefix}_{f.name}", definition=f"{title}: {f.definition}", signal=signal)
        for f in _FEATURES
        if f.name in names
    )
    return FeatureGroup(features, measure, derive=derive)
