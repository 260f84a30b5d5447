"""The table of feature families and sets. A new family is one module and one line here."""

from collections.abc import Iterable

from stressml._features import (
    autoregressive,
    cross,
    guided,
    nonlinear,
    respiration,
    separated,
    spectral,
    tf_entropy,
    time_domain,
    wavelet,
)
from stressml._features.declare import Family
from stressml._types.feature_sets import FeatureSets
from stressml._types.settings import Settings

FAMILIES = (
    time_domain.FAMILY,
    nonlinear.FAMILY,
    spectral.FAMILY,
    autoregressive.FAMILY,
    tf_entropy.FAMILY,
    wavelet.FAMILY,
    respiration.FAMILY,
    guided.FAMILY,
    separated.FAMILY,
    cross.FAMILY,
)
FEATURES = {feature.name: feature for family in FAMILIES for feature in family.features}
HEART_RATE = "mean_rr_ms"
"""The feature that stands for heart rate alone."""


def _of(*families: Family) -> list[str]:
    return [feature.name for family in families for feature in family.features]


def _starting(*prefixes: str) -> list[str]:
    return [name for name in FEATURES if name.startswith(prefixes)]


_CORE = ["mean_rr_ms", "sdnn_ms", "rmssd_ms"]
SETS = {
    "default": [*_CORE, "welch_lf_ms2", "welch_hf_ms2", "resp_rate_hz", "resp_peakness_pct"],
    "time": [*_of(time_domain.FAMILY), *_starting("sd1", "sd2")],
    "nonlinear": _of(nonlinear.FAMILY),
    "spectral": _of(spectral.FAMILY, autoregressive.FAMILY),
    "hrv83": [
        *("sdnn_ms", "sdann_ms", "rmssd_ms", "triangular_index"),
        *_of(autoregressive.FAMILY, tf_entropy.FAMILY, wavelet.FAMILY),
    ],
    "wavelet": _of(wavelet.FAMILY),
    "respiration": _of(respiration.FAMILY),
    "classic": _starting("classic_"),
    "expurgated": _starting("classic_vlf", "expurgated_", "slow_breathing_pct"),
    "guided": _starting("classic_vlf", "guided_", "slow_breathing_pct"),
    "original": _starting("original_"),
    "original_resp": [*_starting("original_"), "resp_lf_nu", "resp_hf_nu", "resp_lf_hf"],
    "respiratory": _starting("respiratory_"),
    "residual": _starting("residual_"),
    "cross": _of(cross.FAMILY),
    "kubios": [
        *_CORE,
        *("pnn50_pct", "triangular_index", "sd1_ms", "sd2_ms", "sampen", "dfa_alpha1"),
        *_starting("welch_"),
    ],
    "all": list(FEATURES),
}


def catalogue(settings: Settings) -> FeatureSets:
    """The catalogue's names, and the sets that the settings define."""
    return FeatureSets(FEATURES, {**SETS, **(settings.named_sets or {})})


def default_sets(settings: Settings) -> tuple[str, ...]:
    return ("kubios",) if settings.preset == "kubios" else ("default",)


def log_floors(names: Iterable[str]) -> dict[str, float]:
    """The skewed ones among these features, each with the least value of its logarithm's input."""
    return {name: floor for name in names if (floor := FEATURES[name].log_floor)}


def angles(names: Iterable[str]) -> frozenset[str]:
    """The ones among these columns that are the catalogue's angles."""
    return frozenset(name for name in names if name in FEATURES and FEATURES[name].unit == "rad")
