"""Signal methods on plain arrays: beats, tachogram, spectra, respiration and skin."""

from stressml._core.beats import Beats
from stressml.signals._beats.clean import clean_beats
from stressml.signals._beats.detect import detect_beats
from stressml.signals._beats.tachogram import modulating_signal, tachogram
from stressml.signals._breathing.cross_spectra import cross_spectra
from stressml.signals._breathing.guided_bands import band_powers
from stressml.signals._breathing.respiration import breathing_rate, derive_respiration
from stressml.signals._complexity import dfa_exponent, entropies
from stressml.signals._pulses.detect import detect_pulses
from stressml.signals._separation import separate
from stressml.signals._skin.conductance import skin_conductance
from stressml.signals._spectra.autoregressive import ar_spectrum
from stressml.signals._spectra.periodograms import lomb_spectrum, welch_spectrum
from stressml.signals._spectra.time_frequency import modified_b_distribution, wigner_ville
from stressml.signals._spectra.wavelets import wavelet_bands

__all__ = [
    "Beats",
    "ar_spectrum",
    "band_powers",
    "breathing_rate",
    "clean_beats",
    "cross_spectra",
    "derive_respiration",
    "detect_beats",
    "detect_pulses",
    "dfa_exponent",
    "entropies",
    "lomb_spectrum",
    "modified_b_distribution",
    "modulating_signal",
    "separate",
    "skin_conductance",
    "tachogram",
    "wavelet_bands",
    "welch_spectrum",
    "wigner_ville",
]
