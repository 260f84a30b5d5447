"""Beat detection, beat cleaning and ECG-derived respiration against references."""

from common import DATA, run_parts  # isort: skip

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import wfdb
from wfdb.processing import compare_annotations

import stressml
from stressml import signals

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
ECTOPIC_SYMBOLS = list("AaJSV")
RATE_HZ = 360


class Record(NamedTuple):
    ecg: np.ndarray
    beat_samples: np.ndarray
    beat_symbols: np.ndarray


def mitdb() -> Iterator[Record]:
    """Each record's first channel, and its reference beats' samples and symbols."""
    for header in sorted((DATA / "mitdb").glob("*.hea")):
        name = str(header.with_suffix(""))
        notes = wfdb.rdann(name, "atr")
        beat = np.isin(notes.symbol, BEAT_SYMBOLS)
        ecg = wfdb.rdrecord(name, channels=[0]).p_signal[:, 0]
        yield Record(ecg, notes.sample[beat], np.array(notes.symbol)[beat])


def detection() -> None:
    import neurokit2 as nk
    import sleepecg

    def neurokit(ecg: np.ndarray) -> np.ndarray:
        _, found = nk.ecg_peaks(nk.ecg_clean(ecg, RATE_HZ), RATE_HZ)
        return found["ECG_R_Peaks"]

    detectors = {
        "pan-tompkins": lambda x: stressml.detect_beats(x, RATE_HZ).time_s * RATE_HZ,
        "wavelet": lambda x: stressml.detect_beats(x, RATE_HZ, detector="wavelet").time_s * RATE_HZ,
        "SleepECG": lambda x: sleepecg.detect_heartbeats(x, RATE_HZ),
        "NeuroKit2": neurokit,
    }
    records = list(mitdb())
    for name, detect in detectors.items():
        found = [
            compare_annotations(truth, np.round(detect(ecg)).astype(int), 36)
            for ecg, truth, _ in records
        ]
        hits, false, missed = (
            sum(getattr(one, key) for one in found) for key in ("tp", "fp", "fn")
        )
        print(
            f"{name}: F1 {2 * hits / (2 * hits + false + missed):.4f}, {false} false, {missed} "
            f"missed of {hits + missed}"
        )


def cleaning() -> None:
    caught = []
    ectopic = []
    for _, samples, symbols in mitdb():
        cleaned = signals.clean_beats(signals.Beats.from_times(samples / RATE_HZ))
        caught += list(cleaned.status[cleaned.status != "inserted"] != "normal")
        ectopic += list(np.isin(symbols, ECTOPIC_SYMBOLS))
    flagged = np.array(caught)
    premature = np.array(ectopic)
    print(
        f"mitdb, from timing alone: {flagged[premature].mean():.1%} of premature beats marked, "
        f"and {flagged[~premature].mean():.1%} of the others"
    )
    healthy = [
        signals.clean_beats(signals.Beats.from_times(np.loadtxt(path) / 250))
        for path in (DATA / "gudb").glob("*.tsv")
    ]
    lost = np.concatenate([np.isnan(beats.rr_ms[1:]) for beats in healthy])
    print(f"gudb, healthy adults: {lost.mean():.2%} of {len(lost)} intervals left out")


def respiration() -> None:
    for record in ("drivedb/drive17b.hea", "devices/03700181.hea"):
        belt, derived = (
            60
            * stressml.extract_features(
                DATA / record, window_s=60, feature_set="resp_rate_hz", resp_source=source
            )["resp_rate_hz"]
            for source in ("belt", "ecg")
        )
        error = (derived - belt).abs().dropna()
        print(
            f"{record}: {len(error)} of {len(belt)} windows have both rates ({belt.count()} belt, "
            f"{derived.count()} ECG); error in breaths/min: median {error.median():.2f}, mean "
            f"{error.mean():.2f}, largest {error.max():.2f}"
        )


if __name__ == "__main__":
    run_parts({"detection": detection, "cleaning": cleaning, "respiration": respiration})
