"""The timing of stamped samples or intervals: their true rate, their gaps and their start."""

from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._core.errors import InputError, counted
from stressml._core.messages.option_names import option
from stressml._io.file_contents import CLOCK_UNITS_S, Clock
from stressml._io.timebase import delays
from stressml._io.timebase.arrivals import LEAST_RECEIVED_LOSS_S, Arrivals, find_arrivals
from stressml._io.timebase.clock_faults import LONGEST_CATCH_UP_S, MendedStamps, mend_stamps
from stressml._io.timebase.delays import DelayFit, Transport

ROUNDING_S = 0.0006
"""The error allowed in exact stamps, so that those rounded to whole ms still count."""
_LEAST_LOST_BEAT_S = 0.25
_COARSEST_STAMPS_S = 15.0
"""Stamps that change less often than this cannot time beats."""
_PACE_SPAN_BEATS = 30
"""Over this many beats, a packet's delay no longer hides another pace."""
_MAX_INTERVAL_DRIFT = 0.015
"""The share by which intervals may add up faster or slower than their stamps pass."""
_CONFUSED_UNITS = (0.1, 10.0)
"""The paces that a wrong unit of the intervals can explain. At others the stamps are wrong."""


class Timing(NamedTuple):
    """What time stamps show of a signal."""

    pace: float
    """The clock's seconds per sample, or per second of intervals."""
    gap_rows: Ints
    """Each row that follows a loss."""
    lost_s: Floats
    """The length of each loss."""
    start_s: float
    """When the signal began, after the clock's origin or else its first stamp."""
    tolerance_s: float
    """How far a row's time may be off."""
    jitter_s: float = 0.0
    """How late a stamp commonly is."""
    wander_s: float = 0.0
    """How far the stamps stray for long from the even pace."""
    is_exact: bool = False
    """Whether each sample has the stamp of its place on an even grid."""
    in_packets: bool = False
    notes: tuple[str, ...] = ()


def time_samples(clock: Clock, declared_hz: float | None) -> Timing | None:
    """Time evenly taken samples by their stamps. None if the stamps make no sense.

    The declared rate only helps to tell packets from losses; the result may differ from it.
    """
    arrivals = find_arrivals(clock.stamps, clock.unit_s, declared_hz) if clock.unit_s else None
    if arrivals is None or not clock.unit_s:
        return None
    paces = [step * clock.unit_s for step in arrivals.steps if step > 0]
    if not paces:
        return None
    packet_s = arrivals.packet_rows * paces[0]
    least_loss_s = max(0.4 * packet_s, 0.55 * paces[0])
    if arrivals.has_catch_up:
        least_loss_s = max(least_loss_s, LEAST_RECEIVED_LOSS_S)
    stamps_s = (arrivals.stamps - clock.zero) * clock.unit_s
    mended = mend_stamps(arrivals.rows * paces[0], stamps_s, packet_s, least_loss_s)
    if mended is None or len(mended.stamps_s) < 3:
        return None
    if mended.largest_reset_s > LONGEST_CATCH_UP_S and not declared_hz:
        raise InputError(
            f"time runs backwards at sample {arrivals.rows[mended.resets[0] - 1] + 2}. Split the "
            f"file there. If only its clock was set, give the rate ({option('rate_hz')}, or the "
            "rate column)."
        )
    rows = arrivals.rows[mended.is_kept]
    transport = Transport(packet_s if arrivals.has_catch_up else 0.0, least_loss_s)
    fit = _best_fit(rows.astype(float), mended.stamps_s, paces, declared_hz, transport)
    if np.median(fit.lateness_s) > max(0.2 * fit.pace * rows[-1], 2 * packet_s):
        return None
    return _sample_timing(fit, arrivals, rows, mended)


