"""A simulated recording that a model can score: the input example of its export."""

from typing import Any

import numpy as np
import pandas as pd

from stressml._core.signal_kinds import MOVEMENT, PULSE_WAVE, RESPIRATION, SKIN, TEMPERATURE
from stressml._features.catalogue import signals_of
from stressml._models.model_parts import ModelParts, reference_of_model
from stressml.signals._beats.simulate import band_noise, ipfm_beats
from stressml.signals._pulses import wristband

_SLOW_HZ = 4
"""The sampling rate of breathing and temperature."""
_LEAST_WINDOW_S = 120
_WINDOW_LENGTHS = 4
"""How many lengths of a window the example lasts beyond what the model's reference takes."""


def example_request(model: ModelParts) -> pd.DataFrame:
    """Return one row with a calm heart, and each other signal that the model has features of.

    The heart's signal is intervals, which are short to write, unless the model needs a pulse wave.
    """
    window_s = max(model.measurement.settings.get("window_s") or 0, _LEAST_WINDOW_S)
    reference_s = max(reference_of_model(model).baseline_s or 0, model.shortest_reference_s)
    duration_s = round(reference_s + _WINDOW_LENGTHS * window_s)
    rng = np.random.default_rng(0)
    time_s = np.arange((duration_s + 2) * _SLOW_HZ) / _SLOW_HZ

    def noise(low_hz: float, high_hz: float) -> Any:
        return band_noise(rng, len(time_s), _SLOW_HZ, (low_hz, high_hz))

    breath = np.sin(2 * np.pi * 0.25 * time_s) + 0.2 * noise(0.1, 0.5)
    beats_s = ipfm_beats(time_s, 70 * (1 + 0.04 * breath + 0.04 * noise(0.01, 0.13)))
    breath_at_beats = np.interp(beats_s, time_s, breath)
    wrist = wristband.simulate_wristband(beats_s, breath_at_beats, duration_s, 2, 2, rng)

    kinds = signals_of(model.measurement.features)
    sensors = model.about.get("cardiac_signals", [])
    row: dict[str, Any] = {"signal": "rr", "samples": np.round(1000 * np.diff(beats_s)).tolist()}
    if sensors == [PULSE_WAVE]:
        samples = np.round(wrist.pulse, 3).tolist()
        row = {"signal": PULSE_WAVE, "samples": samples, "rate_hz": wristband.PULSE_HZ}
    others = {
        RESPIRATION: (breath, _SLOW_HZ),
        SKIN: (wrist.skin_us, wristband.SKIN_HZ),
        MOVEMENT: (wrist.acceleration_g, wristband.MOVEMENT_HZ),
        TEMPERATURE: (33 + 0.05 * noise(0.002, 0.02), _SLOW_HZ),
    }
    for kind, (values, rate_hz) in others.items():
        if kind in kinds:
            row |= {kind: np.round(values, 3).tolist(), f"{kind}_rate_hz": rate_hz}
    return pd.DataFrame([row])
