"""Beat detection, cleaning, pacing, ECG-derived respiration and AR peaks against references."""

from common import DATA, run_parts  # isort: skip

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
import wfdb
from wfdb.processing import compare_annotations

import stressml
from stressml import signals
from stressml.signals._beats.simulate import band_noise, simulate_ecg
from stressml.signals._breathing.breathing_or_noise import rhythm_evidence
from stressml.signals._breathing.weak_breathing import strongest_rhythm

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
BEAT_KINDS = {"ventricular": "V", "supraventricular": "AaJS", "normal": "NLR"}
RATE_HZ = 360
MINUTE_S = np.arange(0, 60, 0.25)
BREATHING_VARIANTS = {
    "default": {},
    "hernando2015": {"resp_method": "hernando2015"},
    "no fallback": {"resp_fallback": False},
    "as published": {"resp_fallback": False, "resp_noise_correction": False},
}


class Record(NamedTuple):
    ecg: np.ndarray
    beat_samples: np.ndarray
    beat_symbols: np.ndarray


def mitdb(lead: int = 0) -> Iterator[Record]:
    """One channel of each record, and its reference beats' samples and symbols."""
    for header in sorted((DATA / "mitdb").glob("*.hea")):
        name = str(header.with_suffix(""))
        notes = wfdb.rdann(name, "atr")
        beat = np.isin(notes.symbol, BEAT_SYMBOLS)
        ecg = wfdb.rdrecord(name, channels=[lead]).p_signal[:, 0]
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


def _marked(record: Record, by_shape: bool) -> np.ndarray:
    """Whether each reference beat is marked. One that was not found is not."""
    try:
        beats = signals.clean_beats(stressml.detect_beats(record.ecg, RATE_HZ), by_shape=by_shape)
    except stressml.InputError:
        return np.zeros(len(record.beat_samples), bool)
    odd_s = beats.time_s[beats.status != "normal"]
    at_s = record.beat_samples / RATE_HZ
    return np.searchsorted(odd_s, at_s + 0.15) > np.searchsorted(odd_s, at_s - 0.15)


def cleaning() -> None:
    for lead in (0, 1):
        records = list(mitdb(lead))
        symbols = np.concatenate([record.beat_symbols for record in records])
        for by_shape in (True, False):
            marked = np.concatenate([_marked(record, by_shape) for record in records])
            shares = ", ".join(
                f"{marked[np.isin(symbols, list(own))].mean():.2%} of {name}"
                for name, own in BEAT_KINDS.items()
            )
            print(f"mitdb, channel {lead + 1}, by_shape={by_shape}: marked are {shares}")
    healthy = [
        signals.clean_beats(signals.Beats.from_times(np.loadtxt(path) / 250))
        for path in (DATA / "gudb").glob("*.tsv")
    ]
    lost = np.concatenate([np.isnan(beats.rr_ms[1:]) for beats in healthy])
    print(f"gudb, healthy adults: {lost.mean():.2%} of {len(lost)} intervals left out")


def _looks_paced(recording: stressml.Recording) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        stressml.extract_beats(recording)
    return any("looks paced" in str(warning.message) for warning in caught)


