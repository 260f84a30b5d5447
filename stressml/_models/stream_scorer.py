"""Scoring one person's windows as their signals arrive."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stressml._core.beats import Beats
from stressml._core.errors import InputError, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option
from stressml._core.signal_kinds import SIGNAL_KINDS
from stressml._core.study import REST
from stressml._extraction import study_loading
from stressml._extraction.measure_study import measure_study
from stressml._features.catalogue import HEART_RATE_FEATURE, OPTIONAL_KINDS, signals_of
from stressml._live.windows import LiveWindows
from stressml._models.model_measuring import measured_features
from stressml._models.model_parts import ModelParts, reference_of_model
from stressml._models.predict_windows import note_other_signals, note_simulated, window_predictions
from stressml._settings.argument_types import RecordingLike
from stressml._settings.declaration import Settings
from stressml._settings.resolving import validated

DISPLAY_COLUMNS = ("mean_hr_bpm", "quality")
"""The columns that follow those of ``predict``."""


class StreamScorer:
    """A model at work on one person's signals. ``Stream`` and the command ``live`` use it."""

    def __init__(
        self,
        model: ModelParts,
        *,
        signal: str,
        rate_hz: float | None = None,
        auxiliary_rates_hz: Mapping[str, float] | None = None,
        baseline: RecordingLike | None = None,
    ) -> None:
        self._model = model
        self._notes = Notes()
        reference = reference_of_model(model)
        self._add_reference = reference.follow_visit()
        settings = _streaming_settings(model)
        if baseline is not None and not reference.baseline_s:
            raise reference.unwanted_baseline_error()
        names = measured_features(model)
        self._windows = LiveWindows(
            signal,
            rate_hz,
            auxiliary_rates_hz or {},
            settings=settings,
            names=names,
            baseline_s=reference.baseline_s if baseline is None else None,
            notes=self._notes,
        )
        blank = self._windows.blank_table()
        self.no_rows = self._score(blank, reference.follow_visit()).iloc[:0]
        """A table without rows, which has the columns and types of any other."""
        self._has_baseline = bool(reference.baseline_s)
        self._baseline_windows = blank.reference_windows
        if baseline is not None:
            self._baseline_windows = _measure_baseline(baseline, settings, names, self._notes)
        self._n_rows = 0
        self._is_closed = False
        note_simulated(model, self._notes)
        _note_lacking_signals(model, self._windows.kinds, self._notes)

    @property
    def duration_s(self) -> float:
        """How much of the heart's signal has arrived."""
        return self._windows.duration_s

    def recent_heart_rate_bpm(self) -> float:
        """Return the heart rate of the last few seconds, or NaN if it is not clear."""
        return self._windows.recent_heart_rate_bpm()

    def push(self, pieces: Mapping[str, ArrayLike | Beats]) -> pd.DataFrame | None:
        """Take new samples by their kind of signal. Return the windows that they finish, if any."""
        if self._is_closed:
            raise InputError("this stream is closed. Open a new one.")
        return self._answer(self._windows.add(pieces))

    def close(self) -> pd.DataFrame:
        """Return the last windows that the signal covers. Nothing can be pushed after this."""
        self._is_closed = True
        rows = self._answer(self._windows.finish())
        return self.no_rows.copy() if rows is None else rows

    def _answer(self, table: FeatureTable | None) -> pd.DataFrame | None:
        if table is None:
            return None
        table = self._with_baseline(table)
        if table.frame.empty:
            return None
        note_other_signals(self._model, table, self._notes)
        rows = self._score(table, self._add_reference)
        rows.index += self._n_rows
        self._n_rows += len(rows)
        return rows

    def _with_baseline(self, table: FeatureTable) -> FeatureTable:
        """Keep a table's windows of the baseline, and give it all of them so far."""
        if not self._has_baseline:
            return replace(table, reference_windows=None)
        assert table.reference_windows is not None
        if len(table.reference_windows):
            self._baseline_windows = pd.concat([self._baseline_windows, table.reference_windows])
        assert self._baseline_windows is not None
        if self._baseline_windows.empty and len(table.frame):
            self._notes.add(
                "no window of the baseline was usable, so none can be scored. Check the sensor, "
                "and start again"
            )
        return replace(table, reference_windows=self._baseline_windows)

    def _score(
        self, table: FeatureTable, add_reference: Callable[[FeatureTable], FeatureTable]
    ) -> pd.DataFrame:
        # These two describe the signal, also where a window is unusable for want of a reference.
        quality = table.frame["quality"]
        heart_rate_bpm = (60_000 / table.frame[HEART_RATE_FEATURE]).where(table.usable)
        table = add_reference(table)
        # Warnings that count windows say nothing about one or two. Each row has its own note.
        columns = window_predictions(self._model, table, Notes(quiet=True))
        columns = columns.astype({"predicted": pd.Series(self._model.classes).dtype})
        return pd.concat([table.keys, columns], axis=1).assign(
            mean_hr_bpm=heart_rate_bpm, quality=quality
        )


def _streaming_settings(model: ModelParts) -> Settings:
    """Return the settings that a model measures with, if it can score a signal as it arrives."""
    if model.measurement.marker_units is not None:
        raise InputError("this model takes biomarkers, so it cannot run on a signal alone.")
    if not model.measurement.features:
        raise InputError(
            "this model learned from a table, and cannot measure its inputs in a signal. Train "
            "one on recordings."
        )
    settings = validated(model.measurement.settings)
    if not settings.window_s:
        raise InputError(
            "this model scores whole stretches, so it needs their ends. To run live, train it "
            f"with {option('window_s', 60)}."
        )
    return settings


def _measure_baseline(
    recording: RecordingLike, settings: Settings, names: tuple[str, ...], notes: Notes
) -> pd.DataFrame:
    """Return the usable windows of a separate baseline, measured as ``predict`` does."""
    study = study_loading.lone_study(recording, settings)
    study = replace(study, stretches=(replace(study.stretches[0], condition=REST),))
    windows = measure_study(study, settings, names, notes).reference_windows
    assert windows is not None
    if windows.empty:
        raise InputError(
            f"{study.stretches[0].file}: no window of this baseline is usable. Record it again."
        )
    return windows


def _note_lacking_signals(model: ModelParts, kinds: frozenset[str], notes: Notes) -> None:
    """Note at the start which signals a model learned from that a stream will never have."""
    used = np.array(model.computation.measures)[model.computation.used]
    relied_on = tuple(name for name in used if name not in model.about.get("often_empty", []))
    if lacking := sorted((signals_of(relied_on) & OPTIONAL_KINDS) - kinds):
        notes.add(
            f"the model uses {listing(SIGNAL_KINDS[key].title for key in lacking)}, which this "
            "stream lacks; trust its predictions less"
        )