def _best_fit(
    rows: Floats,
    stamps_s: Floats,
    paces: list[float],
    declared_hz: float | None,
    transport: Transport,
) -> DelayFit:
    """Fit the delays from each rough pace, and keep the fit with the least lateness and losses."""
    fits = []
    if declared_hz and any(abs(pace * declared_hz - 1) < 0.25 for pace in paces):
        fit = delays.fit_close_pace(rows, stamps_s, 1 / declared_hz, transport)
        is_even = delays.wander_s(fit, rows) < transport.least_loss_s / 2
        if is_even and abs(fit.pace * declared_hz - 1) < delays.DRIFT:
            return fit
        fits.append(fit)
    for k, pace in enumerate(paces):
        if not any(abs(pace / other - 1) < 0.002 for other in paces[:k]):
            fits.append(delays.fit_rough_pace(rows, stamps_s, pace, transport))
            if transport.packet_s:
                fits.append(delays.fit_close_pace(rows, stamps_s, pace, transport))
    rounding_s = 1.0 if _are_whole_seconds(stamps_s) else 0.0
    return min(fits, key=lambda fit: _cost_s(fit, rows, transport, rounding_s))


def _are_whole_seconds(stamps_s: Floats) -> bool:
    steps_s = np.diff(stamps_s)
    return bool(np.allclose(steps_s, np.round(steps_s), atol=1e-4))


def _cost_s(
    fit: DelayFit, positions: Floats, transport: Transport, rounding_s: float = 0.0
) -> float:
    """Score a fit by the lateness that it leaves and the losses that it needs. Lower is better."""
    loss_share = len(fit.run_starts) * transport.packet_s / (fit.pace * positions[-1])
    return max(float(np.median(fit.lateness_s)), rounding_s) + 3 * transport.packet_s * loss_share


def _sample_timing(fit: DelayFit, arrivals: Arrivals, rows: Ints, mended: MendedStamps) -> Timing:
    """Turn a fit of the delays into whole numbers of lost samples, and refine its pace by them."""
    jitter_s = float(np.quantile(fit.lateness_s, 0.7))
    n_lost = count_lost(
        np.diff(fit.offsets_s) / fit.pace, arrivals.packet_rows, jitter_s / fit.pace
    )
    places = rows + np.repeat(np.cumsum([0, *n_lost]), np.diff(fit.run_starts, append=len(rows)))
    centred = places - places.mean()
    even_pace = float(centred @ mended.stamps_s / (centred @ centred))
    exact_s = max(0.02 * fit.pace, ROUNDING_S)
    is_exact = (
        not arrivals.in_bursts and np.ptp(mended.stamps_s - even_pace * places) <= 2 * exact_s
    )
    pace = even_pace if is_exact else fit.pace
    packet_s = arrivals.packet_rows * pace
    start_s = float(mended.stamps_s[0] - pace * rows[0] if is_exact else fit.offsets_s[0])
    if arrivals.in_bursts:
        start_s += _stamp_lead_s(fit, mended.stamps_s, packet_s)
    return Timing(
        pace,
        gap_rows=rows[fit.run_starts[1:] - 1][n_lost > 0] + 1,
        lost_s=n_lost[n_lost > 0] * pace,
        start_s=start_s,
        tolerance_s=exact_s if is_exact else max(min(packet_s / 2, 4 * jitter_s), 2 * pace),
        jitter_s=jitter_s,
        wander_s=delays.wander_s(fit, places),
        is_exact=bool(is_exact),
        in_packets=arrivals.in_packets,
        notes=_reset_notes(len(mended.resets)),
    )


def count_lost(estimates: Floats, packet_rows: int, jitter_rows: float) -> Ints:
    """Round each loss to whole packets if it is near that, and else to whole samples."""
    counts = []
    surplus = 0.0
    for estimate in estimates.tolist():
        estimate += surplus
        count = round(estimate / packet_rows) * packet_rows
        if not count or abs(count - estimate) > min(jitter_rows, packet_rows / 4):
            count = max(round(estimate), 0)
        counts.append(count)
        surplus = estimate - count
    return np.array(counts, int)