def rhythm_references() -> Iterator[tuple[str, stressml.Recording]]:
    """Every ECG and series of intervals, with its group. Only mitdb says which are paced."""
    for lead in (0, 1):
        for record in mitdb(lead):
            group = "mitdb, paced" if "/" in record.beat_symbols else "mitdb, others"
            yield group, stressml.Recording.from_ecg(record.ecg, RATE_HZ)
    for path in pd.read_csv(DATA / "eegmat/study.csv")["file"]:
        yield "volunteers", stressml.read_recording(DATA / "eegmat" / path)
    for path in (DATA / "gudb").glob("*.tsv"):
        yield "volunteers", stressml.Recording.from_beats(np.loadtxt(path) / 250)
    yield "volunteers", stressml.read_recording(DATA / "drivedb/drive17b.hea")
    for name in ("kubios_rr.txt", "polar.hrm", "nsr001.ecg", "biopac.acq", "empatica_IBI.csv"):
        yield "volunteers", stressml.read_recording(DATA / "devices" / name)
    for path in (DATA / "bidmc").glob("*_Signals.csv.gz"):
        ecg = pd.read_csv(path, skipinitialspace=True)["II"]
        yield "patients", stressml.Recording.from_ecg(ecg, 125)
    for path in (DATA / "capnobase").glob("*_signal.csv.gz"):
        yield "patients", stressml.Recording.from_ecg(pd.read_csv(path)["ecg_y"], 300)
    for name in ("03700181.hea", "icu.mat"):
        yield "patients", stressml.read_recording(DATA / "devices" / name)
    with TemporaryDirectory() as folder:
        stressml.simulate_study(Path(folder, "study"), n_subjects=32, duration_s=240)
        for path in Path(folder, "study").glob("*.edf"):
            yield "simulated", stressml.read_recording(path)


def pacing() -> None:
    """How often the warning of a paced rhythm is given, in whole recordings and in their parts."""
    rows = []
    for group, recording in rhythm_references():
        ecg = recording.sampled("ecg")
        beats = stressml.detect_beats(ecg.samples, ecg.rate_hz) if ecg else recording.cardiac
        rr_ms = np.where((beats.rr_ms > 200) & (beats.rr_ms < 3000), beats.rr_ms, np.nan)
        forms = {"intervals": [stressml.Recording.from_intervals(rr_ms)]}
        for grid_ms in (1000 / 128, 1000 / 64):
            rounded_ms = np.round(rr_ms / grid_ms) * grid_ms
            forms[f"on a grid of {grid_ms:.1f} ms"] = [
                stressml.Recording.from_intervals(rounded_ms)
            ]
        if ecg:
            forms["ECG"] = [recording]
            forms["2 minutes of ECG"] = [
                stressml.Recording.from_ecg(ecg.between(start_s, start_s + 120)[1], ecg.rate_hz)
                for start_s in range(0, int(ecg.duration_s) - 119, 120)
            ]
        for form, parts in forms.items():
            for part in parts:
                with suppress(stressml.InputError):  # A part may be all noise.
                    rows.append((form, group, _looks_paced(part)))
    table = pd.DataFrame(rows, columns=["form", "group", "warned"])
    print(table.groupby(["form", "group"])["warned"].agg(["sum", "size"]).to_string())


def electrode_motion(rng: np.random.Generator, n: int, rate_hz: float) -> np.ndarray:
    """Simulated: a slow rumble that waxes and wanes, with steps that decay. Its SD is 1."""
    rumble = band_noise(rng, n, rate_hz, (0.5, 8))
    rumble *= np.exp(0.6 * band_noise(rng, n, rate_hz, (0.02, 0.3)))
    steps = rng.normal(0, 3.75, n) * (rng.random(n) < 0.7 / rate_hz)
    time_s = np.arange(0, 0.4, 1 / rate_hz)
    decay = (1 - np.exp(-time_s / 0.015)) * np.exp(-time_s / 0.08)
    noise = rumble + np.convolve(steps, decay, "same")
    return noise / noise.std()


