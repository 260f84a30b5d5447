"""A verdict on each of a window's signals, and on the window: usable if any of them is."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from stressml._core.quality import FAIR, GOOD, MOVEMENT_COLUMN, UNUSABLE
from stressml._core.recording import MOVEMENT, PULSE_WAVE, SKIN
from stressml._features import declaration
from stressml._features.declaration import mean_of_known
from stressml._features.quality.beat_quality import Limits, judge
from stressml._features.window import Window
from stressml.signals._movement import MOVING_G
from stressml.signals._skin.faults import HIGHEST_US

_RATE_PCT = Limits(good=90, usable=50)
_SKIN_PCT = Limits(good=90, usable=60)
_MAIN_CAUSE = 0.2
"""Half of the least share of a window that makes its skin conductance unusable."""
_MOVEMENT_PCT = 60
_RESTLESS_SHARE = 0.5
"""With movement in more of a window's seconds, its rate and skin conductance are at best fair."""
_FAULTS = {
    "beat": "the beats are unusable",
    "rate": "the pulse rate cannot be followed",
    "eda": "skin conductance is unusable",
    "acc": "the accelerometer has gaps",
}
"""Without each window's own figure, so that empty features can be counted by reason."""


class Judged(NamedTuple):
    columns: dict[str, object]
    faults: dict[str, str]
    """Why features cannot be measured, by what they need."""


class _Verdict(NamedTuple):
    quality: str
    reason: str = ""


def judge_signals(window: Window, wanted: Collection[str]) -> Judged:
    """``wanted`` are the kinds of signal that features are measured in.

    Where beats are all there is, their verdict is the window's, and its features are kept.
    """
    columns = judge(window)
    recording = window.recording
    if recording.movement:
        columns[MOVEMENT_COLUMN] = mean_of_known(window.movement_g)
    beats = _Verdict(str(columns["quality"]), str(columns["reason"]))
    verdicts = {"beat": _Verdict(UNUSABLE, "there are no beats") if recording.refusal else beats}
    if recording.signal == PULSE_WAVE:
        columns["rate_coverage_pct"], verdicts["rate"] = _rate(window)
    if recording.skin and SKIN in wanted:
        columns["eda_coverage_pct"], verdicts["eda"] = _skin(window)
    if recording.movement and MOVEMENT in wanted:
        verdicts["acc"] = _movement(window)
    if len(verdicts) == 1:
        return Judged(columns, {})
    for name, verdict in verdicts.items():
        columns |= {f"{name}_quality": verdict.quality, f"{name}_reason": verdict.reason}
    return Judged(columns | _overall(verdicts)._asdict(), _faults(verdicts, window))


def _faults(verdicts: dict[str, _Verdict], window: Window) -> dict[str, str]:
    rests_on = {
        declaration.HEART_RATE: "rate" if "rate" in verdicts else "beat",
        declaration.PULSE: "rate",
        declaration.BEATS: "beat",
        declaration.BOTH: "beat",
        declaration.RESPIRATION: "belt" if window.resp_source == "belt" else "beat",
        declaration.EDA: "eda",
        declaration.ACC: "acc",
    }
    unusable = [name for name, verdict in verdicts.items() if verdict.reason]
    return {need: _FAULTS[name] for need, name in rests_on.items() if name in unusable}


def _graded(window: Window, share_pct: float, limits: Limits, reason: str) -> _Verdict:
    if share_pct < limits.usable:
        return _Verdict(UNUSABLE, reason)
    restless = np.sum(window.movement_g > MOVING_G) > _RESTLESS_SHARE * window.duration_s
    return _Verdict(FAIR if restless or share_pct < limits.good else GOOD)


def _rate(window: Window) -> tuple[float, _Verdict]:
    known_pct = 100 * window.pulse_rate.known_share if window.pulse_rate else 0.0
    reason = f"the pulse rate is clear in only {int(known_pct)} % of the window"
    return known_pct, _graded(window, known_pct, _RATE_PCT, reason)


def _skin(window: Window) -> tuple[float, _Verdict]:
    skin = window.skin
    if skin is None:
        return 0.0, _Verdict(UNUSABLE, "skin conductance is missing, or too short")
    expected = max(window.duration_s * skin.rate_hz, len(skin.level_us))
    valid_pct = float(100 * np.isfinite(skin.level_us).sum() / expected)
    reason = f"skin conductance is valid in only {int(valid_pct)} % of the window"
    if valid_pct < _SKIN_PCT.usable:
        reason += f", as {_skin_fault(window, int(skin.artefact.sum()) / expected)}"
    return valid_pct, _graded(window, valid_pct, _SKIN_PCT, reason)


def _skin_fault(window: Window, artefact_share: float) -> str:
    """What takes the most of the window."""
    signal = window.recording.skin
    assert signal
    samples = signal.between(window.start_s, window.end_s)[1]
    expected = window.duration_s * signal.rate_hz
    shares = {
        "it was not recorded": 1 - np.isfinite(samples).sum() / expected,
        "it is too high to be in µS": np.sum(samples > HIGHEST_US) / expected,
        "it has artefacts": artefact_share,
    }
    cause = max(shares, key=shares.__getitem__)
    return cause if shares[cause] > _MAIN_CAUSE else "the sensor is detached"


def _movement(window: Window) -> _Verdict:
    known_pct = 100 * len(window.movement_g) / window.duration_s
    if known_pct < _MOVEMENT_PCT:
        return _Verdict(UNUSABLE, f"movement is known in only {int(known_pct)} % of the window")
    return _Verdict(GOOD)


def _overall(verdicts: dict[str, _Verdict]) -> _Verdict:
    qualities = {verdict.quality for verdict in verdicts.values()}
    if qualities != {UNUSABLE}:
        return _Verdict(GOOD if qualities == {GOOD} else FAIR)
    # Without a rate, it goes without saying that there are no beats.
    told = [own for name, own in verdicts.items() if name != "beat" or "rate" not in verdicts]
    return _Verdict(UNUSABLE, ", and ".join(verdict.reason for verdict in told))
