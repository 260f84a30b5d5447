"""The command ``demo``."""

import importlib.util
from dataclasses import replace
from pathlib import Path
from typing import Any

from stressml._commands.export import export_model
from stressml._commands.fusion import compare_fusion
from stressml._commands.simulate import simulate_study
from stressml._commands.train import train
from stressml._core.user_inputs import PathLike
from stressml._settings.resolving import resolve
from stressml._store import folders
from stressml._store.experiment_file import experiment_text
from stressml._store.result import Result
from stressml._store.write_result import track, write_result


def demo(*, out: PathLike, **options: Any) -> list[Result]:
    """Simulate a cohort into ``out/data``, train into ``out``, and fuse into ``out/fusion``."""
    settings = resolve("demo", None, options)
    destination = Path(out)
    folders.check_folder(destination, settings.overwrite)
    with folders.new_folder(destination, settings.overwrite) as folder:
        cohort = simulate_study(
            folder / "data", n_subjects=32, duration_s=240, group_effect=1.2, seed=settings.seed
        )
        trained = train(cohort.study, settings, window_s=60, step_s=30)
        fused = compare_fusion(
            cohort.markers, settings, study=cohort.study, repeats=2, permutations=39
        )
        # The data's final place, so that the experiment files and MLflow point at it.
        study = destination / "data" / "study.csv"
        markers = destination / "data" / "markers.csv"
        trained = replace(trained, inputs=(study,))
        fused = replace(fused, inputs=(markers,), settings=replace(fused.settings, study=study))
        (folder / "fusion").mkdir()
        write_result(trained, folder, destination)
        write_result(fused, folder / "fusion", destination / "fusion")
        settings = replace(settings, named_sets=trained.settings.named_sets)
        text = experiment_text("demo", [], settings, destination, {})
        (folder / "experiment.toml").write_text(text, encoding="utf-8")
        if trained.model and importlib.util.find_spec("onnx"):
            export_model(trained.model, out=folder / "model.onnx")
    track(trained, destination)
    track(fused, destination / "fusion")
    return [trained, fused]
