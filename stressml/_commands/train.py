"""The command ``train``."""

from typing import Any

from stressml._cohort.inputs import open_input
from stressml._cohort.studies import StudyLike
from stressml._models.assembly import trained_model
from stressml._reports.train import train_report
from stressml._store import publish
from stressml._store.result import Result
from stressml._types.given import PathLike
from stressml._types.notes import Notes
from stressml._types.settings import Settings, resolve
from stressml._validation.dataset import build_dataset
from stressml._validation.training import validate_training


def train(
    study: StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> Result:
    """Validate a classifier on held-out subjects, then fit it to all of them.

    ``options`` are settings by name, such as ``window_s=60``. With ``out``, the result is written
    to that folder and tracked in MLflow. It has ``metrics``, ``tables`` and ``model``.
    """
    settings = resolve("train", settings, options)
    given = open_input(study, settings, settings.feature_set or ())
    publish.reserve(out, settings, given.files())

    notes = Notes()
    table = given.labelled_table(notes, with_heart_rate=True)
    data = build_dataset(table, settings, notes, target=given.target, holdout=given.holdout)
    training = validate_training(data, settings, notes)

    result = Result(
        command="train",
        settings=settings,
        inputs=given.paths,
        metrics=training.metrics(settings.target),
        tables=training.tables,
        report=train_report(training, settings, notes),
        model=trained_model(training, settings),
        notes=tuple(notes),
        simulated=table.origin.simulated,
        fingerprint=table.origin.fingerprint,
    )
    publish.publish(result, out)
    return result
