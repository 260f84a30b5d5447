"""Subject-independent stress classification from heart, breathing and skin signals.

A research tool, not a medical device. The signal methods are in ``stressml.signals``.
"""

import importlib
from typing import TYPE_CHECKING, Any

from stressml._compat.moved_names import install_import_hook as _install_import_hook
from stressml._version import __version__ as __version__

if TYPE_CHECKING:
    from stressml import signals as signals
    from stressml._commands.beats import extract_beats
    from stressml._commands.check import check_study
    from stressml._commands.compare import compare
    from stressml._commands.export import export_model
    from stressml._commands.features import extract_features
    from stressml._commands.fusion import compare_fusion
    from stressml._commands.predict import predict
    from stressml._commands.read_recording import read_recording
    from stressml._commands.registry import run_experiment
    from stressml._commands.report import report_recording
    from stressml._commands.scan import scan_study
    from stressml._commands.simulate import simulate_study
    from stressml._commands.stats import stage_statistics
    from stressml._commands.train import train
    from stressml._core.errors import InputError, StressmlWarning
    from stressml._core.recording import Recording
    from stressml._core.study import Study
    from stressml._extraction.feature_extractor import FeatureExtractor
    from stressml._io.tables.study_table import read_study
    from stressml._learning.sklearn_api.fusion_estimators import (
        DecisionFusion,
        EuclideanFusion,
        KernelFusion,
        SerialFusion,
    )
    from stressml._learning.sklearn_api.genetic_selector import GeneticSelector
    from stressml._learning.sklearn_api.lssvc import LSSVC
    from stressml._learning.sklearn_api.reactivity_normalizer import ReactivityNormalizer
    from stressml._models.model import Model
    from stressml._models.stream import Stream
    from stressml._settings.declaration import Settings
    from stressml._store.model_lookup import load_model
    from stressml._store.result import Result
    from stressml.signals import detect_beats, detect_pulses

_install_import_hook()

# Each name is imported on first use, so that `stressml --help` loads no numerics.
_MODULES = {
    "DecisionFusion": "_learning.sklearn_api.fusion_estimators",
    "EuclideanFusion": "_learning.sklearn_api.fusion_estimators",
    "FeatureExtractor": "_extraction.feature_extractor",
    "GeneticSelector": "_learning.sklearn_api.genetic_selector",
    "InputError": "_core.errors",
    "KernelFusion": "_learning.sklearn_api.fusion_estimators",
    "LSSVC": "_learning.sklearn_api.lssvc",
    "Model": "_models.model",
    "ReactivityNormalizer": "_learning.sklearn_api.reactivity_normalizer",
    "Recording": "_core.recording",
    "Result": "_store.result",
    "SerialFusion": "_learning.sklearn_api.fusion_estimators",
    "Settings": "_settings.declaration",
    "Stream": "_models.stream",
    "StressmlWarning": "_core.errors",
    "Study": "_core.study",
    "check_study": "_commands.check",
    "compare": "_commands.compare",
    "compare_fusion": "_commands.fusion",
    "detect_beats": "signals",
    "detect_pulses": "signals",
    "export_model": "_commands.export",
    "extract_beats": "_commands.beats",
    "extract_features": "_commands.features",
    "load_model": "_store.model_lookup",
    "predict": "_commands.predict",
    "read_recording": "_commands.read_recording",
    "read_study": "_io.tables.study_table",
    "report_recording": "_commands.report",
    "run_experiment": "_commands.registry",
    "scan_study": "_commands.scan",
    "simulate_study": "_commands.simulate",
    "stage_statistics": "_commands.stats",
    "train": "_commands.train",
}
__all__ = [
    "LSSVC",
    "DecisionFusion",
    "EuclideanFusion",
    "FeatureExtractor",
    "GeneticSelector",
    "InputError",
    "KernelFusion",
    "Model",
    "ReactivityNormalizer",
    "Recording",
    "Result",
    "SerialFusion",
    "Settings",
    "Stream",
    "StressmlWarning",
    "Study",
    "check_study",
    "compare",
    "compare_fusion",
    "detect_beats",
    "detect_pulses",
    "export_model",
    "extract_beats",
    "extract_features",
    "load_model",
    "predict",
    "read_recording",
    "read_study",
    "report_recording",
    "run_experiment",
    "scan_study",
    "simulate_study",
    "stage_statistics",
    "train",
]

if not TYPE_CHECKING:  # So that a type checker still reports a mistyped name.

    def __getattr__(name: str) -> Any:
        if name == "signals":
            return importlib.import_module("stressml.signals")
        if name not in _MODULES:
            raise AttributeError(f"module 'stressml' has no attribute {name!r}")
        return getattr(importlib.import_module(f"stressml.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "signals"]


def _load_pyfunc(path: str) -> Any:
    """Load an exported MLflow model. MLflow calls this, so its name and place are fixed."""
    return importlib.import_module("stressml._models.mlflow_flavour").load_served(path)
