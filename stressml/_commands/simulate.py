"""``simulate_study`` and its simulator: recordings and biomarkers with a known truth."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.study import REST, STRESS
from stressml._core.user_inputs import PathLike
from stressml._store import folders
from stressml._store.csv_json import write_csv
from stressml.signals._beats.simulate import band_noise, ipfm_beats, simulate_ecg
from stressml.signals._pulses import wristband

_SIGNALS = ("ecg", "rr", "ppg")
_MODULATION_HZ = 10
"""The sampling rate of breathing and of the heart rate's modulation."""
_ECG_HZ = 250
_RESPONSES = ("heart", "cortisol", "bp", "pulse")
_RESPONSE_SD = 0.35
# Condition, minutes, and the share of the full response.
_CORTISOL_SAMPLES = ((REST, -1, 0.0), (STRESS, 20, 1.0), (STRESS, 30, 0.8), ("recovery", 60, 0.2))
# Biomarker, measure, unit, resting mean and SD, rise under stress, and a reading's error.
_VITALS = (
    ("bp", "systolic", "mmHg", 118, 9, 14, 2.5),
    ("bp", "diastolic", "mmHg", 76, 7, 9, 2.0),
    ("pulse", "pulse", "bpm", 72, 8, 12, 2.0),
)


@dataclass(frozen=True, eq=False)
class SimulatedStudy:
    """The files and the truth of a simulated study. It goes wherever a study table's path does."""

    study: Path
    markers: Path
    truth: pd.DataFrame
    """A row per recording: the heart rate, breathing rate and modulation that made it."""
    beats_s: dict[str, Floats]
    """The true beat times, by the study table's file name."""

    def __fspath__(self) -> str:
        return os.fspath(self.study)


def simulate_study(
    out: PathLike,
    *,
    n_subjects: int = 24,
    duration_s: float = 300,
    effect: float = 1.0,
    group_effect: float | None = None,
    signal: str = "ecg",
    seed: int = 0,
) -> SimulatedStudy:
    """Write a simulated cohort to a new folder: recordings, study.csv, markers.csv and truth.csv.

    Each subject has a rest and a stress recording: an EDF with ECG and a belt, or with
    ``signal="rr"`` a text file of intervals, or with ``signal="ppg"`` an EDF with a wristband's
    pulse wave, skin conductance and movement. ``effect`` scales the stress response, and 0 leaves
    none; movement never responds. Every second subject is in the group ``blunted``, whose heart,
    skin, cortisol, blood pressure and pulse each respond ``group_effect`` SD less, independently;
    it defaults to ``effect``.

    Examples
    --------
    >>> import stressml
    >>> simulated = stressml.simulate_study("simulated", n_subjects=3, duration_s=60)
    >>> stressml.read_study(simulated)
    <Study: 6 rows of 3 subjects>
    """
    if signal not in _SIGNALS:
        raise unknown_name_error("signal", signal, _SIGNALS)
    group_effect = effect if group_effect is None else group_effect
    if n_subjects < 1 or duration_s < 10 or not (0 <= effect <= 4 and 0 <= group_effect <= 4):
        raise InputError("simulation needs a subject, at least 10 s, and effects from 0 to 4.")
    folders.check_folder(Path(out), overwrite=False)
    rows = []
    readings = []
    beats_s = {}
    with folders.new_folder(Path(out), overwrite=False) as folder:
        for index in range(n_subjects):
            rng = np.random.default_rng([seed, index])
            subject = f"sim{index + 1:0{len(str(n_subjects))}d}"
            group = "blunted" if index % 2 else "control"
            shift = group_effect * (0.5 - index % 2)
            response = _draw_responses(effect, group_effect, shift, rng)
            resting = _draw_resting_state(rng)
            skin = {}
            if signal == "ppg":  # A new draw, so that the skin responds apart from the heart.
                skin = _draw_skin_states(
                    _draw_responses(effect, group_effect, shift, rng)["heart"], rng
                )
            for condition in (REST, STRESS):
                state = _draw_state(resting, response["heart"] if condition == STRESS else 0.0, rng)
                state |= skin.get(condition, {})
                file = f"{subject}_{condition}.{'txt' if signal == 'rr' else 'edf'}"
                beats_s[file] = _write_recording(
                    folder / file, signal, state, round(duration_s), rng
                )
                rows.append(
                    {
                        "subject": subject,
                        "condition": condition,
                        "file": file,
                        "group": group,
                        "simulated": "yes",
                        **state,
                    }
                )
            readings += [
                {"subject": subject, "group": group, **sample._asdict(), "simulated": "yes"}
                for sample in _draw_biomarkers(response, rng)
            ]
        truth = pd.DataFrame(rows)
        study = truth.iloc[:, :5]
        write_csv(
            study if signal != "rr" else study.assign(signal="rr", end=round(duration_s)),
            folder / "study.csv",
        )
        write_csv(truth, folder / "truth.csv")
        write_csv(pd.DataFrame(readings), folder / "markers.csv")
    return SimulatedStudy(Path(out, "study.csv"), Path(out, "markers.csv"), truth, beats_s)


def _draw_responses(
    effect: float, group_effect: float, shift: float, rng: np.random.Generator
) -> dict[str, float]:
    """Draw the strength of one subject's stress response in each of ``_RESPONSES``.

    People differ in how they respond, unless nobody responds at all.
    """
    spread = rng.normal(size=len(_RESPONSES))
    if not effect and not group_effect:
        spread = np.zeros(len(spread))
    return dict(zip(_RESPONSES, effect + _RESPONSE_SD * (shift + spread), strict=True))


