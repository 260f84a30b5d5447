"""Keep the private names that old pickles and MLflow models refer to importable.

A pickle names the module and class of each object in it, and an MLflow model names the module that
loads it. When such a class or function moves or is renamed, it gets a line here. The tests in
``tests/released`` fail until it does.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED_MODULES = {
    "_learning.antisymmetric": "_learning.antisymmetric_classifier",
    "_learning.estimators": "_learning.sklearn_api.fusion_estimators",
    "_learning.lssvc": "_learning.sklearn_api.lssvc",
    "_learning.selection": "_learning.sklearn_api.genetic_selector",
    "_models.parts": "_models.model_parts",
    "_reports.figures": "_reports.figures.classification_figures",
    "_reports.marker_figures": "_reports.figures.biomarker_figures",
    "_reports.portrait_figures": "_reports.figures.hrv_figures",
    "_reports.signal_figures": "_reports.figures.signal_figures",
    "_types.bands": "_core.frequency_bands",
    "_types.beats": "_core.beats",
    "_types.errors": "_core.errors",
    "_types.given": "_core.user_inputs",
    "_types.inspection": "_core.results.inspection",
    "_types.portrait": "_core.results.plot_data",
    "_types.recording": "_core.recording",
    "_types.scores": "_core.results.scores",
    "_types.settings": "_settings.declaration",
    "_types.study": "_core.study",
}
"""Old modules, each with the module that now holds its classes and functions."""

MOVED_NAMES = {
    "_cohort.extractor.FeatureExtractor": "_compat.old_pickles.Version1FeatureExtractor",
    "_learning.directed.OddPart": "_learning.antisymmetric_classifier.AntisymmetricScores",
    "_learning.estimators.ReactivityNormalizer": (
        "_learning.sklearn_api.reactivity_normalizer.ReactivityNormalizer"
    ),
    "_learning.own.Answers": "_learning.user_classifier.FittedUserClassifier",
    "_learning.steps.Foreign": "_learning.steps.UserEstimator",
    "_models.parts.Computation": "_compat.old_pickles.Version1Computation",
    "_outputs.mlflow_model._load_pyfunc": "_models.mlflow_flavour.load_served",
    "_outputs.model.Model": "_compat.old_pickles.FirstReleaseModel",
    "_outputs.result.Result": "_compat.old_pickles.FirstReleaseResult",
    "_types.recording.Source": "_core.source.Source",
    "_types.portrait.Profile": "_core.results.plot_data.StageSpectrum",
}
"""Single classes and functions that were renamed, or that did not move with their module."""

_OLD_MODULES = {*MOVED_MODULES, *(name.rpartition(".")[0] for name in MOVED_NAMES)}
_OLD_PACKAGES = {name.rpartition(".")[0] for name in _OLD_MODULES}


class _ForwardingModule(ModuleType):
    """A module that looks up the names that it lacks in the two tables above."""

    def __getattr__(self, name: str) -> Any:
        module = self.__name__.removeprefix("stressml.")
        target = MOVED_NAMES.get(f"{module}.{name}")
        # A submodule that is not yet imported is for the import system to find.
        is_submodule = PathFinder.find_spec(name, vars(self).get("__path__", []))
        if not target and module in MOVED_MODULES and not (name.startswith("_") or is_submodule):
            target = f"{MOVED_MODULES[module]}.{name}"
        if not target:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        new_module, _, new_name = target.rpartition(".")
        return getattr(importlib.import_module(f"stressml.{new_module}"), new_name)


class _ExistingModuleLoader(SourceFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _ForwardingModule(spec.name)


class _OldModuleFinder:
    """An import hook that supplies the old modules, and forwards from those that still exist."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "stressml" or module not in _OLD_MODULES | _OLD_PACKAGES:
            return None
        existing = PathFinder.find_spec(name, path)
        if existing is None:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        if module in _OLD_MODULES and isinstance(existing.loader, SourceFileLoader):
            existing.loader = _ExistingModuleLoader(name, existing.loader.path)
        return existing

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _ForwardingModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """A module that no longer exists has no code to run."""


def install_import_hook() -> None:
    sys.meta_path.insert(0, _OldModuleFinder())