def false_beats() -> None:
    """eegmat's ECGs at rest, as they are and with simulated noise of 12 to 30 % of the complex."""
    rng = np.random.default_rng(0)
    rows = []
    for path in pd.read_csv(DATA / "eegmat/study.csv").query("condition == 'rest'")["file"]:
        ecg = stressml.read_recording(DATA / "eegmat" / path).cardiac
        height = np.median(stressml.detect_beats(ecg.samples, ecg.rate_hz).qrs_shape[:, 2])
        noise = electrode_motion(rng, len(ecg.samples), ecg.rate_hz)
        noisy = ecg.samples + height * rng.choice([0.12, 0.2, 0.3]) * noise
        for by_shape in (True, False):
            truth, found = (
                stressml.extract_features(
                    stressml.Recording.from_ecg(samples, ecg.rate_hz),
                    window_s=60,
                    feature_set="rmssd_ms",
                    clean_by_shape=by_shape,
                )
                for samples in (ecg.samples, noisy)
            )
            ratio = (found["rmssd_ms"] / truth["rmssd_ms"]).where(found["quality"] != "unusable")
            rows += zip([by_shape] * len(ratio), truth["corrected_pct"], ratio, strict=True)
    table = pd.DataFrame(rows, columns=["by_shape", "corrected_pct", "ratio"])
    for by_shape, own in table.groupby("by_shape"):
        print(
            f"by_shape={by_shape}: {own['corrected_pct'].mean():.2f} % corrected without noise. "
            f"With it, {own['ratio'].count()} of {len(own)} windows are usable; RMSSD is over 1.3 "
            f"times the truth in {(own['ratio'] > 1.3).sum()}, twice in {(own['ratio'] > 2).sum()}"
        )


class Breaths(NamedTuple):
    source: str
    recording: stressml.Recording
    per_minute: np.ndarray
    """The reference rate in each 60 s window."""


