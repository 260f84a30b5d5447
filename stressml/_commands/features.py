"""The commands ``beats`` and ``features``."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stressml._cohort import studies
from stressml._cohort.studies import PathLike, StudyLike
from stressml._cohort.windows import measure_study, note_empty_features
from stressml._features.catalogue import expand
from stressml._features.compute import open_window
from stressml._features.prepared import prepare
from stressml._readers import files
from stressml._readers.recording import read_recording
from stressml._store.tables import write_csv
from stressml._types import writing
from stressml._types.errors import InputError, counted
from stressml._types.notes import Notes
from stressml._types.settings import Settings, resolve


def list_beats(
    file: PathLike, settings: Settings | None = None, *, out: PathLike | None = None, **options: Any
) -> pd.DataFrame:
    """Each beat's time and status, and the usable interval that ends at it."""
    settings = resolve("beats", settings, options)
    if out:
        writing.check_file(Path(out), studies.input_files(studies.lone_study(file, settings)))
    with files.naming(file):
        recording = read_recording(studies.source_of(file, settings))
        prepared = prepare(recording, settings, with_belt=False)
        if not prepared.beat_to_beat:
            raise InputError(
                "it holds an averaged heart rate, which has no beats. Export intervals."
            )
    Notes().add(*(f"{file}: {note}" for note in recording.notes))
    beats = open_window(prepared, 0, prepared.duration_s, settings).beats
    table = pd.DataFrame(
        {"time_s": beats.time_s.round(6), "status": beats.status, "rr_ms": beats.rr_ms.round(3)}
    )
    table.attrs["read_as"] = recording.description
    if out:
        write_csv(table, Path(out))
    return table


def extract_features(
    source: StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The feature table of a recording or of a study: a row per window, or else per stretch.

    ``options`` are settings by name, such as ``window_s=60`` or ``feature_set="hrv83"``.
    """
    settings = resolve("features", settings, options)
    study = studies.load_either(source, settings)
    notes = Notes()
    if out:
        writing.check_file(Path(out), studies.input_files(study))
    windows = measure_study(study, settings, expand(settings.feature_set or ()), notes)
    note_empty_features(windows, notes)
    if unusable := np.count_nonzero(~windows.usable):
        total = counted(len(windows.frame), "window")
        notes.add(f"unusable: {unusable} of {total}; see the column reason")
    table = windows.frame
    table.attrs["read_as"] = windows.origin.read_as
    if out:
        write_csv(table, Path(out))
    return table
