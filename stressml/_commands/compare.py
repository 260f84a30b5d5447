"""The command ``compare``."""

from typing import Any

from stressml._cohort.inputs import open_input
from stressml._cohort.studies import StudyLike
from stressml._reports.compare import compare_report
from stressml._store import publish
from stressml._store.result import Result
from stressml._types.errors import InputError
from stressml._types.given import PathLike
from stressml._types.notes import Notes
from stressml._types.settings import Settings, resolve
from stressml._validation.comparison import named_classifiers, validate_candidates
from stressml._validation.dataset import build_dataset


def compare(
    study: StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> Result:
    """Validate each of ``sets`` with each of ``models``, on the same windows and folds.

    The result's tables are ``compare``, and ``differences`` with a row per pair.
    """
    settings = resolve("compare", settings, options)
    classifiers = named_classifiers(settings)
    if len(set(settings.sets)) * len(classifiers) < 2:
        raise InputError(
            "there is nothing to compare. Give two --sets, such as time,spectral, or two --models."
        )
    given = open_input(study, settings, settings.sets)
    publish.reserve(out, settings, given.files())

    notes = Notes()
    table = given.labelled_table(notes)
    data = build_dataset(table, settings, notes, target=given.target, holdout=given.holdout)
    sets = {name: given.expand([name]) for name in settings.sets}
    comparison = validate_candidates(data, sets, classifiers, settings, notes)

    result = Result(
        command="compare",
        settings=settings,
        inputs=given.paths,
        metrics=data.metrics(),
        tables=comparison.tables,
        report=compare_report(comparison, settings, notes),
        notes=tuple(notes),
        simulated=table.origin.simulated,
        fingerprint=table.origin.fingerprint,
    )
    publish.publish(result, out)
    return result
