"""The function ``read_recording``."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from stressml._core.beats import Beats
from stressml._core.messages.notes import Notes
from stressml._core.recording import Recording, Signal
from stressml._core.signal_kinds import AUXILIARY_KINDS
from stressml._extraction import study_loading
from stressml._io import files
from stressml._io.recording_reader import read_source
from stressml._settings.argument_types import RecordingLike
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import FileOptions
from stressml._settings.resolving import check_setting_names, validated
from stressml._settings.signatures import with_settings

_FILE_SETTINGS = list(Settings().subset("file", "sheet"))


@with_settings(_FILE_SETTINGS, {})
def read_recording(path: RecordingLike, **options: Unpack[FileOptions]) -> Recording:
    """Read a file of any format into memory, or take the channels of a DataFrame or an array.

    The result's ``signals`` has the cardiac signal under its kind (``ecg``, ``rr``, ``peaks``,
    ``hr`` or ``ppg``) and, where the file has them, respiration (``resp``), skin conductance in µS
    (``eda``) and acceleration in g (``acc``). An Empatica folder or zip archive gives its pulse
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
        signals = {kind: _load_samples(signal) for kind, signal in recording.signals.items()}
    Notes().add(*(f"{source.file}: {note}" for note in recording.notes))
    name = str(source.file) if isinstance(source.file, Path) else recording.name
    return replace(recording, signals=signals, name=name)


def _load_samples(signal: Signal | Beats) -> Signal | Beats:
    if isinstance(signal, Beats):
        return signal
    return replace(signal, samples=np.array(signal.samples[:], dtype=float))