def _stamp_lead_s(fit: DelayFit, stamps_s: Floats, packet_s: float) -> float:
    """Return how long before its packet's last sample a shared stamp is.

    An arrival is not before it. But a stamp that does not jitter is a device's, for its first
    sample, and one in whole seconds was rounded down.
    """
    if _are_whole_seconds(stamps_s):
        return min(packet_s, 1.0) - fit.pace
    has_jitter = np.quantile(fit.lateness_s, 0.9) > min(fit.pace + ROUNDING_S, packet_s / 4)
    return 0.0 if has_jitter else packet_s - fit.pace


def _reset_notes(count: int) -> tuple[str, ...]:
    note = (
        f"its clock was set anew at {counted(count, 'place')}, where the signal was taken to go on "
        "without a pause; clock times after that are by the first setting"
    )
    return (note,) if count else ()


def time_intervals(clock: Clock, rows: Ints, rr_ms: Floats, name: str) -> Timing | None:
    """Time intervals by their stamps. None if the stamps make no sense.

    ``rows`` gives each interval's row in the clock, and ``name`` is their column's. The result's
    rows count the intervals.
    """
    all_stamps = np.asarray(clock.stamps[:], dtype=float)[rows]
    stamped = np.flatnonzero(np.isfinite(all_stamps))
    steps = np.diff(all_stamps[stamped])
    if not np.any(steps > 0) or (not clock.unit_s and np.all(steps == 1)):
        return None  # They may count the rows.
    # Stamps come about once a beat, which settles their unit and shows if they are of any use.
    beat_s = float(np.median(rr_ms)) / 1000
    wait = float(np.median(steps[steps > 0]))
    fitting_units = (unit for unit in CLOCK_UNITS_S if 0.2 <= wait * unit / beat_s <= 15)
    unit_s = clock.unit_s or next(fitting_units, None)
    if unit_s is None:
        return None
    stamps_s = (all_stamps[stamped] - clock.zero) * unit_s
    signal_s = _stamped_moments_s(stamps_s, stamped, rr_ms)
    _check_pace(stamps_s, signal_s, name)
    transport = interval_transport(stamps_s, signal_s, beat_s)
    mended = mend_stamps(signal_s, stamps_s, transport.packet_s, transport.least_loss_s)
    if mended is None or transport.packet_s > _COARSEST_STAMPS_S:
        return None
    signal_s, stamped = signal_s[mended.is_kept], stamped[mended.is_kept]
    fit = delays.fit_fixed_pace(signal_s, mended.stamps_s, 1.0, transport)
    tolerance_s = max(transport.packet_s, _LEAST_LOST_BEAT_S)
    # Intervals keep their own time, unless the clock drifts from it by more than a packet.
    drifting = delays.fit_close_pace(signal_s, mended.stamps_s, 1.0, transport)
    drift = abs(drifting.pace - 1)
    is_better = _cost_s(drifting, signal_s, transport) < _cost_s(fit, signal_s, transport)
    matters = drift * signal_s[-1] > tolerance_s or len(drifting.run_starts) < len(fit.run_starts)
    if matters and is_better and drift < _MAX_INTERVAL_DRIFT:
        fit = drifting
    if np.median(fit.lateness_s) > max(0.2 * signal_s[-1], 3 * tolerance_s):
        return None
    return Timing(
        fit.pace,
        gap_rows=stamped[fit.run_starts[1:]],
        lost_s=np.diff(fit.offsets_s),
        start_s=float(fit.offsets_s[0]),
        tolerance_s=tolerance_s,
        notes=_reset_notes(len(mended.resets)),
    )


