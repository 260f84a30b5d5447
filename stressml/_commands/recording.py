"""``read_recording``, and the command ``beats``."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from stressml._core.beats import Beats
from stressml._core.errors import InputError
from stressml._core.messages.notes import Notes
from stressml._core.recording import Recording, Signal
from stressml._core.signal_kinds import AUXILIARY_KINDS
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
from stressml._settings.keyword_types import BeatsOptions, FileOptions
from stressml._settings.resolving import check_setting_names, resolve, validated
from stressml._settings.signatures import settings_of, with_settings
from stressml._store.csv_json import write_csv
from stressml._utils import atomic_write

_FILE_SETTINGS = list(Settings().subset("file"))


@with_settings(_FILE_SETTINGS, {})
def read_recording(path: RecordingLike, **options: Unpack[FileOptions]) -> Recording:
    """Read a file of any format into memory, or take the channels of a DataFrame or an array.

    The result's ``signals`` has the cardiac signal under its kind (``ecg``, ``rr``, ``peaks``,
    ``hr`` or ``ppg``) and, where the file has them, respiration (``resp``), skin conductance in µS
    (``eda``) and acceleration in g (``acc``). An Empatica E4 folder or zip archive gives its pulse
    wave, with ``start_time`` and its button presses as ``events``.

    Examples
    --------
    >>> import stressml
    >>> study = stressml.simulate_study("simulated", n_subjects=1, duration_s=60)
    >>> stressml.read_recording("simulated/sim1_rest.edf")
    <Recording of 60 s: ecg at 250 Hz, resp at 10 Hz>
    """
    check_setting_names("read_recording", options, _FILE_SETTINGS)
    source = study_loading.source_of(path, validated(options))
    with files.naming(source.file):
        recording = read_source(source, AUXILIARY_KINDS)
        signals = {kind: _loaded(own) for kind, own in recording.signals.items()}
    Notes().add(*(f"{source.file}: {note}" for note in recording.notes))
    name = str(source.file) if isinstance(source.file, Path) else recording.name
    return replace(recording, signals=signals, name=name)


def _loaded(signal: Signal | Beats) -> Signal | Beats:
    if isinstance(signal, Beats):
        return signal
    return replace(signal, samples=np.array(signal.samples[:], dtype=float))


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
        A CSV file to write the table to.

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
        write_csv(table, Path(out))
    return table
