"""What ``--help`` says besides the settings: examples, the common options, and headings."""

from typing import NamedTuple


class Guide(NamedTuple):
    example: str
    """What follows the command's name."""
    common: tuple[str, ...] = ()
    """The settings that are listed first."""


_WINDOWS = ("window_s", "step_s", "feature_set")
_READING = ("signal", "channel", "rate_hz")
_REFERENCES = ("calibrate_s", "relative")
GUIDES = {
    "demo": Guide("--out demo"),
    "scan": Guide('raw --pattern "{subject}_{condition}.edf" --out study.csv', ("pattern",)),
    "dataset": Guide("hongn Wearable_Dataset --out study.csv", ("wrist",)),
    "wesad": Guide("WESAD --out study.csv", ("wrist",)),
    "check": Guide("study.csv --out checked", ("rest", "stress")),
    "events": Guide("recording.edf"),
    "beats": Guide("recording.edf --out beats.csv", _READING),
    "review": Guide("study.csv", ("edits", *_READING)),
    "report": Guide("recording.edf --out report", (*_READING, "detrend", "preset")),
    "features": Guide("study.csv --window 60 --out features.csv", (*_WINDOWS, *_READING)),
    "train": Guide(
        "study.csv --window 60 --step 30 --out result",
        (*_WINDOWS, *_REFERENCES, "target", "rest", "stress"),
    ),
    "predict": Guide(
        "relative-stress visit.edf --out scored.csv --plot timeline.png",
        ("plot", "baseline", *_READING),
    ),
    "fusion": Guide(
        "biomarkers.csv --out fused", ("study", "columns", "missing", "biomarkers", "target")
    ),
    "compare": Guide(
        "study.csv --window 60 --sets default,time --models lssvm,svm --out compared",
        ("sets", "models", "strategies", "window_s", "step_s", *_REFERENCES),
    ),
    "stats": Guide("study.csv --set time --out described", (*_WINDOWS, "target", "correction")),
    "export": Guide("result --format onnx --out model.onnx", ("format",)),
    "cache": Guide("--clear", ("clear",)),
    "run": Guide("result/experiment.toml --out repeated"),
}
INPUTS = {
    "FILE": "a recording",
    "STUDY": "a study table, with the columns subject, condition and file",
    "TABLE": "a table of features",
    "FOLDER": "the folder of recordings",
    "NAME": "eegmat, gudb, hongn, stress-predict or wesad",
    "MODEL": "a result folder, a model file, an MLflow URI, or relative-stress or rest-vs-stress",
    "MARKERS": "a table of biomarkers, such as cortisol and blood pressure",
    "EXPERIMENT.toml": "an experiment file",
}
HEADINGS = {
    "reading a recording": ("file", "scan", "wesad"),
    "people and classes": ("labels", "target", "joining"),
    "biomarkers": ("markers", "fusion"),
    "beats": ("beats", "edits"),
    "features": ("features",),
    "the classifier": ("model", "blocks", "strategy", "compare"),
    "validation and selection": ("windows", "test", "learning", "stats"),
    "output": ("predict", "export", "review", "cache"),
    "running": ("work", "seed", "track", "overwrite"),
}
"""Each heading's groups of settings."""
