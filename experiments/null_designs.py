"""Simulated feature tables of each study design, with a known effect.

Five correlated features vary between people (SD 1), between recordings (0.5) and between windows
(0.4). ``effect`` is how far stress moves the first, and it moves the last back by half of that.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

FEATURES = ["a", "b", "c", "d", "e"]
_MIXING = np.linalg.cholesky(0.6 * np.eye(len(FEATURES)) + 0.4)
_DIRECTION = np.array([1.0, 0, 0, 0, -0.5])
_PERSON_SD = 1.0
_RECORDING_SD = 0.5
_WINDOW_SD = 0.4
_WINDOW_S = 60
REST, STRESS = "rest", "stress"


@dataclass(frozen=True)
class Part:
    """A stretch of one class. Those of one ``recording`` share its random level."""

    condition: str
    windows: int
    recording: int
    session: str = "1"


def _both(person: int) -> list[Part]:
    return [Part(REST, 5, 0), Part(STRESS, 3, 1)]


def _unequal(person: int) -> list[Part]:
    return [Part(REST, 7, 0), Part(STRESS, 1, 1)]


def _rest_first(person: int) -> list[Part]:
    return [Part(REST, 4, 0), Part(STRESS, 8, 1)]


def _one(person: int) -> list[Part]:
    return [Part((REST, STRESS)[person % 2], 4, 0)]


def _mixed(person: int) -> list[Part]:
    return _one(person) if person % 3 else _both(person)


def _visits(person: int) -> list[Part]:
    order = (REST, STRESS) if person % 2 else (STRESS, REST)
    return [Part(name, 1, k, str(k)) for k, name in enumerate(order) for _ in range(4)]


def _alternating(person: int) -> list[Part]:
    return [Part((REST, STRESS)[k % 2], 1, k) for k in range(8)]


@dataclass(frozen=True)
class Design:
    parts: Callable[[int], list[Part]]
    recording_sd: float = _RECORDING_SD
    window_sd: float = _WINDOW_SD
    own_response_sd: float = 0.0
    """How much people differ in their response, around the common effect."""
    drift_sd: float = 0.0
    """The SD of a random walk's step from each window to the next."""
    noise: Callable[[np.random.Generator, tuple[int, ...]], np.ndarray] = (
        np.random.Generator.standard_normal
    )
    """Draws noise of some shape, with an SD of 1."""
    has_heart_rate: bool = False
    """Whether the first feature is named as a heart rate."""
    options: dict[str, Any] = field(default_factory=dict)


# With little noise between windows, scored rest lies right next to its baseline.
_BASELINE = Design(_both, window_sd=0.1, options={"calibrate_s": 2 * _WINDOW_S})
# The shorter stretch lies further from the visit's mean.
_RELATIVE = Design(_unequal, window_sd=0.1, options={"relative": True})
# Late windows lie further above the calmer half than early ones, the more so if the features drift.
_RUNNING = Design(
    _rest_first,
    has_heart_rate=True,
    options={"running": True, "folds": 4},
)
_DRIFTING = replace(_RUNNING, recording_sd=0.0, window_sd=0.1, drift_sd=0.3)
DESIGNS = {
    "within subjects": Design(_both),
    "between subjects": Design(_one),
    "mixed": Design(_mixed),
    "several visits": Design(_visits, recording_sd=1.0),
    "own responses": Design(_alternating, own_response_sd=0.7),
    "baseline, linear": _BASELINE,
    "baseline, RBF": replace(_BASELINE, options=_BASELINE.options | {"kernel": "rbf"}),
    "relative, linear": _RELATIVE,
    "relative, RBF": replace(_RELATIVE, options=_RELATIVE.options | {"kernel": "rbf"}),
    "running, drift": _DRIFTING,
}
MORE_RUNNING = {
    "running, linear": _RUNNING,
    "running, RBF": replace(_DRIFTING, options=_RUNNING.options | {"kernel": "rbf"}),
}
"""These are kept apart from ``DESIGNS``, each of which the tests also run."""


def simulate(design: Design, subjects: int, effect: float, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)

    def noise(sd: float, *shape: int) -> np.ndarray:
        return sd * design.noise(rng, (*shape, len(FEATURES))) @ _MIXING.T

    keys = []
    values = []
    for person in range(subjects):
        parts = design.parts(person)
        levels = noise(_PERSON_SD) + noise(design.recording_sd, len(parts))
        response = effect * _DIRECTION + noise(design.own_response_sd)
        start_s = 0
        for part in parts:
            mean = levels[part.recording] + response * (0.5 if part.condition == STRESS else -0.5)
            values.append(mean + noise(design.window_sd, part.windows))
            for _ in range(part.windows):
                keys.append((person, part.session, part.condition, start_s, start_s + _WINDOW_S))
                start_s += _WINDOW_S
    table = pd.DataFrame(keys, columns=["subject", "session", "condition", "start_s", "end_s"])
    table[FEATURES] = np.vstack(values)
    if design.drift_sd:
        steps = pd.DataFrame(noise(design.drift_sd, len(table)), columns=FEATURES)
        table[FEATURES] += steps.groupby(table["subject"]).cumsum()
    if design.has_heart_rate:
        table = table.rename(columns={FEATURES[0]: "heart_rate"})
    return table.assign(simulated="yes")
