"""The types of the public functions' arguments."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import NDArray

from stressml._core.beats import Beats
from stressml._core.recording import Recording
from stressml._core.study import Study
from stressml._core.user_inputs import Estimator, PathLike

TableLike: TypeAlias = PathLike | pd.DataFrame
RecordingLike: TypeAlias = (
    TableLike | Recording | Beats | NDArray[Any] | pd.Series | Sequence[float]
)
StudyLike: TypeAlias = Study | TableLike | Sequence[Study | TableLike]
"""A study or a feature table, or several to be joined."""
Classifiers: TypeAlias = str | Estimator | Sequence[str | Estimator] | Mapping[str, str | Estimator]
