"""The command ``report``."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from stressml._core.errors import InputError
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import command
from stressml._core.signal_kinds import RESPIRATION
from stressml._core.user_inputs import PathLike
from stressml._extraction import study_loading
from stressml._extraction.edit_matching import edit_rows, edits_of
from stressml._extraction.optional_features import as_recorded
from stressml._extraction.plot_data.spectra import hrv_plot_data
from stressml._extraction.study_input import open_study
from stressml._features.measure_window import open_window
from stressml._features.prepared_recording import prepare
from stressml._io.recording_reader import read_source
from stressml._reports.hrv_sections import recording_report
from stressml._settings.argument_types import RecordingLike
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import ReportOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.result import Result
from stressml._store.write_result import check_output_folder, write_and_track

_AR_FEATURES = tuple(
    f"ar_modified_covariance_{band}" for band in ("vlf_ms2", "lf_ms2", "hf_ms2", "lf_hf")
)
_DEFAULT_FEATURES = ("mean_hr_bpm", "kubios", *_AR_FEATURES, "default")


@settings_of("report")
def report_recording(
    file: RecordingLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[ReportOptions],
) -> Result:
    """Describe one recording as a whole: its beats, spectra and features.

    Parameters
    ----------
    file
        A recording, as a path, a Recording, Beats, an array or a DataFrame of channels.
    settings
        Settings to start from. Keyword arguments take their place.
    out
        A new folder for the report and its figures. Without it, nothing is written.

    Returns
    -------
    Result
        Its ``metrics`` are the recording's quality and features.

    Examples
    --------
    >>> import stressml
    >>> recording = stressml.Recording.from_intervals([790, 810] * 100)
    >>> float(stressml.report_recording(recording).metrics["rmssd_ms"])
    20.0
    """
    settings = replace(resolve("report", settings, options), track=False)
    if settings.window_s or settings.step_s:
        raise InputError(
            f"report takes a recording as a whole. For windows, use {command('features')}."
        )
    study = study_loading.load_either(file, settings)
    if not study_loading.is_lone(study):
        raise InputError(
            f"{study.name}: report takes one recording. For a study, use {command('stats')}."
        )
    settings = replace(settings, feature_set=settings.feature_set or _DEFAULT_FEATURES)
    inputs = open_study(study, settings, settings.feature_set)
    if settings.feature_set == _DEFAULT_FEATURES:
        inputs = replace(inputs, chosen=frozenset())
    check_output_folder(out, settings, inputs.files)

    notes = Notes()
    table = inputs.table(notes, to_learn=False)
    stretch = study.stretches[0]
    edits = edits_of(stretch, edit_rows(settings))
    prepared = prepare(read_source(stretch.source), settings, [RESPIRATION], edits)
    plot_data = hrv_plot_data(open_window(prepared, 0, prepared.duration_s, settings))
    row = table.frame.iloc[0]
    result = Result(
        command="report",
        settings=as_recorded(inputs.settings, table),
        inputs=inputs.paths,
        copies={} if inputs.paths else {"input": None},
        protected=inputs.files,
        metrics={name: row[name] for name in ("quality", "reason", *table.features)},
        tables={"features": table.frame},
        report=recording_report(table, plot_data, settings, notes),
        notes=tuple(notes),
        fingerprint=table.origin.fingerprint,
    )
    write_and_track(result, out)
    return result
