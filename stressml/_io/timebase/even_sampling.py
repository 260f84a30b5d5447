"""Putting evenly taken samples on a grid, with NaN where some were lost."""

from collections.abc import Mapping

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._core.errors import InputError, counted
from stressml._core.recording import Samples
from stressml._io.file_contents import Piece, Spliced, Spool

_MAX_MISSING_SAMPLES = 10**9
"""The most samples that dropouts may add to a signal."""
_CHUNK = 2**20


def is_mostly_missing(missing: float, present: int) -> bool:
    """Tell whether gaps would hold far more samples than the file does."""
    return not missing <= min(_MAX_MISSING_SAMPLES, 100 * present)


def check_coverage(missing: float, present: int) -> None:
    """Refuse time stamps whose gaps would hold far more samples than the file does."""
    if is_mostly_missing(missing, present):
        raise InputError(
            "its time stamps leave out far more time than they cover. Split the file at the long "
            "gaps."
        )


def delayed(samples: Floats, count: int) -> Floats:
    """Delay a signal by padding its start with NaN, or for a negative count cut its start."""
    return np.append(np.full(count, np.nan), samples) if count > 0 else samples[-count:]


def dropout_note(count: int) -> str:
    """Return the note that tells the user how many dropouts became gaps."""
    gaps = "a gap" if count == 1 else "gaps"
    return f"the time stamps show {counted(count, 'dropout')}, which became {gaps}"


def put_on_grid(
    samples: Samples, first_place: int, gap_rows: Ints, n_lost: Ints, max_filled: int
) -> tuple[Samples, list[str]]:
    """Put the first sample at a place, leave room for those lost before some rows, and say so.

    A loss of up to ``max_filled`` samples is interpolated. Samples before place 0 are cut.
    """
    notes = []
    is_short = n_lost <= max_filled
    if is_short.any():
        samples = _fill_short_gaps(samples, gap_rows[is_short], n_lost[is_short])
        n_filled = np.cumsum(np.where(is_short, n_lost, 0))
        notes.append(
            f"its time stamps skip samples, {n_filled[-1]} in all, which were interpolated"
        )
        gap_rows, n_lost = (gap_rows + n_filled)[~is_short], n_lost[~is_short]
    places = {0: first_place} if first_place else {}
    places |= zip(
        gap_rows.tolist(), (gap_rows + first_place + np.cumsum(n_lost)).tolist(), strict=True
    )
    return with_gaps(samples, places), notes + (
        [dropout_note(len(gap_rows))] if len(gap_rows) else []
    )


def with_gaps(samples: Samples, places: Mapping[int, int]) -> Samples:
    """Insert NaN, so that each sample with an index in ``places`` moves to the index given."""
    if not places:
        return samples
    places = {0: 0, **places}
    sizes = np.diff([*places, len(samples)]).tolist()
    pieces = list(map(Piece, places.values(), [samples] * len(places), places, sizes))
    return Spliced(pieces, max(pieces[-1].place + sizes[-1], 0))


def _fill_short_gaps(samples: Samples, gap_rows: Ints, n_lost: Ints) -> Spool:
    """Return a copy of the samples, with interpolated ones inserted before some rows."""
    lost_before = np.append(0, np.cumsum(n_lost))
    spool = Spool()
    for first in range(0, len(samples), _CHUNK):
        start = max(first - 2, 0)
        values = np.asarray(samples[start : first + _CHUNK + 2], dtype=float)
        rows = start + np.arange(len(values))
        places = rows + lost_before[np.searchsorted(gap_rows, rows, side="right")]
        wanted = np.arange(places[0], places[-1] + 1)
        filled = np.interp(wanted, places, values)
        filled[places - places[0]] = values
        is_new = np.isfinite(filled) & ~np.isin(wanted, places, kind="table")
        if np.count_nonzero(has_value := np.isfinite(values)) > 2 and is_new.any():
            filled[is_new] = interpolate_cubic(places[has_value], values[has_value], wanted[is_new])
        stop = first + _CHUNK - start
        end = places[stop] - places[0] if stop < len(places) else len(filled)
        spool.append(filled[places[first - start] - places[0] : end])
    return spool


def interpolate_cubic(known_at: Floats, values: Floats, wanted_at: Floats) -> Floats:
    """Interpolate by local cubics.

    They round peaks as a line cannot, and do not ring as a spline does.
    """
    from scipy.interpolate import CubicHermiteSpline

    curve = np.empty(len(wanted_at))
    slopes = np.gradient(values - values[0], known_at)
    for first in range(0, len(wanted_at), 2**18):
        part = wanted_at[first : first + 2**18]
        start, stop = np.searchsorted(known_at, [part.min(), part.max()])
        near = slice(max(start - 2, 0), stop + 2)
        spline = CubicHermiteSpline(known_at[near], values[near], slopes[near])
        curve[first : first + len(part)] = spline(part)
    return curve
