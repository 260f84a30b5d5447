"""Freeze what a release stores, from simulated data. Run it in an empty folder:

    PYTHONPATH=<a checkout of the release> python make_files.py

The tests use ``facts`` and ``flags`` too, so that both sides describe an object alike.
"""

import dataclasses
import gzip
import inspect
import json
import os
import pickle
import re
import shutil
import subprocess
import sys
import typing
import warnings
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import stressml
from stressml import signals

STUDY, MARKERS = "data/study.csv", "data/markers.csv"
DEFAULT, OTHER, WRIST, OWN = (f"tables/{n}.csv" for n in ("default", "other", "wrist", "own"))
ESTIMATORS = "pickles/estimators.json"
FEW = {"feature_set": "mean_rr_ms,rmssd_ms,welch_hf_ms2", "window_s": 60}
PHASE = {"feature_set": "mean_rr_ms,cross_phase_rad", "window_s": 60}
MEASURING = {"clean": False, "detrend": "smoothness-priors", "segment_s": 32, "bands": "hf=0.2-0.5"}
SEARCH = {"select": "ga", "population": 6, "generations": 2}
QUICK = {"permutations": 0, "folds": 3, "track": False}
SHOWN = {
    "Model": ["target", "classes", "inputs", "about"],
    "Result": ["finding", "metrics", "tables", "notes", "settings", "model", "mlflow"],
    "Study": ["subjects", "stretches"],
    "Stretch": ["subject", "condition", "file", "start_s", "end_s", "extra"],
}
"""What users read of these. Of any other object, they read every field and property."""


def public(names):
    return sorted({name for name in names if not name.startswith("_")})


