"""The simulation and stability studies of Widjaja et al. (2014), on drivedb's rest periods."""

from common import DATA  # isort: skip

from itertools import permutations

import numpy as np
import pandas as pd

import stressml
from stressml import signals
from stressml._core.messages.reasons import Unavailable
from stressml._features.families.separated_tachogram import sectioned_spectrum
from stressml._features.measure_window import open_window
from stressml._features.prepared_recording import prepare
from stressml._io.recording_reader import read_source

METHODS = ("osp", "armax", "lms", "mspca", "ica")
SAMPLES = 6 * 60 * 4


def rest_periods() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each drive, the first six unbroken minutes of rest after two minutes of settling."""
    found = {}
    for stretch in stressml.read_study(DATA / "drivedb" / "study.csv").stretches:
        if stretch.condition != "rest" or stretch.subject in found:
            continue
        recording = prepare(read_source(stretch.source), stressml.Settings(), ["resp"])
        for start_s in np.arange(stretch.start_s + 120, stretch.end_s - 375, 60):
            window = open_window(recording, start_s, start_s + 375, stressml.Settings())
            try:
                if window.pieces == [window]:
                    found[stretch.subject] = (
                        window.tachogram[1][:SAMPLES],
                        window.paired_respiration[:SAMPLES],
                    )
                    break
            except Unavailable:
                continue
    return found


def errors(truth: np.ndarray, estimate: np.ndarray) -> dict[str, float]:
    true, found = sectioned_spectrum(truth), sectioned_spectrum(estimate)
    return {
        "NRMSE": np.sqrt(np.mean((truth - estimate) ** 2)) / np.ptp(truth),
        "LF squared error": (true.power(0.04, 0.15) - found.power(0.04, 0.15)) ** 2,
        "HF squared error": (true.power(0.15, 0.4) - found.power(0.15, 0.4)) ** 2,
    }


def simulation(periods: dict[str, tuple[np.ndarray, np.ndarray]]) -> pd.DataFrame:
    """Each drive's respiratory component in turn, added to every other drive's residual."""
    split = {
        (name, m): signals.separate(*pair, method=m)
        for name, pair in periods.items()
        for m in METHODS
    }
    rows = []
    for donor, host in permutations(periods, 2):
        for maker, method in permutations(METHODS, 2):
            component, residual = split[donor, maker].respiratory, split[host, maker].residual
            if component.any():
                recovered = signals.separate(component + residual, periods[donor][1], method=method)
                rows.append(
                    {"method": method, "part": "residual", **errors(residual, recovered.residual)}
                )
                rows.append(
                    {
                        "method": method,
                        "part": "respiratory",
                        **errors(component, recovered.respiratory),
                    }
                )
    return pd.DataFrame(rows).groupby(["part", "method"]).median()


def stability(periods: dict[str, tuple[np.ndarray, np.ndarray]]) -> pd.DataFrame:
    """The residual of six minutes whole, against that of each 2-minute part alone."""
    rows = []
    for tachogram, breath in periods.values():
        for method, order in (*((m, 12) for m in METHODS), ("osp", "auto")):
            whole = signals.separate(tachogram, breath, method=method, order=order).residual
            for part in np.split(np.arange(SAMPLES), 3):
                alone = signals.separate(tachogram[part], breath[part], method=method, order=order)
                rows.append(
                    {
                        "method": method + " auto" * (order == "auto"),
                        **errors(whole[part], alone.residual),
                    }
                )
    return pd.DataFrame(rows).groupby("method").median()


def overfitting(periods: dict[str, tuple[np.ndarray, np.ndarray]]) -> pd.DataFrame:
    """The share of two minutes' variance given to the driver's own breathing, and to another's."""
    rows = []
    for method in ("osp", "armax"):
        for order in (12, "auto"):
            for own, (tachogram, _) in periods.items():
                for other, (_, breath) in periods.items():
                    found = signals.separate(
                        tachogram[:480], breath[:480], method=method, order=order
                    )
                    rows.append(
                        (
                            f"{method} {order}",
                            "own" if own == other else "another's",
                            found.respiratory.var() / tachogram[:480].var(),
                        )
                    )
    return pd.DataFrame(rows, columns=["method", "breathing", "share"]).pivot_table(
        "share", "method", "breathing"
    )


def empty_mspca(periods: dict[str, tuple[np.ndarray, np.ndarray]]) -> pd.Series:
    """How often MSPCA finds no respiratory component."""
    whole = [signals.separate(*pair, method="mspca").respiratory for pair in periods.values()]
    parts = [
        signals.separate(tachogram[part], breath[part], method="mspca").respiratory
        for tachogram, breath in periods.values()
        for part in np.split(np.arange(SAMPLES), 3)
    ]
    return pd.Series(
        {
            length: f"{sum(not component.any() for component in found)} of {len(found)}"
            for length, found in (("6 minutes", whole), ("2 minutes", parts))
        }
    )


if __name__ == "__main__":
    rests = rest_periods()
    print(f"{len(rests)} drives. Medians; squared errors are in ms⁴.")
    for study in (simulation, stability, overfitting):
        print(f"\n{study.__name__}\n{study(rests).round(3)}")
    print(f"\nMSPCA is empty in\n{empty_mspca(rests).to_string()}")
