import os
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from stressml import InputError, StressmlWarning
from stressml._core.beats import Beats
from stressml._core.source import Source
from stressml._live.sources import standard_input
from stressml._live.sources.standard_input import StandardInput
from tests.helpers import ecg_of, pulses_of, steady_beats
from tests.live.runs import intervals_ms

RR_MS = intervals_ms(60).astype(int)
ENDS_S = np.cumsum(RR_MS) / 1000
MESSAGES = [RR_MS[np.ceil(ENDS_S) == second].tolist() for second in range(1, 50)]
ECG = np.round(1000 * ecg_of(steady_beats(30), 30, 125)).astype(int)
START = datetime(2026, 3, 1, 14, 5)


def joined(pieces):
    signals = {}
    for piece in pieces:
        for kind, part in piece.items():
            signals.setdefault(kind, []).append(part.rr_ms if isinstance(part, Beats) else part)
    return {kind: np.concatenate(parts) for kind, parts in signals.items()}


def read(text, **options):
    Path("piped").write_bytes(text if isinstance(text, bytes) else text.encode())
    with Path("piped").open("rb") as file:
        feed = StandardInput(Source(Path("-"), **options), file.fileno())
        return joined(feed.pieces()), feed.signals


def table(header, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return "".join(f"{line}\n" for line in [header, *rows] if line)


INTERVAL_TEXTS = {
    "ms": table("", RR_MS),
    "s": table("", RR_MS / 1000),
    "decimal commas": table("", [f"{rr / 1000:.3f}".replace(".", ",") for rr in RR_MS]),
    "header and CRLF": table("RR (ms)", RR_MS).replace("\n", "\r\n"),
    "UTF-16": table("rr", RR_MS).encode("utf-16"),
    "banner and blank lines": "Connecting...\nConnected to H10\n"
    + table("", RR_MS).replace("\n", "\n\n"),
    "a banner that names another signal": table("Connected to heart rate monitor", RR_MS),
    "a banner with a number": table("Connected\nBattery: 80", RR_MS),
    "lists after a heart rate": "hr rr\n" + "".join(f"70 {m}\n" for m in MESSAGES),
    "no last line break": table("", RR_MS).rstrip(),
    "pairs": table("", RR_MS[::2], RR_MS[1::2]),
    "several on a line": "".join(f"{' '.join(map(str, m))}\n" for m in MESSAGES),
    "lists": "".join(f"{m}\n" for m in MESSAGES),
    "beat times": table("r_peaks", [5, *(5 + ENDS_S).round(3)]),
    "ticks": table("RR [1/1024 s]", RR_MS * 1.024),
    "beside a heart rate": table("time;hr;rr", ENDS_S, 60_000 // RR_MS, RR_MS, separator=";"),
    "written times": table("time,rr", [START + timedelta(0, s) for s in ENDS_S], RR_MS),
    "bare times": table("", ENDS_S, RR_MS, separator=" "),
    "a row per message": table(
        "timestamp,rr", 1_700_000_000 + np.arange(49), [",".join(map(str, m)) for m in MESSAGES]
    ),
    "lists in cells": table("time,rr", range(49), [f'"{m}"' for m in MESSAGES]),
}


@pytest.mark.parametrize("text", INTERVAL_TEXTS.values(), ids=INTERVAL_TEXTS)
def test_intervals_need_no_option(text):
    signals, _ = read(text)
    np.testing.assert_allclose(signals["rr"], [np.nan, *RR_MS])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("", ECG), {"rate_hz": 125}),
        (table("", *ECG.reshape(-1, 5).T), {"signal": "ecg", "rate_hz": 125}),
        (table("", map(list, ECG.reshape(-1, 75).tolist())), {"rate_hz": 125}),
        ("# sampling rate: 125 Hz\n" + table("ecg", ECG), {}),
        (table("time_ms,ecg", 8 * np.arange(len(ECG)), ECG), {}),
        (table("a\tb", ECG[::-1], ECG, separator="\t"), {"channel": "b", "rate_hz": 125}),
        (table("", ECG[::-1], ECG), {"channel": "1", "rate_hz": 125}),
    ],
    ids=["plain", "five a line", "packets", "stated rate", "stamps", "named", "numbered"],
)
def test_samples_are_read_at_their_rate(text, options):
    signals, about = read(text, **options)
    assert about.rates_hz == {"ecg": 125}
    np.testing.assert_array_equal(signals["ecg"], ECG)


