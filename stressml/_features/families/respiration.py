"""The breathing rate, and how peaked the breathing spectrum is."""

from functools import partial

import numpy as np

from stressml._core.messages.reasons import Unavailable
from stressml._core.signal_kinds import PULSE_WAVE
from stressml._features.declaration import RESPIRATION, Family, Feature, FeatureGroup, Values
from stressml._features.window import Window
from stressml.signals._breathing.weak_breathing import weak_breathing_rate_hz

NO_RATE = "no breathing spectrum is peaked enough, as in speech or noise"
"""Why a feature that needs the breathing rate can be undefined."""
_feature = partial(Feature, shortest_s=45, signal=RESPIRATION)


def _measure(window: Window) -> Values:
    breathing = window.breathing
    present = np.isfinite(breathing.peakness_pct)
    if not present.any():
        raise Unavailable("respiration is flat or broken throughout")
    rates_hz = breathing.rate_hz[np.isfinite(breathing.rate_hz)]
    if window.resp_source == PULSE_WAVE and not len(rates_hz):
        # Here a low peakness mostly measures the wave's noise, which a model must not learn.
        raise Unavailable("the pulses show no rhythm of breathing")
    rate_hz = np.nan
    if len(rates_hz):
        rate_hz = float(np.median(rates_hz))
    elif window.resp_source == "ecg" and window.settings.resp_fallback:
        rate_hz = weak_breathing_rate_hz(window.beats, window.start_s, window.end_s)
    return {
        "resp_rate_hz": rate_hz,
        "resp_peakness_pct": float(np.median(breathing.peakness_pct[present])),
        "resp_accepted_pct": 100 * float(breathing.accepted[present].mean()),
        "resp_centroid_hz": float(np.median(breathing.centroid_hz[present])),
    }


FAMILY = Family(
    "respiration",
    "Respiration",
    "After Hernando et al. (2016): every 5 s, a Welch spectrum is taken of 42 s of respiration. A "
    "spectrum's peakness is the share of its power from 0.08 to 0.8 Hz that lies within 0.1 Hz of "
    "the last rate. Of the five nearest spectra, those with a peakness of at least 65 % are "
    "averaged, and the peak of that average is the rate. `--resp-method hernando2015` uses 40 s, "
    "more overlap, and a search near the last rate.\n\n"
    "Without a belt, respiration is derived from the QRS complexes' slopes and height, and the "
    "column `resp_source` says `ecg`. From a pulse wave it is derived from the pulses' feet, "
    "peaks and heights, and the column says `ppg`. It is then treated like respiration from an "
    "ECG, except that a window without a rate has none of these features, since they would only "
    "measure noise.\n\n"
    "An ECG samples breathing once per beat, so at a slow heart rate noise fills only a narrow "
    "band and looks like a peak. From an ECG, a spectrum therefore counts only if the minute "
    "around it also has a rhythm that noise seldom gives at that heart rate. The peakness "
    "reported is rescaled, so that noise has a median of about 40 % at every heart rate; the 65 % "
    "rule applies before that. `--no-resp-noise-correction` turns both off. Belts are not "
    "affected.\n\n"
    "Where no spectrum of an ECG gives a rate, `resp_rate_hz` has a fallback. The slopes and the "
    "height are decorrelated, and their periodograms over a minute are summed. The highest peak "
    "is taken as the rate if it is so high that white noise would reach it in only about 1 minute "
    "of 100. The beats' timing plays no part. The guided bands and the other features do not use "
    "the fallback, and `--no-resp-fallback` turns it off.\n\n"
    "Where an ECG shows little breathing, heart rate still affects these features in two ways. "
    "Peakness scatters more at a slow heart rate, and `resp_centroid_hz` rises with heart rate.",
    (
        FeatureGroup(
            (
                _feature("resp_rate_hz", "Hz", "Median breathing rate", why_undefined=NO_RATE),
                _feature("resp_peakness_pct", "%", "Median peakness"),
                _feature("resp_accepted_pct", "%", "Share of spectra peaked enough"),
                _feature(
                    "resp_centroid_hz",
                    "Hz",
                    "Median centre of mass of the spectra; unlike the rate, it exists in speech",
                ),
            ),
            _measure,
            per_piece=False,
        ),
    ),
)
