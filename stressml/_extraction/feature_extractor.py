"""Recordings to features, as a scikit-learn transformer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin

from stressml._core.array_types import Floats, Labels
from stressml._core.errors import InputError, counted, listing
from stressml._core.messages.notes import Notes
from stressml._core.public_names import public
from stressml._extraction.measure_study import measure_study
from stressml._extraction.measurement_notes import note_empty_features
from stressml._features.catalogue import catalogue, default_sets
from stressml._io.tables.study_table import read_study
from stressml._settings.declaration import Settings
from stressml._settings.resolving import resolve


@public()
class FeatureExtractor(TransformerMixin, BaseEstimator):
    """A row of features for each recording, for use in a Pipeline. It learns nothing.

    ``X`` lists recordings: Recordings, Beats, paths or arrays. It may also be a DataFrame with
    the columns of a study table, of which only ``recording`` or ``file`` is required.
    An unreadable recording is an error. One with no usable window gives NaN, with a warning.

    Parameters
    ----------
    feature_set : sets and single features, as a list or separated by commas. Here
        ``default`` is always its features of an ECG; add ``pulse`` or ``eda`` by name.
    window_s, step_s : the features are the mean over usable windows of this many seconds, this
        far apart. By default each recording is one window.
    settings : anything else, such as ``Settings(signal="ecg", rate_hz=250)`` for bare arrays.

    Examples
    --------
    >>> from stressml import FeatureExtractor, Recording
    >>> recordings = [Recording.from_intervals([ms - 10, ms + 10] * 50) for ms in (800, 600)]
    >>> FeatureExtractor("mean_rr_ms,rmssd_ms").fit_transform(recordings).tolist()
    [[800.0, 20.0], [600.0, 20.0]]
    """

    def __init__(
        self,
        feature_set: str | Sequence[str] | None = None,
        *,
        window_s: float | None = None,
        step_s: float | None = None,
        settings: Settings | None = None,
    ) -> None:
        self.feature_set = feature_set
        self.window_s = window_s
        self.step_s = step_s
        self.settings = settings

    def fit(self, X: Any, y: object = None) -> Self:
        self.defaults_ = Settings()  # So that a later release's defaults do not change its values.
        self.features_ = self._features()
        return self

    def transform(self, X: Any) -> Floats:
        settings = self._settings()
        study = read_study(_study_frame(X, settings))
        names = self.get_feature_names_out().tolist()
        notes = Notes()
        table = measure_study(study, replace(settings, strict=True), tuple(names), notes)
        usable = table.rows(table.usable)
        means = usable.frame[names].groupby(usable.stretch).mean()
        for name in table.angles:
            resultant = np.exp(1j * usable.frame[name]).groupby(usable.stretch).sum()
            means[name] = means[name].where(means[name].isna(), np.angle(resultant))
        if means.isna().any(axis=None):  # An array has no place for the reasons.
            note_empty_features(table, notes)
            notes.add(*("; ".join(reasons) + "." for reasons in notes.facts.values()))
        if unusable := [s.file for k, s in enumerate(study.stretches) if k not in means.index]:
            notes.add(
                f"no window is usable in {counted(len(unusable), 'recording')} "
                f"({listing(unusable, 5)}), whose features are therefore empty"
            )
        return means.reindex(range(len(study))).to_numpy(float)

    def get_feature_names_out(self, input_features: object = None) -> Labels:
        # Once fitted it keeps its features, whatever a later release means by the set's name.
        return np.array(getattr(self, "features_", None) or self._features(), dtype=object)

    def _settings(self) -> Settings:
        parameters = {name: getattr(self, name) for name in ("feature_set", "window_s", "step_s")}
        settings = self.settings or getattr(self, "defaults_", None)
        overrides = {name: value for name, value in parameters.items() if value is not None}
        return resolve("features", settings, overrides)

    def _features(self) -> tuple[str, ...]:
        settings = self._settings()
        # The columns must be known before any recording is, so no set adapts to them.
        return catalogue(settings, recorded=()).expand(
            settings.feature_set or default_sets(settings)
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.no_validation = True
        return tags


def _study_frame(X: Any, settings: Settings) -> pd.DataFrame:
    """Turn ``X`` into a study table, filling in the columns that it lacks."""
    if isinstance(X, pd.DataFrame) and X.shape[1] > 1:
        frame = X.reset_index(drop=True)
    elif isinstance(X, pd.DataFrame):
        frame = pd.DataFrame({"recording": X.iloc[:, 0].to_numpy()})
    elif isinstance(X, list | tuple | np.ndarray | pd.Series) and len(X):
        items = X[:, 0] if isinstance(X, np.ndarray) and X.shape[1:] == (1,) else X
        frame = pd.DataFrame({"recording": pd.Series(list(items), dtype=object)})
    else:
        raise InputError("X must list recordings. Put a single one in a list.")
    defaults = {
        "subject": "unnamed",
        "condition": "unknown",
        **{k.removesuffix("_hz"): v for k, v in settings.subset("file").items() if v is not None},
    }
    present = {str(name).lower() for name in frame.columns}
    return frame.assign(**{name: value for name, value in defaults.items() if name not in present})
