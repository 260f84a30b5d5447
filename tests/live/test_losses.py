import numpy as np
import pytest

from stressml._live.sources.losses import HOLD_S, LossFinder
from stressml._live.sources.resampling import Resampler
from tests.io.timebase.transport import UNIX_S, Link, send_intervals, send_samples
from tests.live.runs import intervals_ms

RATE_HZ = 130
PACKET_S = 73 / RATE_HZ


def follow(finder, index, stamps_s, lengths_s, size):
    """Return the loss before each row that follows one, and the longest that a row was held."""
    losses, given, held_s = {}, [], 0.0
    for first in range(0, len(index), size):
        part = slice(first, first + size)
        for lost_s, rows in finder.push(index[part, None], stamps_s[part], lengths_s[part]):
            held_s = max(held_s, stamps_s[part][-1] - stamps_s[len(given)])
            losses |= {int(rows[0, 0]): lost_s} if lost_s else {}
            given += rows[:, 0].tolist()
    for lost_s, rows in finder.flush():
        assert not lost_s
        given += rows[:, 0].tolist()
    assert given == index.tolist()
    return losses, held_s


def follow_samples(index, stamps_s, size=73):
    return follow(LossFinder(RATE_HZ), index, stamps_s, np.full(len(index), 1 / RATE_HZ), size)


def true_losses_s(delivery):
    before = np.flatnonzero(np.diff(delivery.index) > 1)
    first, after = delivery.index[before], delivery.index[before + 1]
    return dict(zip(after, delivery.true_s[after - 1] - delivery.true_s[first], strict=True))


@pytest.mark.parametrize("stamps", ["shared", "burst", "counted back"])
@pytest.mark.parametrize("drift", [-1e-3, 1e-3])
def test_stalls_a_backlog_and_drift_are_no_loss(stamps, drift):
    link = Link(PACKET_S, stamps, jitter_s=0.05, stalls=4, backlog_s=9, drift=drift)
    delivery = send_samples(np.random.default_rng(0), link, 400 * RATE_HZ, RATE_HZ)
    assert follow_samples(delivery.index, delivery.stamps - UNIX_S, size=250)[0] == {}


@pytest.mark.parametrize("stamps", ["sampled", "burst", "counted back"])
def test_losses_get_their_place_and_length_within_the_hold(stamps):
    link = Link(PACKET_S, stamps, jitter_s=0.03, dropouts=1, lost_share=0.015, drift=1e-3)
    delivery = send_samples(np.random.default_rng(1), link, 120 * RATE_HZ, RATE_HZ)
    losses, held_s = follow_samples(delivery.index, delivery.stamps - UNIX_S)
    assert len(losses) > 1 and losses == pytest.approx(true_losses_s(delivery), abs=0.05)
    assert held_s < HOLD_S + 2 * PACKET_S


def test_a_slow_catch_up_is_waited_for():
    index = np.arange(73 * 80)
    ready_s = (index // 73 + 1) * PACKET_S
    stamps_s = np.where(ready_s > 20, np.maximum(ready_s, 26 + (ready_s - 20) / 2), ready_s)
    assert follow_samples(index, stamps_s)[0] == {}


def test_a_stray_stamp_a_reset_clock_and_a_slow_device_are_no_loss():
    index = np.arange(60 * RATE_HZ)
    stamps_s = 1000 + 1.03 * index / RATE_HZ
    stamps_s[[2000, 3000, 3500]] = [0, 9000, np.nan]
    stamps_s[5000:] -= 500
    assert follow_samples(index, stamps_s)[0] == {}


def test_intervals_that_wait_for_their_message_show_only_real_dropouts():
    rr_ms = intervals_ms(400)
    link = Link(1.0, jitter_s=0.03, stalls=2, dropouts=2, drift=1e-3)
    delivery = send_intervals(np.random.default_rng(4), link, rr_ms)
    lengths_s = rr_ms[delivery.index] / 1000
    losses, _ = follow(LossFinder(None), delivery.index, delivery.stamps - UNIX_S, lengths_s, 1)
    assert losses and losses == pytest.approx(true_losses_s(delivery), abs=0.5)


@pytest.mark.parametrize("source_hz", [1.25, 4, 100])
def test_resampling_follows_a_line_and_keeps_its_gap(source_hz):
    time_s = np.arange(0, 40, 1 / source_hz)
    time_s = time_s[(time_s < 15) | (time_s > 25)]
    resampler, pieces = Resampler(4), []
    for part in np.array_split(time_s, 13):
        resampler.add(part, 3 * part)
        pieces.append(resampler.take_after_lag(part[-1]))
    samples = np.concatenate(pieces)
    grid_s = np.arange(len(samples)) / 4
    is_far = (grid_s > 0) & ((grid_s < 14) | (grid_s > 26))
    assert grid_s[-1] > 38 and np.isnan(samples[(grid_s > 15.2) & (grid_s < 24.8)]).all()
    np.testing.assert_allclose(samples[is_far], 3 * grid_s[is_far], atol=0.02)