def _stamped_moments_s(stamps_s: Floats, stamped: Ints, rr_ms: Floats) -> Floats:
    """Return the end of each stamped interval, or its start if the stamps plainly follow that."""
    ends_s = (np.cumsum(rr_ms) / 1000)[stamped]
    starts_s = ends_s - rr_ms[stamped] / 1000
    by_end, by_start = (np.median(np.abs(np.diff(stamps_s - t))) for t in (ends_s, starts_s))
    return starts_s if by_start < 0.7 * by_end else ends_s


def interval_transport(stamps_s: Floats, signal_s: Floats, beat_s: float) -> Transport:
    """Tell whether intervals were stamped exactly, sent one by one, or sent at fixed times."""
    steps_s = np.diff(stamps_s)
    are_shared = np.mean(steps_s < 0.01) > 0.01 or _are_whole_seconds(stamps_s)
    if np.quantile(np.abs(steps_s - np.diff(signal_s)), 0.7) < 0.02 and not are_shared:
        return Transport(0.0, _LEAST_LOST_BEAT_S)
    waits_s = steps_s[steps_s > 0.3 * beat_s]
    period_s = beat_s
    if len(waits_s):
        short_wait_s = np.quantile(waits_s, 0.3, method="lower")
        period_s = float(np.mean(waits_s[np.abs(waits_s / short_wait_s - 1) < 0.4]))
    # Over some beats the heart's variability outweighs jitter, and shows what the stamps follow.
    span = min(8, len(steps_s) // 3 + 1)
    spans_s = stamps_s[span:] - stamps_s[:-span]
    off_beats_s = np.abs(spans_s - (signal_s[span:] - signal_s[:-span]))
    off_period_s = np.abs(spans_s - np.round(spans_s / period_s) * period_s)
    follows_beats = np.median(off_beats_s) < 0.7 * np.median(off_period_s)
    least_loss_s = max(0.45 * beat_s, _LEAST_LOST_BEAT_S)
    return Transport(max(period_s, beat_s), least_loss_s, 0.0 if follows_beats else period_s)


def _check_pace(stamps_s: Floats, signal_s: Floats, name: str) -> None:
    """Refuse intervals that steadily add up faster or slower than their stamps pass.

    Their unit is then wrong, or they have a row per second, and every feature would be wrong.
    """
    if len(stamps_s) <= 10:
        return
    steps_s = np.diff(stamps_s)
    overall = steps_s[steps_s > 0].sum() / (signal_s[-1] - signal_s[0])
    for span in (1, _PACE_SPAN_BEATS):
        if len(stamps_s) <= 10 * span / 3 or abs(overall - 1) <= _MAX_INTERVAL_DRIFT:
            continue  # Rounded stamps are steady from row to row, but keep pace in the long run.
        paces = (stamps_s[span:] - stamps_s[:-span]) / (signal_s[span:] - signal_s[:-span])
        low, pace, high = np.quantile(paces, [0.2, 0.5, 0.8])
        is_steady = abs(pace - 1) > _MAX_INTERVAL_DRIFT + 3 * (high - low)
        may_be_losses = span > 1 and 1 < pace < 1.15 and _has_lost_beats(stamps_s, signal_s)
        are_held = np.mean(np.abs(np.diff(signal_s, 2)) < 1e-6) > 0.5 and pace > 0
        blames_intervals = are_held or _CONFUSED_UNITS[0] < pace < _CONFUSED_UNITS[1]
        if is_steady and blames_intervals and not may_be_losses:
            raise InputError(
                f"its time column runs {pace:.3g} times as fast as the intervals in {name!r} add "
                "up. If they have another unit, state it in their header, as in 'RR [1/1024 s]'. "
                "If the file lacks a row for each beat, export it again; if the times are wrong, "
                "remove them."
            )


def _has_lost_beats(stamps_s: Floats, signal_s: Floats) -> bool:
    """Tell whether the delay rises in steps, so that it often stays level for some beats."""
    delay_s = stamps_s - signal_s
    return bool(np.mean(delay_s[5:] <= delay_s[:-5] + 0.01) > 0.2)
