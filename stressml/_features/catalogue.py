"""The table of feature families and sets. A new family is one module and one line here."""

from collections.abc import Collection, Iterable
from functools import lru_cache

from stressml._core.biomarkers import HRV
from stressml._core.messages.reasons import Reason
from stressml._core.signal_kinds import AUXILIARY_KINDS, PULSE_WAVE, RESPIRATION, SIGNAL_KINDS
from stressml._features.declaration import BOTH, Family
from stressml._features.families import (
    autoregressive,
    cross_spectra,
    guided_bands,
    movement,
    nonlinear,
    pulse,
    regularity,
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
    regularity.FAMILY,
    pulse.FAMILY,
    skin_conductance.FAMILY,
    movement.FAMILY,
    skin_temperature.FAMILY,
)
FEATURES = {feature.name: feature for family in FAMILIES for feature in family.features}
HEART_RATE = "mean_rr_ms"
"""The feature that stands for heart rate alone."""
KINDS = {
    BOTH: RESPIRATION,
    **{SIGNAL_KINDS[key].title: key for key in (PULSE_WAVE, *AUXILIARY_KINDS)},
}
"""The kind of signal that a feature needs beyond any source of heartbeats, by its ``signal``."""
CHECKED_FAMILIES = {KINDS[f.features[0].signal]: f for f in FAMILIES if f.quality_check}
"""The family that holds each auxiliary signal's quality check."""
OPTIONAL_KINDS = frozenset([PULSE_WAVE, *CHECKED_FAMILIES])
"""The kinds that many recordings lack, and that no other signal can stand in for."""


def _of(*families: Family) -> list[str]:
    return [feature.name for family in families for feature in family.features]


def _starting(*prefixes: str) -> list[str]:
    return [name for name in FEATURES if name.startswith(prefixes)]


_CORE = ["mean_rr_ms", "sdnn_ms", "rmssd_ms"]
_CARDIAC = [
    *_CORE,
    *("welch_lf_ms2", "welch_hf_ms2", "resp_rate_hz", "resp_peakness_pct"),
    *("resp_centroid_hz", "resp_entropy", "resp_autocorrelation", "resp_coherence"),
]
_PULSE = ["pulse_rate_sd_bpm", "pulse_rise_ms"]
_SKIN = ["eda_level_us", "eda_slope_log", "eda_phasic_us", "eda_responses_min"]
_OF_OPTIONAL_KINDS = _of(pulse.FAMILY, *CHECKED_FAMILIES.values())
SETS = {
    "default": _CARDIAC,
    "cardiac": _CARDIAC,
    "pulse": _of(pulse.FAMILY),
    "eda": _SKIN,
    "skin": _of(skin_conductance.FAMILY),
    "movement": _of(movement.FAMILY),
    "temperature": _of(skin_temperature.FAMILY),
    "time": [*_of(time_domain.FAMILY), *_starting("sd1", "sd2")],
    "nonlinear": _of(nonlinear.FAMILY),
    "spectral": _of(spectral.FAMILY, autoregressive.FAMILY),
    "hrv83": [
        *("sdnn_ms", "sdann_ms", "rmssd_ms", "triangular_index"),
        *_of(autoregressive.FAMILY, tf_entropy.FAMILY, wavelet.FAMILY),
    ],
    "wavelet": _of(wavelet.FAMILY),
    "respiration": _of(respiration.FAMILY),
    "regularity": _of(regularity.FAMILY),
    "classic": _starting("classic_"),
    "expurgated": _starting("classic_vlf", "expurgated_", "slow_breathing_pct"),
    "guided": _starting("classic_vlf", "guided_", "slow_breathing_pct"),
    "original": _starting("original_"),
    "original_resp": [*_starting("original_"), "resp_lf_nu", "resp_hf_nu", "resp_lf_hf"],
    "respiratory": _starting("respiratory_"),
    "residual": _starting("residual_"),
    "cross": _of(cross_spectra.FAMILY),
    "kubios": [
        *_CORE,
        *("pnn50_pct", "triangular_index", "sd1_ms", "sd2_ms", "sampen", "dfa_alpha1"),
        *_starting("welch_"),
    ],
    "all": [name for name in FEATURES if name not in _OF_OPTIONAL_KINDS],
}
WHERE_RECORDED = {
    "default": [*_PULSE, *_SKIN],
    "cardiac": _PULSE,
    "all": _of(pulse.FAMILY, skin_conductance.FAMILY),
}
"""What sets hold besides, where the recordings have the signal."""


def catalogue(settings: Settings, recorded: Collection[str] = FEATURES) -> FeatureSets:
    """The catalogue's names, and the sets that the settings define.

    Of the features that sets hold only where they can be measured, they get the ``recorded``.
    """
    more = {name: [f for f in own if f in recorded] for name, own in WHERE_RECORDED.items()}
    sets = {name: [*own, *more.get(name, ())] for name, own in SETS.items()}
    return FeatureSets(FEATURES, {**sets, **(settings.named_sets or {})})


@lru_cache(maxsize=256)
def signals_of(names: tuple[str, ...]) -> frozenset[str]:
    """The kinds of signal that some features need, beyond any source of heartbeats."""
    needs = {FEATURES[name].signal for name in names if name in FEATURES}
    return frozenset(KINDS[need] for need in needs if need in KINDS)


def biomarker_of(name: str) -> str:
    """The block of ``fusion`` that a feature belongs to."""
    kinds = [AUXILIARY_KINDS[key] for key in signals_of((name,)) if key in AUXILIARY_KINDS]
    return (kinds[0].biomarker if kinds else "") or HRV


def not_recorded(kind: str) -> Reason:
    """Return the reason why the features of an optional kind of signal are empty."""
    return Reason(f"no {SIGNAL_KINDS[kind].title} was recorded")


def default_sets(settings: Settings) -> tuple[str, ...]:
    return ("kubios",) if settings.preset == "kubios" else ("default",)


def log_floors(names: Iterable[str]) -> dict[str, float]:
    """The skewed ones among these features, each with the least value of its logarithm's input."""
    return {name: floor for name in names if (floor := FEATURES[name].log_floor)}


def angles(names: Iterable[str]) -> frozenset[str]:
    """The ones among these columns that are the catalogue's angles."""
    return frozenset(name for name in names if name in FEATURES and FEATURES[name].unit == "rad")
