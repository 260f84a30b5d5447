"""Writing a result folder, and then tracking it."""

from collections.abc import Iterable
from contextvars import ContextVar
from pathlib import Path

from stressml._core.errors import warn
from stressml._core.user_inputs import InMemory, PathLike, on_disk
from stressml._reports.page import write_page
from stressml._settings.declaration import Settings
from stressml._store import folders
from stressml._store.csv_json import write_csv, write_json
from stressml._store.experiment_file import copy_name, experiment_text
from stressml._store.result_parts import ResultParts

POSTPONED: ContextVar[list[tuple[ResultParts, Path]] | None] = ContextVar("postponed", default=None)
"""The command line collects results here, to show them before a slow server is asked."""


def reserve(out: PathLike | None, settings: Settings, inputs: Iterable[Path]) -> None:
    if out is not None:
        folders.check_folder(Path(out), settings.overwrite, [*inputs, *on_disk(settings.edits)])


def write_result(result: ResultParts, folder: Path, final: Path) -> None:
    """Fill ``folder``, which will be renamed to ``final``."""
    for name, table in result.tables.items():
        write_csv(table, folder / f"{name}.csv")
    shared = {
        "simulated": result.simulated,
        "data_fingerprint": result.fingerprint,
        "warnings": result.notes,
    }
    write_json({**result.metrics, "finding": result.finding, **shared}, folder / "metrics.json")
    if result.model and result.model.is_data:
        result.model.save(folder / "model.stressml")
    write_page(
        result.report,
        folder,
        study_folder=Path(result.inputs[0]).parent if result.inputs else Path(),
        simulated=result.simulated,
        fingerprint=result.fingerprint,
    )
    copies = dict(result.copies)
    if isinstance(result.settings.edits, InMemory):
        copies["edits"] = result.settings.edits.data
    for key, copy in copies.items():
        if copy is not None:
            write_csv(copy, folder / copy_name(key))
    kept = {key: copy is not None for key, copy in copies.items()}
    text = experiment_text(result.command, result.inputs, result.settings, final, kept)
    (folder / "experiment.toml").write_text(text, encoding="utf-8")


def publish(result: ResultParts, out: PathLike | None) -> None:
    """Without ``out``, nothing is written and nothing is tracked."""
    if out is not None:
        with folders.new_folder(Path(out), result.settings.overwrite) as folder:
            write_result(result, folder, Path(out))
        track(result, Path(out))


def track(result: ResultParts, folder: Path) -> None:
    if not result.settings.track:
        return
    if (postponed := POSTPONED.get()) is not None:
        postponed.append((result, folder))
        return
    try:
        from stressml._store import tracking

        result.mlflow.update(tracking.track(result, folder))
        write_json(result.mlflow, folder / "mlflow.json")
    except Exception as error:  # Whatever MLflow does, the results are already safe.
        cause = str(error)[:400].rstrip(".")
        warn(f"MLflow tracking failed ({cause}). The results in {folder} are complete.")
