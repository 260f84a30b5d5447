"""Streams: their agreement with predict on real recordings, and their cost over a day."""

from common import DATA, run_parts  # isort: skip

import gc
import time
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import psutil

import stressml
from stressml.signals import Beats
from stressml.signals._beats.simulate import simulate_ecg

MODELS = ("live-stress", "rest-vs-stress")
RECORDINGS = {
    "ECG, eegmat": "eegmat/**/*.edf",
    "ECG, mitdb": "mitdb/*.hea",
    "intervals, a day": "devices/nsr001.ecg",
    "wrist, hongn": "hongn/*.zip",
    "wrist, stress_predict": "stress_predict/*.zip",
}
HOUR_S = 3600


def streamed(model: stressml.Model, recording: stressml.Recording) -> pd.DataFrame:
    heart = recording.cardiac
    others = {key: s for key in ("resp", "eda", "acc") if (s := recording.sampled(key))}
    rates_hz = {f"{key}_rate_hz": signal.rate_hz for key, signal in others.items()}
    if isinstance(heart, Beats):
        stream = model.stream("rr", **rates_hz)
        samples = heart.rr_ms[1:]
    else:
        stream = model.stream(recording.signal, heart.rate_hz, **rates_hz)
        samples = heart.samples[:]
    rows = stream.push(samples, **{key: signal.samples[:] for key, signal in others.items()})
    return pd.concat([rows, stream.close()])


def recordings(pattern: str) -> Iterator[stressml.Recording]:
    for file in sorted(DATA.glob(pattern)):
        try:
            recording = stressml.read_recording(file)
        except stressml.InputError:
            continue
        if isinstance(recording.cardiac, Beats):  # What a strap would have sent.
            recording = stressml.Recording.from_intervals(1000 * np.diff(recording.cardiac.time_s))
        yield recording


def agreement() -> None:
    """A window that only one of the two leaves unscored counts as a disagreement."""
    for label, pattern in RECORDINGS.items():
        pairs: dict[str, list[pd.DataFrame]] = {name: [] for name in MODELS}
        for recording in recordings(pattern):
            for name in MODELS:
                model = stressml.load_model(name)
                try:
                    whole = stressml.predict(model, recording)
                except stressml.InputError:
                    continue
                pairs[name].append(whole.merge(streamed(model, recording), "outer", on="start_s"))
        for name, parts in pairs.items():
            both = pd.concat(parts, keys=range(len(parts)))
            same = both["predicted_x"].fillna("") == both["predicted_y"].fillna("")
            difference = (both["probability_x"] - both["probability_y"]).abs()
            print(
                f"{label}, {name}: the same class in {same.mean():.2%} of {len(both)} windows, "
                f"and in {same.groupby(level=0).mean().min():.1%} of the worst recording's; 99 % "
                f"of probabilities differ by under {difference.quantile(0.99):.3f}",
                flush=True,
            )


def dropouts() -> None:
    """Lose 8 s in the middle of a window. Too long to bridge, it leaves no spectrum."""
    for name in MODELS:
        model = stressml.load_model(name)
        changes: Counter[str] = Counter()
        for _, rows in pd.read_csv(DATA / "gudb" / "study.csv").groupby("subject"):
            samples = [np.loadtxt(DATA / "gudb" / file) for file in rows["file"]]
            rr_ms = 4.0 * np.concatenate([np.diff(peaks) for peaks in samples])
            time_s = np.cumsum(rr_ms) / 1000
            for start_s in (90, 150):
                is_lost = np.abs(time_s - start_s - 30) < 4
                whole, damaged = (
                    model.stream("rr").push(values).set_index("start_s")["predicted"][start_s]
                    for values in (rr_ms, np.where(is_lost, np.nan, rr_ms))
                )
                changes[f"{whole} to {damaged}"] += 1
        print(f"{name}: {dict(changes)}")


def day_of(label: str, stream: stressml.Stream, pieces_of_an_hour: list[np.ndarray]) -> None:
    """Push the same hour 24 times. The first, which loads compiled code, is shown apart."""
    shares = []
    memory_mb = []
    longest_s = 0.0
    for hour in range(24):
        total_s = 0.0
        for piece in pieces_of_an_hour:
            start = time.perf_counter()
            stream.push(piece)
            spent_s = time.perf_counter() - start
            total_s += spent_s
            longest_s = max(longest_s, spent_s) if hour else 0
        gc.collect()
        shares.append(total_s / HOUR_S)
        memory_mb.append(psutil.Process().memory_info().rss / 2**20)
    print(
        f"{label}: {np.mean(shares):.3%} of real time. Hour 1: {shares[0]:.3%}. Hours 2 to 4: "
        f"{np.mean(shares[1:4]):.3%}. Hours 22 to 24: {np.mean(shares[-3:]):.3%}. The longest push "
        f"took {1000 * longest_s:.0f} ms. Memory grew by {memory_mb[-1] - memory_mb[1]:.1f} MB.",
        flush=True,
    )


def cost() -> None:
    """The signals are simulated."""
    model = stressml.load_model("live-stress")
    rng = np.random.default_rng(0)
    rr_ms = rng.normal(800, 30, 4500)
    beats_s = np.cumsum(rr_ms) / 1000
    day_of("intervals, one at a time", model.stream("rr"), list(rr_ms[:, None]))
    ecg = simulate_ecg(beats_s, 1 + 0.1 * np.sin(1.5 * beats_s), HOUR_S, 250)
    ecg += 0.02 * rng.normal(size=len(ecg))
    day_of("250 Hz ECG, 10 pushes a second", model.stream("ecg", 250), np.split(ecg, 10 * HOUR_S))


if __name__ == "__main__":
    run_parts({"agreement": agreement, "dropouts": dropouts, "cost": cost})