def marked_rates(breaths_s: np.ndarray) -> np.ndarray:
    """The rate of the median marked breath, in each of eight minutes."""
    minutes = [breaths_s[breaths_s // 60 == minute] for minute in range(8)]
    return np.array([60 / np.median(np.diff(m)) if len(m) > 2 else np.nan for m in minutes])


def measured_rates(recording: stressml.Recording, **options: object) -> np.ndarray:
    table = stressml.extract_features(recording, window_s=60, feature_set="resp_rate_hz", **options)
    return 60 * table["resp_rate_hz"].to_numpy()


def breathing_references() -> Iterator[Breaths]:
    for path in sorted((DATA / "bidmc").glob("*_Signals.csv.gz")):
        ecg = pd.read_csv(path, skipinitialspace=True)["II"].to_numpy()
        marks = pd.read_csv(str(path).replace("Signals.csv.gz", "Breaths.csv")).iloc[:, 0]
        rates = marked_rates(marks.dropna().to_numpy(float) / 125)
        yield Breaths("bidmc", stressml.Recording.from_ecg(ecg, 125), rates)
    for path in sorted((DATA / "capnobase").glob("*_signal.csv.gz")):
        ecg = pd.read_csv(path)["ecg_y"].to_numpy()
        labels = pd.read_csv(str(path).replace("signal.csv.gz", "labels.csv"))
        rates = marked_rates(np.array(labels["co2_startexp_x"][0].split(), float) / 300)
        yield Breaths("capnobase", stressml.Recording.from_ecg(ecg, 300), rates)
    for name in ("drivedb/drive17b.hea", "devices/03700181.hea"):
        recording = stressml.read_recording(DATA / name)
        yield Breaths(name, recording, measured_rates(recording, resp_source="belt"))


def respiration() -> None:
    rows = []
    for source, recording, reference in breathing_references():
        for name, options in BREATHING_VARIANTS.items():
            derived = measured_rates(recording, resp_source="ecg", **options)
            rows += [
                (name, source, rate, abs(rate - truth))
                for rate, truth in zip(derived, reference, strict=True)
            ]
    table = pd.DataFrame(rows, columns=["variant", "source", "rate", "error"])
    summary = table.groupby(["variant", "source"]).agg(
        windows=("rate", "size"),
        with_rate=("rate", "count"),
        with_both=("error", "count"),
        median=("error", "median"),
        mean=("error", "mean"),
        largest=("error", "max"),
    )
    print(
        f"ECG-derived rate in 60 s windows; errors in breaths/min\n{summary.round(2).to_string()}"
    )


def no_breathing() -> None:
    """Simulated ECGs of 200 minutes, with white noise of 2 % of the R wave and no breathing."""
    rng = np.random.default_rng(1)
    duration_s = 12_000
    rows = []
    for bpm in (40, 50, 60, 70, 80, 100, 120, 140):
        beats_s = np.cumsum(rng.normal(60 / bpm, 1.8 / bpm, duration_s * bpm // 60))
        ecg = simulate_ecg(beats_s, np.ones(len(beats_s)), duration_s, 250)
        recording = stressml.Recording.from_ecg(ecg + rng.normal(0, 0.02, len(ecg)), 250)
        for window_s, corrected in ((60, False), (60, True), (300, True)):
            table = stressml.extract_features(
                recording,
                window_s=window_s,
                feature_set="respiration",
                resp_noise_correction=corrected,
                resp_fallback=corrected,
            )
            rows.append(
                {
                    "corrected": corrected,
                    "window_s": window_s,
                    "bpm": bpm,
                    "with_rate_pct": 100 * table["resp_rate_hz"].notna().mean(),
                    "peakness_pct": table["resp_peakness_pct"].median(),
                    "peakness_sd": table["resp_peakness_pct"].std(),
                    "accepted_pct": table["resp_accepted_pct"].mean(),
                    "centroid_hz": table["resp_centroid_hz"].median(),
                }
            )
    summary = pd.DataFrame(rows).set_index(["corrected", "window_s", "bpm"]).sort_index()
    print(f"simulated ECGs with no breathing\n{summary.round(2).to_string()}")


def noise_levels() -> None:
    """The constants of `breathing_or_noise.py` and `faint.py`, from minutes of simulated noise."""
    rng = np.random.default_rng(0)
    for bpm in (30, 35, 40, 45, 50, 55, 60, 70, 80, 90, 100, 120, 140, 180):
        peakness = []
        evidence = []
        faint = []
        for _ in range(4000):
            beats_s = np.cumsum(rng.normal(60 / bpm, 1.8 / bpm, 2 * bpm)) - 30
            beats = signals.Beats.from_times(beats_s).between(0, 60)
            beats = replace(beats, qrs_shape=rng.normal(size=(len(beats), 3)))
            noise = signals.derive_respiration(beats, MINUTE_S)
            found = signals.breathing_rate(noise)
            peakness.append(np.median(found.peakness_pct) / 100)
            rhythm = rhythm_evidence(noise, beats.time_s, found.time_s)
            evidence.append(rhythm.evidence[0] if np.isfinite(found.rate_hz).any() else 0)
            faint.append(strongest_rhythm(beats.time_s, beats.qrs_shape)[1])
        print(
            f"{bpm} bpm: median peakness {np.median(peakness):.3f}; an evidence of "
            f"{np.quantile(evidence, 0.995):.1f} leaves a rate in 1 minute of 200; "
            f"one of {np.quantile(faint, 0.99):.1f} leaves the fallback one in 1 of 100"
        )


def ar_peaks() -> None:
    """How often the covariance spectra's peak correction acts, and what it does to LF."""
    for study in ("eegmat", "gudb"):
        corrected, fitted = (
            stressml.extract_features(
                DATA / study / "study.csv",
                window_s=60,
                step_s=30,
                feature_set="spectral",
                ar_peak_correction=correction,
            ).dropna(subset="welch_lf_ms2")
            for correction in (True, False)
        )
        for method in ("covariance", "modified_covariance"):
            name = f"ar_{method}_lf_ms2"
            acted = corrected[name] != fitted[name]
            with_it, without = (
                (np.abs(np.log2(table[name] / table["welch_lf_ms2"])[acted]) > 1).sum()
                for table in (corrected, fitted)
            )
            print(
                f"{study}, {method}: acts in {acted.sum()} of {len(acted)} windows; LF is over "
                f"twice or under half Welch's in {with_it} of those, and in {without} without it"
            )


if __name__ == "__main__":
    parts = (
        detection,
        cleaning,
        pacing,
        false_beats,
        respiration,
        no_breathing,
        noise_levels,
        ar_peaks,
    )
    run_parts({part.__name__: part for part in parts})
