"""Skin conductance against simulated responses of known size, and against NeuroKit2."""

from common import DATA, fastest, run_parts  # isort: skip

import zipfile
from collections.abc import Iterator
from typing import NamedTuple

import neurokit2 as nk
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from stressml.signals._skin.conductance import skin_conductance
from stressml.signals._skin.simulate import simulate_skin

WINDOW_S = 60
STEP_S = 30
WRIST_HZ = 4
WRIST_STUDIES = ("hongn", "stress_predict")
LEAST_VALID = 0.6
TOLERANCE_S = 1.0
N_WINDOWS = 100


class Site(NamedTuple):
    rate_hz: int
    level_us: float
    amplitudes_us: tuple[float, float]
    noise_us: float
    step_us: float


SITES = {
    "wrist": Site(4, level_us=0.3, amplitudes_us=(0.02, 0.2), noise_us=0.0015, step_us=0.0013),
    "finger": Site(16, level_us=8.0, amplitudes_us=(0.1, 2.0), noise_us=0.005, step_us=0.001),
}


class Found(NamedTuple):
    tonic_us: np.ndarray
    phasic_us: np.ndarray
    peak_s: np.ndarray
    amplitude_us: np.ndarray


def ours(eda: np.ndarray, rate_hz: int) -> Found:
    skin = skin_conductance(eda, rate_hz)
    return Found(skin.tonic_us, skin.phasic_us, skin.peak_s, skin.amplitude_us)


def neurokit(eda: np.ndarray, rate_hz: int) -> Found:
    """The steps of ``eda_process``, with their defaults. It fails where it finds no peak."""
    parts = nk.eda_phasic(nk.eda_clean(eda, rate_hz), rate_hz)
    tonic, phasic = parts["EDA_Tonic"].to_numpy(), parts["EDA_Phasic"].to_numpy()
    try:
        _, peaks = nk.eda_peaks(phasic, rate_hz)
    except (ValueError, IndexError):
        return Found(tonic, phasic, np.empty(0), np.empty(0))
    return Found(tonic, phasic, peaks["SCR_Peaks"] / rate_hz, peaks["SCR_Amplitude"])


def by_each_method(windows: list[np.ndarray], rate_hz: int) -> dict[str, list[Found]]:
    peer = [neurokit(eda, rate_hz) for eda in windows]
    return {
        "stressml": [ours(eda, rate_hz) for eda in windows],
        "NeuroKit2": peer,
        "NeuroKit2, from 0.01 µS": [with_criterion(found) for found in peer],
    }


def with_criterion(found: Found) -> Found:
    """NeuroKit2's threshold is relative, so it finds responses in any noise; this adds 0.01 µS."""
    kept = found.amplitude_us >= 0.01
    return found._replace(peak_s=found.peak_s[kept], amplitude_us=found.amplitude_us[kept])


def simulate(
    rng: np.random.Generator, site: Site, shape: str, per_minute: float
) -> tuple[np.ndarray, Found]:
    """A window cut from ongoing activity, so that responses straddle its edges, and its truth."""
    time_s = np.arange(WINDOW_S * site.rate_hz) / site.rate_hz
    tonic = site.level_us * (1 + rng.uniform(-0.1, 0.1) * time_s / WINDOW_S)
    onsets_s = np.empty(0)
    if per_minute:
        closest_s = 2.0
        onsets_s = np.cumsum(closest_s + rng.exponential(60 / per_minute - closest_s, 60)) - 60
    amplitudes_us = np.exp(rng.uniform(*np.log(site.amplitudes_us), len(onsets_s)))
    if shape == "bi-exponential":
        clean = simulate_skin(onsets_s, amplitudes_us, tonic, site.rate_hz)
        rise_s = simulate_skin([0], [1], np.zeros(1000), 100).argmax() / 100
    else:
        rise_s = rng.uniform(1, 3, len(onsets_s))
        delay = np.maximum(time_s[:, None] - onsets_s, 0) / rise_s
        # A half cosine up, then a recovery with a time constant of 1.5 rise times.
        rise = (1 - np.cos(np.pi * delay)) / 2
        clean = tonic + np.where(delay < 1, rise, 1 / np.cosh((delay - 1) / 1.5)) @ amplitudes_us
    eda = np.round(rng.normal(clean, site.noise_us) / site.step_us) * site.step_us
    peak_s = onsets_s + rise_s
    inside = (peak_s >= 0) & (peak_s < WINDOW_S)
    return eda, Found(tonic, clean - tonic, peak_s[inside], amplitudes_us[inside])