def _draw_resting_state(rng: np.random.Generator) -> dict[str, float]:
    medians = {
        "heart_rate_bpm": 68,
        "resp_rate_hz": 0.24,
        "lf_modulation": 0.035,
        "hf_modulation": 0.04,
    }
    spreads = (0.11, 0.14, 0.25, 0.3)
    return {
        name: median * rng.lognormal(0, sd)
        for (name, median), sd in zip(medians.items(), spreads, strict=True)
    }


def _draw_state(
    resting: dict[str, float], response: float, rng: np.random.Generator
) -> dict[str, float]:
    """Draw one recording's heart rate, breathing rate and modulation depths.

    Stress speeds up the heart and breathing, and damps the respiratory arrhythmia.
    """
    slopes = (0.14, 0.2, 0.05, -0.45)
    drifts = (0.02, 0.04, 0.08, 0.08)
    return {
        name: float(value * rng.lognormal(slope * response, drift))
        for (name, value), slope, drift in zip(resting.items(), slopes, drifts, strict=True)
    }


def _draw_skin_states(response: float, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    """Draw skin conductance for each condition. Stress raises its level and its response rate."""
    level_us = 2 * rng.lognormal(0, 0.6)
    responses_min = 2 * rng.lognormal(0, 0.3)
    return {
        condition: {
            "eda_level_us": level_us * rng.lognormal(0.25 * strength, 0.08),
            "eda_responses_min": min(responses_min * rng.lognormal(0.8 * strength, 0.1), 20),
        }
        for condition, strength in ((REST, 0.0), (STRESS, response))
    }


def _write_recording(
    path: Path, signal: str, state: dict[str, float], duration_s: int, rng: np.random.Generator
) -> Floats:
    """Simulate one recording, write it to ``path``, and return its true beat times in seconds."""
    count = (duration_s + 2) * _MODULATION_HZ
    time_s = np.arange(count) / _MODULATION_HZ

    def noise(band_hz: tuple[float, float]) -> Floats:
        return band_noise(rng, count, _MODULATION_HZ, band_hz)

    phase = (
        2
        * np.pi
        * np.cumsum(state["resp_rate_hz"] * (1 + 0.05 * noise((0.002, 0.03))))
        / _MODULATION_HZ
    )
    breath = (1 + 0.15 * noise((0.002, 0.05))) * np.sin(phase + rng.uniform(0, 2 * np.pi))
    modulation = (
        state["lf_modulation"] * noise((0.06, 0.13))
        + state["hf_modulation"] * breath
        + 0.02 * noise((0.003, 0.035))
    )
    beats_s = ipfm_beats(time_s, state["heart_rate_bpm"] * (1 + np.clip(modulation, -0.5, 0.5)))
    if signal == "rr":
        np.savetxt(path, 1000 * np.diff(beats_s), "%.3f")
        return beats_s - beats_s[0]
    import edfio

    breath_at_beats = np.interp(beats_s, time_s, breath)
    if signal == "ppg":
        skin = state["eda_level_us"], state["eda_responses_min"]
        wrist = wristband.simulate_wristband(beats_s, breath_at_beats, duration_s, *skin, rng)
        recorded = [
            ("PPG", wrist.pulse, wristband.PULSE_HZ, ""),
            ("EDA", wrist.skin_us, wristband.SKIN_HZ, "uS"),
            *(
                (f"ACC {axis}", values, wristband.MOVEMENT_HZ, "g")
                for axis, values in zip("xyz", wrist.acceleration_g.T, strict=True)
            ),
        ]
    else:
        ecg = simulate_ecg(beats_s, 1 + 0.08 * breath_at_beats, duration_s, _ECG_HZ)
        at_s = np.arange(len(ecg)) / _ECG_HZ
        ecg += (
            0.015 * rng.normal(size=len(ecg))
            + 0.1 * np.interp(at_s, time_s, breath)
            + 0.02 * np.sin(100 * np.pi * at_s)
        )
        belt = (breath + 0.1 * rng.normal(size=count))[: duration_s * _MODULATION_HZ]
        recorded = [("ECG", ecg, _ECG_HZ, "mV"), ("Resp", belt, _MODULATION_HZ, "")]
    channels = [
        edfio.EdfSignal(samples, rate_hz, label=label, physical_dimension=unit)
        for label, samples, rate_hz, unit in recorded
    ]
    edfio.Edf(channels, recording=edfio.Recording(equipment_code="simulated")).write(path)
    return beats_s[beats_s < duration_s]


class _BiomarkerSample(NamedTuple):
    biomarker: str
    measure: str
    condition: str
    minutes: int | None
    value: float
    unit: str


def _draw_biomarkers(
    response: dict[str, float], rng: np.random.Generator
) -> list[_BiomarkerSample]:
    resting = 7 * rng.lognormal(0, 0.3)
    samples = []
    for condition, minutes, share in _CORTISOL_SAMPLES:
        value = max(resting + 7 * share * response["cortisol"] + rng.normal(0, 0.4), 0.3)
        samples.append(
            _BiomarkerSample(
                biomarker="cortisol",
                measure="cortisol",
                condition=condition,
                minutes=minutes,
                value=round(value, 2),
                unit="nmol/l",
            )
        )
    for biomarker, measure, unit, mean, spread, rise, error in _VITALS:
        resting_level = rng.normal(mean, spread)
        for condition in (REST,) * 3 + (STRESS,) * 3:
            change = rise * response[biomarker] if condition == STRESS else 0.0
            value = resting_level + change + rng.normal(0, error)
            samples.append(
                _BiomarkerSample(
                    biomarker=biomarker,
                    measure=measure,
                    condition=condition,
                    minutes=None,
                    value=round(value),
                    unit=unit,
                )
            )
    return samples