def facts(own):
    """What a user can read of an object, as JSON. A few values stand for an array."""
    if isinstance(own, np.generic):
        own = own.item()
    if own is None or isinstance(own, str | int | float):
        return str(own) if isinstance(own, float) and not np.isfinite(own) else own
    if isinstance(own, complex):
        return facts([own.real, own.imag])
    if isinstance(own, Path | datetime | Exception):
        return own.as_posix() if isinstance(own, Path) else str(own)
    if isinstance(own, pd.DataFrame):
        return {"rows": len(own), "last": facts(own.tail(1).to_dict("list")), **facts(own.attrs)}
    if isinstance(own, np.ndarray):
        return [list(own.shape), facts(own.ravel()[:: own.size // 3 + 1].tolist())]
    if isinstance(own, Mapping):
        return {str(key): facts(value) for key, value in own.items()}
    if isinstance(own, list | tuple) and not hasattr(own, "_fields"):
        return [facts(value) for value in own]
    if hasattr(own, "get_params"):
        return type(own).__name__
    properties = inspect.getmembers(type(own), inspect.isdatadescriptor)
    names = public([*getattr(own, "__dict__", ()), *dict(properties)])
    found = {name: facts(getattr(own, name)) for name in SHOWN.get(type(own).__name__, names)}
    if hasattr(own, "power") and callable(own.power):
        found["power()"] = facts(own.power(0.04, 0.15))
    if hasattr(own, "time_courses"):
        found["time_courses()"] = facts(own.time_courses())
    return found


def flags(text):
    """The options in a command's help, each with what stands for its value."""
    found = {}
    for spellings in re.findall(r"^  (-\S+(?: \S+)*)", text, re.MULTILINE):
        found |= dict(re.findall(r"(--?[\w-]+)(?: ([^-\s]\S*))?", spellings))
    return found


def parameters(function):
    return [
        {"name": own.name, "kind": own.kind.name}
        | ({} if own.default is own.empty else {"default": facts(own.default)})
        for own in inspect.signature(function).parameters.values()
    ]


class Portable(pickle.Pickler):
    """Results hold absolute paths. This stores them relative to the working folder."""

    def reducer_override(self, own):
        if isinstance(own, Path):
            return Path, (os.path.relpath(own),)
        return NotImplemented


def freeze(name, own):
    with gzip.GzipFile(f"pickles/{name}.pickle.gz", "wb", mtime=0) as file:
        Portable(file).dump(own)
    return thaw(name)


def thaw(name):
    return pickle.loads(gzip.decompress(Path(f"pickles/{name}.pickle.gz").read_bytes()))


def write_json(path, entries):
    """A line per entry."""
    lines = (
        f"{json.dumps(name)}: {json.dumps(own, separators=(',', ':'))}"
        for name, own in entries.items()
    )
    Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def forest():
    return RandomForestClassifier(3, max_depth=2, random_state=0)


def make_data():
    stressml.simulate_study("data", n_subjects=8, duration_s=180, signal="rr", effect=2)
    Path("data/truth.csv").unlink()
    stressml.simulate_study("scratch/ecg", n_subjects=6, duration_s=180, effect=2)
    stressml.simulate_study("scratch/ppg", n_subjects=6, duration_s=120, signal="ppg", effect=2)
    stressml.extract_features(STUDY, out=DEFAULT)
    stressml.extract_features(STUDY, out=OTHER, **FEW, **MEASURING)
    stressml.extract_features("scratch/ppg/study.csv", out=WRIST, window_s=60)
    stressml.extract_features("scratch/ecg/study.csv", out="tables/phase.csv", **PHASE)
    own = pd.read_csv(OTHER)[["subject", "condition", "mean_rr_ms", "rmssd_ms"]]
    own.columns = ["subject", "condition", "Mean RR (ms)", "RMSSD (ms)"]
    own.assign(level=np.resize(["low"] * 2 + ["mid"] * 2 + ["high"] * 2, len(own))).to_csv(
        OWN, index=False
    )
    beats_s = stressml.read_recording("data/sim1_rest.txt").signals["rr"].time_s
    Path("edits.csv").write_text(
        "file,action,time_s,end_s\n"
        f"data/sim1_rest.txt,remove,{beats_s[20]:.3f},\n"
        f"data/sim1_rest.txt,add,{beats_s[20] + 0.05:.3f},\n"
        "data/sim1_rest.txt,exclude,70,75\n"
    )
    stressml.extract_features("data/sim1_rest.txt", out="edited.csv", edits="edits.csv", **FEW)


def make_models():
    """Each model's file, pickle and predictions. Gives what each was applied to."""
    kinds = {
        "lssvm": (STUDY, {"window_s": 60}),
        "svm": (STUDY, FEW | {"model": "svm"}),
        "lssvm_rbf": (STUDY, FEW | {"kernel": "rbf"}),
        "svm_rbf": (STUDY, FEW | {"model": "svm", "kernel": "rbf"}),
        "selected": (STUDY, FEW | SEARCH),
        "calibrated": (STUDY, FEW | {"calibrate_s": 60}),
        "calibrated_rbf": (STUDY, FEW | {"calibrate_s": 60, "kernel": "rbf"}),
        "calibrated_phase": ("tables/phase.csv", {"calibrate_s": 60}),
        "relative": (STUDY, FEW | {"relative": True}),
        "relative_rbf": (STUDY, FEW | {"relative": True, "kernel": "rbf"}),
        "default_table": (DEFAULT, {}),
        "other_table": (OTHER, {}),
        "own_table": (OWN, {}),
        "three_classes": (OWN, {"target": "level"}),
        "logistic": (STUDY, FEW | {"model": LogisticRegression()}),
        "forest": (STUDY, FEW | {"model": forest()}),
        "directed_forest": (STUDY, FEW | {"model": forest(), "calibrate_s": 60}),
    }
    for strategy in ("serial", "euclidean", "kernel", "decision"):
        kinds[f"fused_{strategy}"] = (WRIST, {"sets": "cardiac,eda", "strategy": strategy})
    models = {name: stressml.train(on, **QUICK, **own).model for name, (on, own) in kinds.items()}
    sources = {name: on for name, (on, _) in kinds.items()}
    sources |= {"default_table": STUDY, "other_table": STUDY, "markers": MARKERS}
    models["markers"] = stressml.compare_fusion(MARKERS, repeats=1, select="none", **QUICK).model
    for name, model in models.items():
        if "forest" not in name:
            model.save(f"models/{name}.stressml")
        freeze(f"model_{name}", model)
        found = stressml.predict(model, sources[name]).filter(regex="^(subject|predicted|prob)")
        found.to_csv(f"models/{name}.csv", index=False, float_format="%.8f")
    write_json("models/sources.json", sources)
    for name in ("lssvm", "relative", "forest"):
        stressml.export_model(models[name], out=f"served/{name}", format="mlflow")
        shutil.rmtree(f"served/{name}/code")
    table = stressml.extract_features(STUDY, window_s=60).head(12)
    table.to_csv("served/features.csv", index=False)
    for name in ("lssvm", "relative", "forest"):
        answers = models[name].predict_proba(pd.read_csv("served/features.csv"))
        pd.DataFrame({"probability": answers[:, 1]}).to_csv(f"served/{name}.csv", index=False)


def make_results():
    tested = QUICK | {"permutations": 3}
    two = {"sets": "mean_rr_ms,rmssd_ms", "window_s": 60}
    fusing = {"repeats": 1, "biomarkers": "cortisol,bp"}
    results = {
        "train": stressml.train(STUDY, **FEW, **SEARCH, **tested),
        "compare": stressml.compare(STUDY, strategies="decision", **two, **tested),
        "fusion": stressml.compare_fusion(MARKERS, **fusing, **SEARCH, **tested),
        "stats": stressml.stage_statistics(OTHER, track=False),
    }
    for name, result in results.items():
        folder = result.save(f"result_{name}")  # Beside its input, which it then names relatively.
        shutil.rmtree(folder / "figures")
        (folder / "report.html").unlink()
    rows = pd.read_csv(STUDY).assign(file=lambda own: "data/" + own["file"], end=70)
    wrist = rows.head(2).assign(file=["data/sim1_rest.txt", "scratch/ppg/sim1_stress.edf"])
    results["check"] = stressml.check_study(wrist.drop(columns="signal", errors="ignore"))
    results["courses"] = stressml.stage_statistics(rows.head(10), feature_set="mean_rr_ms")
    results["memory"] = stressml.train(pd.read_csv(OWN), model=forest(), **QUICK)
    saved = {}
    for name, result in results.items():
        folder = freeze(f"result_{name}", result).save(f"scratch/{name}", track=False)
        saved[name] = sorted(own.relative_to(folder).as_posix() for own in folder.rglob("*.*"))
    write_json("pickles/saved.json", saved)
    return {f"result_{name}": result for name, result in results.items()}


def make_recording():
    heart = stressml.read_recording("scratch/ecg/sim1_rest.edf").signals
    wrist = stressml.read_recording("scratch/ppg/sim1_rest.edf").signals
    more = {}
    for kind, own in (heart | wrist).items():
        if kind in ("resp", "eda", "acc"):
            more |= {kind: own.between(0, 90)[1].round(2), f"{kind}_rate_hz": own.rate_hz}
    recording = stressml.Recording.from_ecg(
        heart["ecg"].between(0, 90)[1][::2].round(2),
        125,
        start_time=datetime(2020, 1, 2, 9),
        events=[("rest", 5), ("task", 45)],
        **more,
    )
    return recording, signals.detect_pulses(wrist["ppg"].samples, wrist["ppg"].rate_hz)


def make_objects():
    recording, pulses = make_recording()
    beats = signals.clean_beats(signals.detect_beats(recording.signals["ecg"].samples, 125))
    time_s, rr_ms = signals.tachogram(beats)
    breath = signals.derive_respiration(beats, time_s)
    eda = recording.signals["eda"]
    restart = typing.get_args(stressml.Recording.__annotations__["restarts"])[0]
    marked = stressml.Recording.from_beats(beats.time_s, events=recording.events)
    rows = {"subject": ["1", "01"], "condition": ["rest", "stress"], "recording": [marked] * 2}
    rows |= {"start_event": ["rest", "task"], "duration": 40}
    objects = {
        "recording": recording,
        "recording_read": stressml.read_recording("data/sim1_rest.txt"),
        "recording_paused": dataclasses.replace(
            marked,
            restarts=(restart(40.0, datetime(2020, 1, 2, 10)),),
            event_lengths_s={marked.events[0]: 30.0},
        ),
        "study": stressml.read_study(STUDY),
        "study_in_memory": stressml.read_study(pd.DataFrame(rows)),
        "simulated": stressml.simulate_study("scratch/one", n_subjects=1, duration_s=20),
        "settings_default": stressml.Settings(),
        "settings_other": stressml.Settings(**FEW, **MEASURING, edits=Path("edits.csv")),
        "features": stressml.extract_features(STUDY, **FEW),
        "scored": stressml.predict("models/svm.stressml", STUDY),
        "error": stressml.InputError("a bad input"),
        "warning": stressml.StressmlWarning("an assumption"),
        "beats": beats,
        "pulses": pulses,
        "tachogram": signals.tachogram(beats),
        "modulation": signals.modulating_signal(beats),
        "breathing": signals.breathing_rate(breath),
        "welch": signals.welch_spectrum(rr_ms),
        "lomb": signals.lomb_spectrum(beats.time_s[1:], beats.rr_ms[1:]),
        "ar": signals.ar_spectrum(rr_ms),
        "entropies": signals.entropies(beats.rr_ms[1:]),
        "wavelets": signals.wavelet_bands(rr_ms),
        "wigner_ville": signals.wigner_ville(rr_ms, step_s=60),
        "modified_b": signals.modified_b_distribution(rr_ms, step_s=60),
        "cross_spectra": signals.cross_spectra(rr_ms, breath, step_s=60),
        "separation": signals.separate(rr_ms, breath),
        "skin": signals.skin_conductance(eda.samples, eda.rate_hz),
    }
    objects["band_powers"] = signals.band_powers(objects["modulation"], objects["breathing"])
    for name, own in objects.items():
        freeze(name, own)
    for name in ("recording", "recording_read", "recording_paused", "study", "study_in_memory"):
        stressml.extract_features(objects[name], out=f"measured/{name}.csv")
    for name in ("settings_default", "settings_other"):
        stressml.extract_features("data/sim1_rest.txt", objects[name], out=f"measured/{name}.csv")
    return objects


def answer(estimator, x):
    for method in ("predict_proba", "decision_function", "transform"):
        if hasattr(estimator, method):
            return getattr(estimator, method)(x)
    raise TypeError(estimator)


def make_estimators():
    y = np.arange(16) % 2
    x = (np.random.default_rng(0).normal(size=(16, 4)) + y[:, None]).round(3)
    files = [f"data/{name}" for name in pd.read_csv(STUDY)["file"]]
    blocks = [[0, 1], [2, 3]]
    extractor = stressml.FeatureExtractor(
        "mean_rr_ms,sdnn_ms", window_s=60, settings=stressml.Settings(clean=False)
    )
    estimators = {
        "lssvc": stressml.LSSVC(),
        "lssvc_linear": stressml.LSSVC(kernel="linear", class_weight="balanced"),
        "selector": stressml.GeneticSelector(6, 2, 0, cv=2),
        "reactivity": stressml.ReactivityNormalizer([0, 1], [2, 3]),
        "serial": stressml.SerialFusion(blocks),
        "euclidean": stressml.EuclideanFusion(blocks),
        "kernel": stressml.KernelFusion(blocks, kernel="rbf"),
        "decision": stressml.DecisionFusion(blocks, model="svm"),
        "extractor": stressml.FeatureExtractor("mean_rr_ms,rmssd_ms"),
        "extractor_pipeline": make_pipeline(extractor, StandardScaler(), stressml.LSSVC()),
    }
    stored = {}
    for name, estimator in estimators.items():
        given = files if "extractor" in name else x.tolist()
        freeze(f"estimator_{name}", estimator.fit(given, y))
        stored[name] = {"X": given, "y": y.tolist(), "answers": answer(estimator, given).tolist()}
    joblib.dump(estimators["extractor_pipeline"], "pickles/pipeline.joblib")
    write_json(ESTIMATORS, stored)


def members(kind, instance=None):
    """Its own attributes, and the parameters of those that are methods."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("stressml")]
    names = [name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]]
    found = {}
    for name in public([*names, *getattr(instance, "__dict__", ())]):
        own = getattr(kind, name, None)
        if not name.endswith("_request"):  # scikit-learn adds these.
            found[name] = parameters(own) if inspect.isroutine(own) else None
    return found


def make_interface():
    def helped(*words):
        command = [sys.executable, "-m", "stressml", *words, "--help"]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    fitted = [thaw(f"estimator_{name}") for name in json.loads(Path(ESTIMATORS).read_text())]
    instances = {type(own): own for own in fitted}
    entries = {}
    for module in (stressml, signals):
        for name in module.__all__:
            own, entry = getattr(module, name), {}
            if inspect.isclass(own) and issubclass(own, Exception):
                entry["base"] = own.__base__.__name__
            else:
                entry["parameters"] = parameters(own)
            if inspect.isclass(own):
                entry["members"] = members(own, instances.get(own))
            entries[f"{module.__name__}.{name}"] = entry
    for name in ("result_train", "model_lssvm", "study"):
        kind = type(thaw(name))
        entries[kind.__name__] = {"members": members(kind)}
    entries["stressml"] = {"flags": flags(helped())}
    for command in re.findall(r"^    (\w+)", helped(), re.MULTILINE):
        entries[f"stressml {command}"] = {"flags": flags(helped(command))}
    write_json("interface.json", entries)


if __name__ == "__main__":
    print("Freezing", stressml.__file__)
    warnings.simplefilter("ignore", stressml.StressmlWarning)
    os.environ |= {"STRESSML_CACHE_DIR": "scratch/cache", "MLFLOW_DISABLE_TELEMETRY": "true"}
    for name in ("scratch", "tables", "models", "served", "pickles", "measured"):
        Path(name).mkdir()
    make_data()
    make_models()
    names = [*make_results(), *make_objects()]
    write_json("pickles/facts.json", {name: facts(thaw(name)) for name in names})
    make_estimators()
    make_interface()
    shutil.rmtree("scratch")
