"""The command ``fusion``."""

import hashlib
from itertools import chain
from typing import Any

from stressml._cohort import studies
from stressml._cohort.fusion_data import fusion_data
from stressml._cohort.windows import measure_study, note_empty_features
from stressml._features.catalogue import expand
from stressml._models.assembly import fused_model
from stressml._readers import files
from stressml._readers.tables.markers import read_markers
from stressml._readers.tables.table import column_key
from stressml._reports.fusion import fusion_report
from stressml._store import publish
from stressml._store.result import Result
from stressml._types.given import PathLike
from stressml._types.notes import Notes
from stressml._types.settings import Settings, resolve
from stressml._validation.fusion import validate_fusion


def compare_fusion(
    markers: PathLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> Result:
    """Ask which biomarkers, fused in which way, tell groups of subjects apart.

    ``options`` are settings by name, such as ``study="study.csv"`` or ``permutations=999``. The
    result's ``fusion`` table has a row per combination. Its ``metrics`` are the nested estimate
    for picking the best row, and its ``model`` is that row fitted to every subject.
    """
    settings = resolve("fusion", settings, options)
    path = files.as_path(markers)
    study = studies.load_study(settings.study, settings) if settings.study else None
    publish.reserve(out, settings, chain([path], studies.input_files(study) if study else []))

    notes = Notes()
    in_study = study is not None and column_key(settings.target or "") in study.extra_columns
    read = read_markers(path, settings, settings.target, optional=in_study)
    notes.add(*(f"{path.name}: {note}" for note in read.notes))
    windows = None
    if study:
        names = expand(settings.feature_set or ())
        windows = measure_study(study, settings, names, notes, to_learn=True)
        note_empty_features(windows, notes)
    data = fusion_data(read, study, windows, settings, notes)
    fusion = validate_fusion(data, settings)

    digests = files.digest([path]) + (windows.origin.fingerprint if windows else "")
    result = Result(
        command="fusion",
        settings=settings,
        inputs=(path,),
        metrics=fusion.metrics(settings),
        tables=fusion.tables,
        report=fusion_report(fusion, settings, notes),
        model=fused_model(fusion, settings),
        notes=tuple(notes),
        simulated=data.simulated,
        fingerprint=hashlib.sha256(digests.encode()).hexdigest(),
    )
    publish.publish(result, out)
    return result