@pytest.mark.parametrize(
    "text",
    [
        table("", ECG),
        table("ecg", ECG),
        table("", ECG // 4 + 512),
        table("", np.round(512 + 100 * pulses_of(steady_beats(60), 60, 50))),
    ],
    ids=["ECG", "named ECG", "an ECG's counts", "a pulse sensor's counts"],
)
def test_samples_without_a_rate_are_refused(text):
    with pytest.raises(InputError, match="rate_hz"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("", ["RR", "STEPS"] * 30, RR_MS), "take turns among RR, STEPS"),
        (table("1560279825.000000, IBI", ENDS_S, RR_MS / 1000), "Give its name"),
    ],
    ids=["long form", "Empatica"],
)
def test_rows_that_are_no_plain_series_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_missing_junk_and_half_written_lines_are_lost_and_reported():
    cells = [*RR_MS[:5], "NaN", *RR_MS[6:40], "battery low", *RR_MS[41:]]
    with pytest.warns(StressmlWarning) as warned:
        signals, _ = read(table("", cells) + "81")
    assert np.flatnonzero(np.isnan(signals["rr"])).tolist() == [0, 6, 41]
    assert len(signals["rr"]) == 61
    messages = " ".join(str(warning.message) for warning in warned)
    assert "line 41 cannot be read" in messages and "cut short" in messages


def test_other_columns_get_their_units_and_the_losses_that_stamps_show():
    count = len(ECG)
    time_s = np.arange(count) / 125
    skin = [f"{2000 + k}" if k % 25 == 0 else "" for k in range(count)]
    axes = [np.full(count, milli_g) for milli_g in (0, 600, 800)]
    header = "time,ecg,eda (nS),acc x (mg),acc y (mg),acc z (mg)"
    rows = table(header, time_s, ECG, skin, *axes).splitlines(keepends=True)
    signals, about = read("".join(rows[:2501] + rows[3001:3400] + rows[3401:]))
    assert about.rates_hz == {"ecg": 125, "eda": 5, "acc": 125}
    assert np.flatnonzero(np.isnan(signals["ecg"])).tolist() == list(range(2500, 3000))
    assert len(signals["ecg"]) == count and signals["ecg"][3399] == ECG[[3398, 3400]].mean()
    np.testing.assert_allclose(signals["acc"][[0, 2600]], [[0, 0.6, 0.8], [np.nan] * 3])
    np.testing.assert_allclose(signals["eda"][[10, 110, 130]], [2.25, np.nan, 5.25])


def test_written_times_give_the_start():
    assert read(INTERVAL_TEXTS["written times"])[1].start_time == START + timedelta(0, ENDS_S[0])


@pytest.mark.parametrize("catches_up", [True, False])
def test_a_pause_in_a_pipe_is_a_loss_only_if_nothing_makes_up_for_it(monkeypatch, catches_up):
    """The lines' times of arrival are those of a faked clock."""
    arrived_s = np.append(ENDS_S[:30], ENDS_S[30:] + 20)
    if catches_up:
        arrived_s = np.where((ENDS_S > 20) & (ENDS_S < 40), 40, ENDS_S)

    def read_blocks(feed):
        for interval_ms, at_s in zip(RR_MS, arrived_s, strict=True):
            feed._blocks.put((b"%d\n" % interval_ms, at_s))
        feed._blocks.put((b"", arrived_s[-1]))

    monkeypatch.setattr(StandardInput, "_read_blocks", read_blocks)
    pieces = list(filter(None, StandardInput(Source(Path("-")), -1).pieces()))
    assert pieces[-1]["rr"].time_s[-1] == pytest.approx(arrived_s[-1], abs=0.01)
    assert np.isnan(joined(pieces)["rr"]).sum() == (1 if catches_up else 2)


def test_a_silent_pipe_is_reported_and_waited_for(monkeypatch):
    monkeypatch.setattr(standard_input, "PAUSE_S", 0.1)
    reading, writing = os.pipe()
    feed = StandardInput(Source(Path("-")), reading)
    pieces = feed.pieces()
    deadline_s = time.monotonic() + 30
    while not feed.trouble and time.monotonic() < deadline_s:
        assert next(pieces) == {}
    assert feed.trouble == "standard input has brought nothing yet"
    os.write(writing, table("", RR_MS).encode())
    os.close(writing)
    np.testing.assert_array_equal(joined(pieces)["rr"][1:], RR_MS)
    os.close(reading)
    assert not feed.trouble
