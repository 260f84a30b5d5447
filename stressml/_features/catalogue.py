"""The table of feature families and sets. A new family is one module and one line here."""

from collections.abc import Collection, Iterable
from functools import lru_cache

from stressml._core.biomarkers import HRV
from stressml._core.messages.reasons import Reason
from stressml._core.signal_kinds import AUXILIARY_KINDS, PULSE_WAVE, RESPIRATION, SIGNAL_KINDS
from stressml._features.declaration import BEATS_AND_RESPIRATION, Family
from stressml._features.families import (
    autoregressive,
    breathing_regularity,
    cross_spectra,
    guided_bands,
    movement,
    nonlinear,
    pulse,
    respiration,
    separated_tachogram,
    skin_conductance,
    skin_temperature,
    spectral,
    tf_entropy,
    time_domain,
    wavelet,
)
from stressml._features.feature_sets import FeatureSets
from stressml._settings.declaration import Settings

FAMILIES = (
    time_domain.FAMILY,
    nonlinear.FAMILY,
    spectral.FAMILY,
    autoregressive.FAMILY,
    tf_entropy.FAMILY,
    wavelet.FAMILY,
    respiration.FAMILY,
    guided_bands.FAMILY,
    separated_tachogram.FAMILY,
    cross_spectra.FAMILY,
    breathing_regularity.FAMILY,
    pulse.FAMILY,
    skin_conductance.FAMILY,
    movement.FAMILY,
    skin_temperature.FAMILY,
)
FEATURES = {feature.name: feature for family in FAMILIES for feature in family.features}
HEART_RATE_FEATURE = "mean_rr_ms"
"""The feature that stands for heart rate alone."""
KINDS = {
    BEATS_AND_RESPIRATION: RESPIRATION,
    **{SIGNAL_KINDS[key].title: key for key in (PULSE_WAVE, *AUXILIARY_KINDS)},
}
"""The kind of signal that a feature needs beyond any source of heartbeats, by its ``signal``."""
CHECKED_FAMILIES = {KINDS[f.features[0].signal]: f for f in FAMILIES if f.quality_check}
"""The family that holds each auxiliary signal's quality check."""
OPTIONAL_KINDS = frozenset([PULSE_WAVE, *CHECKED_FAMILIES])
"""The kinds that many recordings lack, and that no other signal can stand in for."""


def _names_in(*families: Family) -> list[str]:
    return [feature.name for family in families for feature in family.features]


def _names_starting(*prefixes: str) -> list[str]:
    return [name for name in FEATURES if name.startswith(prefixes)]


_BASIC_HRV = ["mean_rr_ms", "sdnn_ms", "rmssd_ms"]
_CARDIAC = [
    *_BASIC_HRV,
    *("welch_lf_ms2", "welch_hf_ms2", "resp_rate_hz", "resp_peakness_pct"),
    *("resp_centroid_hz", "resp_entropy", "resp_autocorrelation", "resp_coherence"),
]
_PULSE = ["pulse_rate_sd_bpm", "pulse_amplitude", "pulse_rise_ms"]
_SKIN = ["eda_level_us", "eda_slope_log", "eda_phasic_us", "eda_responses_min"]
_OF_OPTIONAL_KINDS = _names_in(pulse.FAMILY, *CHECKED_FAMILIES.values())
SETS = {
    "default": _CARDIAC,
    "cardiac": _CARDIAC,
    "pulse": _names_in(pulse.FAMILY),
    "eda": _SKIN,
    "skin": _names_in(skin_conductance.FAMILY),
    "movement": _names_in(movement.FAMILY),
    "temperature": _names_in(skin_temperature.FAMILY),
    "time": [*_names_in(time_domain.FAMILY), *_names_starting("sd1", "sd2")],
    "nonlinear": _names_in(nonlinear.FAMILY),
    "spectral": _names_in(spectral.FAMILY, autoregressive.FAMILY),
    "hrv83": [
        *("sdnn_ms", "sdann_ms", "rmssd_ms", "triangular_index"),
        *_names_in(autoregressive.FAMILY, tf_entropy.FAMILY, wavelet.FAMILY),
    ],
    "wavelet": _names_in(wavelet.FAMILY),
    "respiration": _names_in(respiration.FAMILY),
    "regularity": _names_in(breathing_regularity.FAMILY),
    "classic": _names_starting("classic_"),
    "expurgated": _names_starting("classic_vlf", "expurgated_", "slow_breathing_pct"),
    "guided": _names_starting("classic_vlf", "guided_", "slow_breathing_pct"),
    "original": _names_starting("original_"),
    "original_resp": [*_names_starting("original_"), "resp_lf_nu", "resp_hf_nu", "resp_lf_hf"],
    "respiratory": _names_starting("respiratory_"),
    "residual": _names_starting("residual_"),
    "cross": _names_in(cross_spectra.FAMILY),
    "kubios": [
        *_BASIC_HRV,
        *("pnn50_pct", "triangular_index", "sd1_ms", "sd2_ms", "sampen", "dfa_alpha1"),
        *_names_starting("welch_"),
    ],
    "all": [name for name in FEATURES if name not in _OF_OPTIONAL_KINDS],
}
WHERE_RECORDED = {
    "default": [*_PULSE, *_SKIN],
    "cardiac": _PULSE,
    "all": _names_in(pulse.FAMILY, skin_conductance.FAMILY),
}
"""The features that a set also holds, where the recordings have their signal."""


def catalogue(settings: Settings, recorded: Collection[str] = FEATURES) -> FeatureSets:
    """Return the catalogue's features and sets, with the sets that the settings define.

    A set gets its features from ``WHERE_RECORDED`` only if they are among ``recorded``.
    """
    extra = {
        name: [f for f in members if f in recorded] for name, members in WHERE_RECORDED.items()
    }
    sets = {name: [*members, *extra.get(name, ())] for name, members in SETS.items()}
    return FeatureSets(FEATURES, {**sets, **(settings.named_sets or {})})


@lru_cache(maxsize=256)
def signals_of(names: tuple[str, ...]) -> frozenset[str]:
    """Return the kinds of signal that some features need, beyond any source of heartbeats."""
    needs = {FEATURES[name].signal for name in names if name in FEATURES}
    return frozenset(KINDS[need] for need in needs if need in KINDS)


def biomarker_of(name: str) -> str:
    """Return the biomarker, a block of ``fusion``, that a feature belongs to."""
    kinds = [AUXILIARY_KINDS[key] for key in signals_of((name,)) if key in AUXILIARY_KINDS]
    return (kinds[0].biomarker if kinds else "") or HRV


def not_recorded(kind: str) -> Reason:
    """Return the reason why the features of an optional kind of signal are empty."""
    return Reason(f"no {SIGNAL_KINDS[kind].title} was recorded")


def default_sets(settings: Settings) -> tuple[str, ...]:
    """Return the feature sets to use if none is asked for."""
    return ("kubios",) if settings.preset == "kubios" else ("default",)


def log_floors(names: Iterable[str]) -> dict[str, float]:
    """Return the skewed ones among these features, each with the floor for its logarithm."""
    return {name: floor for name in names if (floor := FEATURES[name].log_floor)}


def angles(names: Iterable[str]) -> frozenset[str]:
    """Return the names that are angles in the catalogue, in radians."""
    return frozenset(name for name in names if name in FEATURES and FEATURES[name].unit == "rad")