def score(found: list[Found], truths: list[Found]) -> dict[str, float]:
    errors = []
    for one, truth in zip(found, truths, strict=True):
        far = np.abs(one.peak_s[:, None] - truth.peak_s) > TOLERANCE_S
        pairs = zip(*linear_sum_assignment(far), strict=True)
        errors += [
            one.amplitude_us[i] / truth.amplitude_us[k] - 1 for i, k in pairs if not far[i, k]
        ]
    tonic_errors = [
        np.nanmean(one.tonic_us) / truth.tonic_us.mean() - 1
        for one, truth in zip(found, truths, strict=True)
    ]
    return {
        "recall": len(errors) / sum(len(truth.peak_s) for truth in truths),
        "precision": len(errors) / sum(len(one.peak_s) for one in found),
        "amplitude_error_pct": 100 * np.nanmedian(np.abs(errors)),
        "tonic_error_pct": 100 * np.nanmedian(np.abs(tonic_errors)),
        "valid_pct": 100 * np.mean([np.isfinite(one.tonic_us).mean() for one in found]),
    }


def simulated() -> None:
    rng = np.random.default_rng(0)
    rows = {}
    for place, site in SITES.items():
        for shape in ("bi-exponential", "rounded"):
            for per_minute in (4, 12):
                windows = [simulate(rng, site, shape, per_minute) for _ in range(N_WINDOWS)]
                for name, found in by_each_method([x for x, _ in windows], site.rate_hz).items():
                    rows[place, shape, per_minute, name] = score(found, [t for _, t in windows])
    table = pd.DataFrame(rows).T.rename_axis(["site", "shape", "per_minute", "method"])
    print(f"simulated 60 s windows; peaks within {TOLERANCE_S:g} s; median absolute errors")
    print(table.round(2).to_string())


def no_responses() -> None:
    rng = np.random.default_rng(1)
    for place, site in SITES.items():
        windows = [simulate(rng, site, "rounded", 0)[0] for _ in range(N_WINDOWS)]
        for name, found in by_each_method(windows, site.rate_hz).items():
            count = np.mean([len(one.peak_s) for one in found])
            print(f"{place}, only drift and noise, {name}: {count:.2f} responses a minute")


def wrist_windows(study: str) -> Iterator[np.ndarray]:
    for file, stretches in pd.read_csv(DATA / study / "study.csv").groupby("file"):
        with zipfile.ZipFile(DATA / study / file) as archive, archive.open("EDA.csv") as text:
            eda = pd.read_csv(text, header=None, skiprows=2)[0].to_numpy()
        for start_s, end_s in zip(stretches["start"], stretches["end"], strict=True):
            for first_s in range(int(start_s), int(end_s) - WINDOW_S + 1, STEP_S):
                yield eda[first_s * WRIST_HZ : (first_s + WINDOW_S) * WRIST_HZ]


def summary(found: Found) -> dict[str, float]:
    return {
        "tonic": np.nanmean(found.tonic_us),
        "phasic_sd": np.nanstd(found.phasic_us),
        "count": len(found.peak_s),
        "amplitude": np.nanmean(found.amplitude_us),
        "valid": np.isfinite(found.tonic_us).mean(),
    }


def wrist() -> None:
    for study in WRIST_STUDIES:
        windows = list(wrist_windows(study))
        tables = {
            name: pd.DataFrame([summary(one) for one in found])
            for name, found in by_each_method(windows, WRIST_HZ).items()
        }
        own = tables.pop("stressml")
        valid = own.pop("valid")
        print(
            f"{study}: {(valid >= LEAST_VALID).mean():.1%} of {len(windows)} windows keep "
            f"{LEAST_VALID:.0%} of their samples, and {(valid == 1).mean():.1%} keep all"
        )
        rows = {
            (name, which): own[kept].corrwith(peer[own.columns], method="spearman")
            for name, peer in tables.items()
            for which, kept in (("kept", valid >= LEAST_VALID), ("faultless", valid == 1))
        }
        print(f"rank correlations\n{pd.DataFrame(rows).T.round(2).to_string()}")


def speed() -> None:
    windows = list(wrist_windows("hongn"))[::20]
    day = np.resize(np.concatenate(windows), 24 * 3600 * WRIST_HZ)
    for name, method in (("stressml", ours), ("NeuroKit2", neurokit)):
        each_s = [fastest(lambda m=method, x=eda: m(x, WRIST_HZ), 5) for eda in windows]
        day_s = fastest(lambda m=method: m(day, WRIST_HZ), 2)
        print(f"{name}: {1000 * np.mean(each_s):.2f} ms a window; {day_s:.2f} s for a day at once")


if __name__ == "__main__":
    parts = (simulated, no_responses, wrist, speed)
    run_parts({part.__name__: part for part in parts})
