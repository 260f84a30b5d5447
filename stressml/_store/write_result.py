"""Writing a result folder, and then tracking it."""

from collections.abc import Iterable
from contextvars import ContextVar
from pathlib import Path

from stressml._core.errors import warn
from stressml._core.user_inputs import InMemory, PathLike, on_disk
from stressml._models.model_file import MODEL_FILE_NAME
from stressml._reports.page import write_page
from stressml._settings.declaration import Settings
from stressml._store import folders
from stressml._store.csv_json import write_csv, write_json
from stressml._store.experiment_file import experiment_text, path_of_copy
from stressml._store.result_parts import ResultParts

POSTPONED: ContextVar[list[tuple[ResultParts, Path]] | None] = ContextVar("postponed", default=None)
"""Results whose tracking the command line postpones, to show them before a slow server answers."""


def check_output_folder(out: PathLike | None, settings: Settings, inputs: Iterable[Path]) -> None:
    """Check, before any work is done, that a result may be written to ``out``."""
    if out is not None:
        folders.check_folder(Path(out), settings.overwrite, [*inputs, *on_disk(settings.edits)])


def write_result(result: ResultParts, folder: Path, final: Path) -> None:
    """Write a result's files into ``folder``, which will be renamed to ``final``."""
    for name, table in result.tables.items():
        write_csv(table, folder / f"{name}.csv")
    common = {
        "simulated": result.simulated,
        "data_fingerprint": result.fingerprint,
        "warnings": result.notes,
    }
    write_json({**result.metrics, "finding": result.finding, **common}, folder / "metrics.json")
    if result.model and result.model.is_data:
        result.model.save(folder / MODEL_FILE_NAME)
    write_page(
        result.report,
        folder,
        study_folder=Path(
            result.inputs[-1] if result.command == "predict" else result.inputs[0]
        ).parent
        if result.inputs
        else Path(),
        simulated=result.simulated,
        fingerprint=result.fingerprint,
    )
    copies = dict(result.copies)
    if isinstance(result.settings.edits, InMemory):
        copies["edits"] = result.settings.edits.data
    for key, copy in copies.items():
        if copy is not None:
            write_csv(copy, folder / path_of_copy(key))
    has_copy = {key: copy is not None for key, copy in copies.items()}
    text = experiment_text(result.command, result.inputs, result.settings, final, has_copy)
    (folder / "experiment.toml").write_text(text, encoding="utf-8")


def write_and_track(result: ResultParts, out: PathLike | None) -> None:
    """Write a result to the folder ``out`` and track it. Do nothing if ``out`` is None."""
    if out is not None:
        with folders.new_folder(Path(out), result.settings.overwrite) as folder:
            write_result(result, folder, Path(out))
        track(result, Path(out))


def track(result: ResultParts, folder: Path) -> None:
    """Log a written result to MLflow, if its settings ask for that. A failure only warns."""
    if not result.settings.track:
        return
    if (postponed := POSTPONED.get()) is not None:
        postponed.append((result, folder))
        return
    try:
        from stressml._store import tracking

        result.mlflow.update(tracking.log_result(result, folder))
        write_json(result.mlflow, folder / "mlflow.json")
    except Exception as error:  # Whatever MLflow does, the results are already safe.
        cause = str(error)[:400].rstrip(".")
        warn(f"MLflow tracking failed ({cause}). The results in {folder} are complete.")
