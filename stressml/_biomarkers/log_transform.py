"""Which measures of a fusion are skewed by their nature, and so enter as logarithms."""

import re
from collections.abc import Mapping

import pandas as pd

from stressml._core.biomarkers import CORTISOL
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._features.catalogue import FEATURES, biomarker_of
from stressml._settings.declaration import Settings

_CORTISOL_FLOOR = 0.05
"""The floor for the logarithm of cortisol, in nmol/l: about the best assays' detection limit."""


def _any_word(*patterns: str) -> re.Pattern[str]:
    """Compile a pattern that matches any of these as a whole word.

    Digits and punctuation separate the words of a name, so ``il6`` and ``lf/hf`` have two.
    """
    return re.compile(rf"(?<![a-z])({'|'.join(patterns)})(?![a-z])")


_SKEWED = _any_word(
    r"[a-z]*cortisol|cortisone|corticosterone|[a-z]*amylase|saa|acth|dheas?|testosterone",
    r"dehydroepiandrosterone|catecholamines?|(nor)?(adrenaline?|epinephrine)|dopamine",
    r"cytokines?|interleukin|il[\W_]?\d+[a-z]*|tnf[a-z]*|ifn[a-z]*|interferon",
    r"(hs)?crp|c[\W_]reactive",
    r"rmssd|sdnn|v?lf|hf|lfhf|[lh]fhrv|power",
    r"scl|skin[\W_]conductance[\W_]level",
)
_SKIN_LEVEL = re.compile(r"(eda|gsr|skin_conductance)\.(\1|(tonic|level|mean)(_level)?(_us)?)")
_DERIVED = _any_word(
    r"(ln|log|lg)(rmssd|sdnn|v?lf|hf|lfhf|power|scl|cortisol|amylase|saa|crp)?|logged|logarithm",
    r"sqrt|db|z|zscore|delta|change|diff|difference|reactivity|increase|rise|slope|auc_?i",
)
"""Words for a measure that is already transformed, or is a change."""
_BOUNDED = _any_word(r"nu|n\.u|norm|normali[sz]ed|rel|relative|pct|percent|freq|frequency")
"""Words for a share or a frequency, which is not skewed as a power is."""
_BAND_PEAK = re.compile(r"(lf|hf)[\W_]?peak|peak[\W_]?(v?lf|hf)")


def choose_log_floors(
    readings: pd.DataFrame,
    units: Mapping[str, str],
    windows: FeatureTable | None,
    settings: Settings,
    notes: Notes,
) -> dict[str, float]:
    """Choose the measures whose logarithm is taken, and return each with its floor.

    A reading below the floor is raised to it first.
    """
    cortisol = readings.loc[readings["biomarker"] == CORTISOL, "key"].unique()
    if settings.log_cortisol and not readings["key"].str.contains(CORTISOL).any():
        notes.add("there is no biomarker named cortisol, so its logarithm was not taken")
    if not settings.log_skewed:
        return dict.fromkeys(cortisol, _CORTISOL_FLOOR) if settings.log_cortisol else {}
    floors = {}
    if windows:
        floors = {
            f"{biomarker_of(name)}.{name}": floor for name, floor in windows.log_floors.items()
        }
    for key, unit in units.items():
        if not is_skewed(key, unit) or (CORTISOL in key and settings.log_cortisol is False):
            continue
        values = readings.loc[readings["key"] == key, "value"].dropna()
        if (values < 0).any():
            notes.add(
                f"{key} has negative values, so it may be a logarithm or a change already, and "
                "its logarithm is not taken"
            )
        elif (values > 0).any():
            floors[key] = _CORTISOL_FLOOR if key in cortisol else _choose_floor(key, values)
    return floors


def is_skewed(key: str, unit: str) -> bool:
    """Return whether a measure is skewed, judging by its key (``biomarker.measure``) and unit."""
    measure = key.partition(".")[2]
    key_and_unit = f"{key} {unit}"
    if _DERIVED.search(key_and_unit) or re.search("[δ∆]", key_and_unit):
        return False
    if measure in FEATURES:
        return bool(FEATURES[measure].log_floor)
    if (
        _BOUNDED.search(key_and_unit)
        or _BAND_PEAK.search(key)
        or "%" in key_and_unit
        or unit == "hz"
    ):
        return False
    return bool(_SKEWED.search(key) or _SKIN_LEVEL.fullmatch(key))


def _choose_floor(key: str, values: pd.Series) -> float:
    """Choose the floor for a measure's logarithm.

    It is the catalogue's floor if the values are on the catalogue's scale. Otherwise a zero counts
    as half the least positive reading, and without zeros the floor leaves room for new subjects.
    """
    feature = FEATURES.get(key.partition(".")[2])
    if feature and feature.log_floor and values.median() > feature.log_floor:
        return float(feature.log_floor)
    return float(values[values > 0].min() / (2 if (values == 0).any() else 10))
