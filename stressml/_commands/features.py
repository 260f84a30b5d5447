"""The command ``features``."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from stressml._core.errors import counted
from stressml._core.messages.notes import Notes
from stressml._core.usable_signals import signal_lines, usable_by_signal
from stressml._core.user_inputs import PathLike, on_disk
from stressml._extraction import study_loading
from stressml._extraction.study_input import open_study
from stressml._settings.argument_types import RecordingLike, StudyLike
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import FeaturesOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.csv_json import write_table
from stressml._utils import atomic_write


@settings_of("features")
def extract_features(
    source: RecordingLike | StudyLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[FeaturesOptions],
) -> pd.DataFrame:
    """Compute the feature table of a recording or a study: a row per window or stretch.

    Parameters
    ----------
    source
        A recording, as a path, a Recording, Beats, an array or a DataFrame of channels; or a study
        table, as a path or a DataFrame.
    settings
        Settings to start from. Keyword arguments take their place.
    out
        A file to write the table to: CSV, or Parquet if it ends in ``.parquet``.

    Returns
    -------
    DataFrame
        ``train``, ``compare``, ``stage_statistics`` and ``predict`` take it in place of a study.
        ``attrs["notes"]`` has every warning and fact of the run, and ``attrs["usable_by_signal"]``
        the share of the usable windows that have each signal.

    Examples
    --------
    >>> import stressml
    >>> recording = stressml.Recording.from_intervals([790, 810] * 75)
    >>> table = stressml.extract_features(recording, feature_set="rmssd_ms", window_s=60)
    >>> table["rmssd_ms"].tolist()
    [20.0, 20.0]
    """
    settings = resolve("features", settings, options)
    study = study_loading.load_either(source, settings)
    notes = Notes()
    if out:
        atomic_write.check_file(
            Path(out), [*study_loading.input_files(study), *on_disk(settings.edits)]
        )
    windows = open_study(study, settings, settings.feature_set).table(notes, to_learn=False)
    if unusable := np.count_nonzero(~windows.usable):
        total = counted(len(windows.frame), "window")
        notes.add(f"unusable: {unusable} of {total}; see the column reason")
    table = windows.frame
    table.attrs["read_as"] = windows.origin.read_as
    table.attrs["notes"] = list(notes)
    table.attrs["usable_by_signal"] = shares = usable_by_signal(windows)
    table.attrs["remarks"] = [*signal_lines(shares), *notes.summary_lines()]
    if out:
        write_table(table, Path(out))
    return table
