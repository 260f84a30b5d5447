"""What ``--help`` says besides the settings: examples, the common options, and headings."""

from typing import NamedTuple

from stressml._settings.declaration import REFERENCE_SETTINGS


class CommandHelp(NamedTuple):
    """The parts of a command's help that are written by hand."""

    example: str
    """The arguments of an example call."""
    common: tuple[str, ...] = ()
    """The settings that are listed first."""


_WINDOWS = ("window_s", "step_s", "feature_set")
_FILE = ("signal", "channel", "rate_hz")
COMMAND_HELP = {
    "demo": CommandHelp("--out demo"),
    "scan": CommandHelp('raw --pattern "{subject}_{condition}.edf" --out study.csv', ("pattern",)),
    "dataset": CommandHelp("hongn Wearable_Dataset --out study.csv", ("wrist",)),
    "wesad": CommandHelp("WESAD --out study.csv", ("wrist",)),
    "check": CommandHelp("study.csv --out checked", ("rest", "stress", "target", *_FILE)),
    "events": CommandHelp("recording.edf"),
    "beats": CommandHelp("recording.edf --out beats.csv", _FILE),
    "review": CommandHelp("study.csv", ("edits", *_FILE)),
    "report": CommandHelp("recording.edf --out report", (*_FILE, "detrend", "preset")),
    "features": CommandHelp("study.csv --window 60 --out features.csv", (*_WINDOWS, *_FILE)),
    "train": CommandHelp(
        "study.csv --window 60 --step 30 --out result",
        (*_WINDOWS, *REFERENCE_SETTINGS, "target", "rest", "stress"),
    ),
    "predict": CommandHelp(
        "relative-stress visit.edf --out scored.csv --plot timeline.png",
        ("plot", "report", "baseline", *_FILE),
    ),
    "live": CommandHelp(
        "live-stress visit.edf --speed 10", ("speed", "record", "publish", "baseline", *_FILE)
    ),
    "fusion": CommandHelp(
        "biomarkers.csv --out fused", ("study", "columns", "missing", "biomarkers", "target")
    ),
    "compare": CommandHelp(
        "study.csv --window 60 --sets default,time --models lssvm,svm --out compared",
        ("sets", "models", "strategies", "window_s", "step_s", *REFERENCE_SETTINGS),
    ),
    "stats": CommandHelp(
        "study.csv --set time --out described", (*_WINDOWS, "target", "correction")
    ),
    "export": CommandHelp("result --format onnx --out model.onnx", ("format",)),
    "cache": CommandHelp("--clear", ("clear",)),
    "run": CommandHelp("result/experiment.toml --out repeated"),
}
INPUT_HELP = {
    "FILE": "a recording",
    "SOURCE": "- for standard input, lsl:NAME for an LSL stream, or a recording to replay",
    "STUDY": "a study table, with the columns subject, condition and file",
    "TABLE": "a table of features",
    "FOLDER": "the folder of recordings",
    "NAME": "eegmat, gudb, hongn, stress-predict or wesad",
    "MODEL": "a result folder, a model file, an MLflow URI, or the name of a shipped model",
    "MARKERS": "a table of biomarkers, such as cortisol and blood pressure",
    "EXPERIMENT.toml": "an experiment file",
}
HEADINGS = {
    "reading the input": ("file", "sheet", "scan", "wesad"),
    "people and classes": ("labels", "target", "covariates", "joining"),
    "biomarkers": ("markers", "fusion"),
    "beats": ("beats", "edits"),
    "features": ("features",),
    "the classifier": ("model", "blocks", "strategy", "compare"),
    "validation and selection": ("windows", "test", "learning", "stats"),
    "output": ("predict", "export", "live", "review", "cache"),
    "running": ("work", "seed", "track", "overwrite"),
}
"""Each heading's groups of settings."""
