"""The partial-spectrum simulation of Widjaja et al. (2013), and the spectra's chance level.

The paper shows its signals only as pictures, so these are our own of the same kind: x1 has two
AM-FM components and x2 has one, or a second that crosses x1's. Removing x2 from the spectrum of
x1 + x2 + noise should leave the spectrum of x1.
"""

from common import run_parts  # isort: skip

import numpy as np
import pandas as pd
from separation_studies import rest_periods

from stressml import signals

TIME_S = np.arange(0, 300, 0.25)
REALISATIONS = 50
SNR_DB = 20


def component(frequency_hz: np.ndarray, swing_hz: float, rng: np.random.Generator) -> np.ndarray:
    amplitude = 1 + 0.3 * np.sin(2 * np.pi * swing_hz * TIME_S)
    return amplitude * np.cos(2 * np.pi * (np.cumsum(frequency_hz) / 4 + rng.random()))


def distance(crossing: bool) -> float:
    """The relative L1 distance of the mean partial spectrum from the mean true one."""
    rng = np.random.default_rng(0)
    partial = 0.0
    true = 0.0
    for _ in range(REALISATIONS):
        x1 = component(0.1 + 0.02 * np.sin(2 * np.pi * TIME_S / 150), 0.007, rng)
        x1 += component(0.22 + 0.08 * TIME_S / 300, 0.004, rng)
        x2 = component(0.42 + 0.03 * np.sin(2 * np.pi * TIME_S / 100), 0.005, rng)
        if crossing:
            x2 += component(0.36 - 0.2 * TIME_S / 300, 0.003, rng)
        noise = rng.normal(0, np.std(x1 + x2) / 10 ** (SNR_DB / 20), len(TIME_S))
        partial += signals.cross_spectra(x1 + x2 + noise, x2).unrelated.density
        true += signals.cross_spectra(x1, x2).whole.density
    return float(np.abs(partial - true).sum() / np.abs(true).sum())


def simulation() -> None:
    print(f"separate components: {distance(False):.2f}\ncrossing components: {distance(True):.2f}")


def chance() -> None:
    """Each drive's tachogram at rest, with its own breathing and with every other drive's."""
    periods = rest_periods()
    rows = []
    for minutes in (2, 6):
        part = slice(minutes * 60 * 4)
        for own, (tachogram, _) in periods.items():
            for other, (_, breath) in periods.items():
                spectra = signals.cross_spectra(tachogram[part], breath[part])
                courses = spectra.time_courses(signals.breathing_rate(breath[part]))
                mean = pd.DataFrame(courses).mean()
                rows.append(
                    {
                        "minutes": minutes,
                        "breathing": "own" if own == other else "another's",
                        "coherence": mean["coherence"],
                        "related LF": mean["related_lf_ms2"] / mean["whole_lf_ms2"],
                        "related HF": mean["related_hf_ms2"] / mean["whole_hf_ms2"],
                    }
                )
    table = pd.DataFrame(rows).groupby(["minutes", "breathing"]).quantile([0.05, 0.5, 0.95])
    print(f"{len(periods)} drives; quantiles over the pairs\n{table.round(2)}")


if __name__ == "__main__":
    run_parts({"simulation": simulation, "chance": chance})
