"""Turning a source's rows into pieces of signal, in which losses take their time."""

import math
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.beats import ARTEFACT, Beats
from stressml._core.clock_times import DAY_S
from stressml._core.errors import InputError, warn
from stressml._core.messages.option_names import option
from stressml._core.rr_intervals import is_valid_interval
from stressml._core.signal_kinds import AUXILIARY_KINDS, SIGNAL_KINDS
from stressml._io.channels.interval_plausibility import why_not_intervals
from stressml._live.feed import LONGEST_PIECE_S, PAUSE_S, FeedSignals, Piece
from stressml._live.lost_beats import IntervalDurations
from stressml._live.sources.columns import SURE_ROWS, Columns
from stressml._live.sources.losses import LossFinder, Run
from stressml._live.sources.resampling import Resampler
from stressml._live.tally import Tally

_MAX_FILLED_GAP_S = 0.02
"""A loss up to this long is interpolated, as in a file."""
_RATE_CHECK_S = (30.0, 90.0)
"""The rate is compared with the stamps between these times of the signal."""


class RowDecoder:
    """Decodes rows whose columns are known."""

    def __init__(self, columns: Columns, start_time: datetime | None) -> None:
        self._columns = columns
        rate_hz = columns.rate_hz
        self.is_stamped = bool(columns.stamp_unit_s)
        """If false, stamps are the times at which rows were read, and show only long losses."""
        self._losses = LossFinder(rate_hz, None if self.is_stamped else PAUSE_S)
        self._dropouts = Tally("short losses")
        self._impossible = Tally("impossible intervals")
        self._resamplers = {
            key: [Resampler(other.rate_hz) for _ in other.columns]
            for key, other in columns.others.items()
            if not other.fills_rows
        }
        self._count = 0
        """How many samples or beats were given."""
        self.duration_s = 0.0
        self._last_row = np.empty((0, 0))
        self._last_peak_ms = np.nan
        self._durations = IntervalDurations()
        self._unchecked = np.empty(0) if columns.is_guessed else None
        self._rate_check: list[tuple[float, float]] = []
        kind = columns.signal if rate_hz else "rr"
        rates_hz = {kind: rate_hz} if rate_hz else {}
        rates_hz |= {key: other.rate_hz for key, other in columns.others.items()}
        parts = [] if rate_hz else [SIGNAL_KINDS[columns.signal].title]
        parts += [f"{SIGNAL_KINDS[key].title} at {hz:.6g} Hz" for key, hz in rates_hz.items()]
        self.signals = FeedSignals(kind, rates_hz, start_time, "; ".join(parts))
        for note in columns.notes:
            warn(note)

    @property
    def offset_s(self) -> float:
        """What is added to a recent time in the signal to give its stamp."""
        return self._losses.offset_s

    def push(self, rows: Floats, stamps_s: Floats) -> Iterator[Piece]:
        """Take rows with their stamps, and yield the signal whose place in time is settled."""
        if rate_hz := self._columns.rate_hz:
            lengths_s = np.full(len(rows), 1 / rate_hz)
        else:
            rows, stamps_s = self._row_per_interval(rows, stamps_s)
            lengths_s = rows[:, -1] / 1000
        for run in self._losses.push(rows, stamps_s, lengths_s):
            yield from self._pieces(run)

    def close(self) -> Iterator[Piece]:
        """Yield what is held back. Without stamps, nothing says that it followed a loss."""
        for run in self._losses.flush():
            yield from self._pieces(run if self.is_stamped else run._replace(lost_s=0.0))
        self._dropouts.close()
        self._impossible.close()

    def _row_per_interval(self, rows: Floats, stamps_s: Floats) -> tuple[Floats, Floats]:
        """Give each interval a row, which ends in the interval and its duration, in ms."""
        columns = self._columns
        self._check_guess(rows[:, columns.heart[0]])
        cells_ms = columns.to_ms(rows[:, columns.heart])
        if columns.signal == "peaks":
            cells_ms = self._between_peaks_ms(cells_ms[:, 0])[:, None]
        is_used = is_valid_interval(cells_ms) & (cells_ms <= 1000 * DAY_S)
        for value_ms in cells_ms[~is_used & np.isfinite(cells_ms) & (cells_ms != 0)]:
            self._impossible.add(f"an interval of {value_ms:g} ms is impossible, and was left out")
        cells_ms = np.where(is_used, cells_ms, np.nan)
        # With stamps, a row without an interval may be a second without a beat. They will show.
        if columns.signal != "peaks":
            is_used[:, 0] |= np.isnan(rows).all(axis=1) | (not self.is_stamped)
        kept, positions = np.nonzero(is_used)
        rr_ms = cells_ms[kept, positions]
        lasting_ms = self._durations.next_ms(rr_ms)
        has_begun = np.isfinite(lasting_ms)
        rows = np.column_stack([rows[kept], rr_ms, lasting_ms])
        return rows[has_begun], stamps_s[kept][has_begun]

    def _between_peaks_ms(self, peaks_ms: Floats) -> Floats:
        """Return the time from each beat to the last before it, or NaN if it is no later."""
        latest_ms = np.fmax.accumulate(np.append(self._last_peak_ms, peaks_ms))
        self._last_peak_ms = latest_ms[-1]
        return np.diff(latest_ms)

    def _check_guess(self, values: Floats) -> None:
        """Refuse numbers that were taken for intervals, once enough of them show otherwise."""
        if self._unchecked is None:
            return
        self._unchecked = np.append(self._unchecked, values)
        if len(self._unchecked) >= SURE_ROWS:
            reason, self._unchecked = why_not_intervals(self._unchecked), None
            if reason:
                raise InputError(
                    f"its numbers were taken for intervals, but {reason}. Discard any scores, and "
                    f"give {option('signal')} and, for a wave, {option('rate_hz')}."
                )

    def _pieces(self, run: Run) -> Iterator[Piece]:
        lost_s = run.lost_s
        if lost_s > DAY_S:
            warn(f"the stamps jump by {lost_s / DAY_S:.1f} days, which was taken for a short loss")
            lost_s = PAUSE_S
        rate_hz = self._columns.rate_hz
        if rate_hz and 0 < lost_s <= _MAX_FILLED_GAP_S and len(self._last_row):
            self._dropouts.add(f"samples were skipped at {self.duration_s:.0f} s, and interpolated")
            count = round(lost_s * rate_hz)
            yield self._piece(np.linspace(self._last_row[0], run.rows[0], count + 2)[1:-1])
        elif lost_s:
            report = warn if lost_s >= PAUSE_S else self._dropouts.add
            report(f"{lost_s:.1f} s of signal were lost at {self.duration_s:.0f} s")
            yield from map(self._piece, self._lost_rows(lost_s, run.rows.shape[1]))
        self._last_row = run.rows[-1:]
        yield self._piece(run.rows)
        self._check_rate()

    def _lost_rows(self, lost_s: float, width: int) -> Iterator[Floats]:
        if rate_hz := self._columns.rate_hz:
            count, most = round(lost_s * rate_hz), math.ceil(LONGEST_PIECE_S * rate_hz)
            for first in range(0, count, most):
                yield np.full((min(most, count - first), width), np.nan)
        else:
            yield np.append(np.full(width - 1, np.nan), 1000 * lost_s)[None]

    def _piece(self, rows: Floats) -> Piece:
        piece: Piece = {}
        if rate_hz := self._columns.rate_hz:
            time_s = (self._count + np.arange(len(rows))) / rate_hz
            piece[self._columns.signal] = rows[:, self._columns.heart[0]]
            self.duration_s = (self._count + len(rows)) / rate_hz
        else:
            time_s = np.round(self.duration_s + np.cumsum(rows[:, -1]) / 1000, 9)
            first = [] if self._count else [0.0]  # The beat that begins the first interval.
            rr_ms = np.append(np.full(len(first), np.nan), rows[:, -2])
            code = np.append(first, ARTEFACT * (rows[:, self._columns.flags] > 0).any(axis=1))
            piece["rr"] = Beats(np.append(first, time_s), rr_ms, code.astype(np.uint8))
            self.duration_s = float(time_s[-1])
        self._count += len(rows)
        for key, other in self._columns.others.items():
            values = other.convert(rows[:, other.columns])
            if resamplers := self._resamplers.get(key):
                values[np.isnan(values).any(axis=1)] = np.nan  # So that all axes keep in step.
                for resampler, axis in zip(resamplers, values.T, strict=True):
                    resampler.add(time_s, axis)
                values = np.column_stack([r.take_after_lag(self.duration_s) for r in resamplers])
            piece[key] = values if AUXILIARY_KINDS[key].has_axes else values[:, 0]
        return piece

    def _check_rate(self) -> None:
        """Warn once if the stamps pass faster or slower than the signal."""
        seen = self._rate_check
        if not self.is_stamped or len(seen) == 2 or self.duration_s < _RATE_CHECK_S[len(seen)]:
            return
        seen.append((self.duration_s, self.offset_s))
        if len(seen) == 2 and (rate_hz := self._columns.rate_hz) and seen[1][0] > seen[0][0]:
            pace = 1 + (seen[1][1] - seen[0][1]) / (seen[1][0] - seen[0][0])
            if abs(pace - 1) > 0.02 and pace > 0:
                warn(
                    f"it is read at {rate_hz:.6g} Hz, but its time stamps show about "
                    f"{rate_hz / pace:.3g} Hz. If they are right, give that as {option('rate_hz')}"
                )
