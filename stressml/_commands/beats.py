"""The command ``beats``."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

import pandas as pd

from stressml._core.errors import InputError
from stressml._core.messages.notes import Notes
from stressml._core.user_inputs import PathLike, on_disk
from stressml._extraction import study_loading
from stressml._extraction.edit_matching import edit_rows, edits_of, stray_edits
from stressml._features.measure_window import open_window
from stressml._features.prepared_recording import edit_notes, prepare
from stressml._features.quality.rhythm_warning import Rhythm
from stressml._io import files
from stressml._io.recording_reader import read_source
from stressml._settings.argument_types import RecordingLike
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import BeatsOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.csv_json import write_table
from stressml._utils import atomic_write


@settings_of("beats")
def extract_beats(
    file: RecordingLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[BeatsOptions],
) -> pd.DataFrame:
    """Find and classify the beats of a recording, as the command ``beats`` does.

    Parameters
    ----------
    file
        A recording, as a path, a Recording, Beats, an array or a DataFrame of channels.
    settings
        Settings to start from. Keyword arguments take their place.
    out
        A file to write the table to: CSV, or Parquet if it ends in ``.parquet``.

    Returns
    -------
    DataFrame
        A row per beat: its ``time_s``, its ``status``, and as ``rr_ms`` the interval that ends at
        it, if that is usable.

    Examples
    --------
    >>> import stressml
    >>> beats = stressml.extract_beats(stressml.Recording.from_intervals([800, 750, 800]))
    >>> beats["time_s"].tolist()
    [0.0, 0.8, 1.55, 2.35]
    """
    settings = resolve("beats", settings, options)
    study = study_loading.lone_study(file, settings)
    if out:
        atomic_write.check_file(
            Path(out), [*study_loading.input_files(study), *on_disk(settings.edits)]
        )
    source = study.stretches[0].source
    rows = edit_rows(settings)
    edits = edits_of(study.stretches[0], rows)
    with files.naming(source.file):
        recording = read_source(source)
        prepared = prepare(recording, settings, edits=edits)
        if not prepared.beat_to_beat:
            raise InputError(
                "it holds an averaged heart rate, which has no beats. Export intervals."
            )
    window = open_window(prepared, 0, prepared.duration_s, settings)
    rhythm = Rhythm()
    rhythm.add(window)
    notes = [*recording.notes, *edit_notes(prepared, edits), *rhythm.notes()]
    Notes().add(*(f"{source.file}: {note}" for note in notes), *map(str, stray_edits(study, rows)))
    beats = window.beats
    table = pd.DataFrame(
        {"time_s": beats.time_s.round(6), "status": beats.status, "rr_ms": beats.rr_ms.round(3)}
    )
    table.attrs["read_as"] = recording.description
    if out:
        write_table(table, Path(out))
    return table
