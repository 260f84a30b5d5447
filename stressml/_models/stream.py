"""The public ``Stream`` class."""

import pandas as pd
from numpy.typing import ArrayLike

from stressml._core.public_names import public
from stressml._models.stream_scorer import DISPLAY_COLUMNS, StreamScorer


@public()
class Stream:
    """A model at work on one person's signals as they arrive. ``Model.stream`` opens one.

    Time is counted in samples, or as the sum of the intervals, so give NaN for each that is lost.
    The sizes of the pieces change nothing in the rows.

    Examples
    --------
    >>> import stressml
    >>> stream = stressml.load_model("rest-vs-stress").stream(signal="rr")
    >>> len(stream.push([880, 900, 920, 900] * 10))
    0
    >>> stream.push([880, 900, 920, 900] * 10)["end_s"].tolist()
    [60.0]
    """

    def __init__(self, scorer: StreamScorer, signal: str) -> None:
        self._scorer = scorer
        self._signal = signal
        self._no_rows = _as_predict(scorer.no_rows)

    def push(self, samples: ArrayLike | None = None, **auxiliary: ArrayLike | None) -> pd.DataFrame:
        """Take any number of new samples, or of intervals in ms, and return the finished windows.

        Keywords such as ``eda`` take the other signals that the stream was opened with, and ``acc``
        has a row per sample. A window waits for all of them, unless one is over a minute behind.
        The result has the columns of ``stressml.predict``, and mostly no rows.

        Examples
        --------
        >>> import stressml
        >>> stream = stressml.load_model("rest-vs-stress").stream(signal="rr")
        >>> stream.push([880, 900, 920, 900] * 30)["start_s"].tolist()
        [0.0, 30.0]
        """
        pieces = {**auxiliary, self._signal: samples}
        rows = self._scorer.push({k: v for k, v in pieces.items() if v is not None})
        return self._no_rows.copy(deep=False) if rows is None else _as_predict(rows)

    def close(self) -> pd.DataFrame:
        """End the stream, and return the finished windows that were waiting for more signal.

        Examples
        --------
        >>> import stressml
        >>> len(stressml.load_model("rest-vs-stress").stream(signal="rr").close())
        0
        """
        return _as_predict(self._scorer.close())

    def __repr__(self) -> str:
        return f"<Stream of {self._scorer.duration_s:.0f} s: {self._signal}>"


def _as_predict(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=list(DISPLAY_COLUMNS))
