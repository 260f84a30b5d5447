"""Time courses from each stretch's onset."""

from contextlib import suppress
from functools import partial

import numpy as np

from stressml import signals
from stressml._cohort.measure import Job
from stressml._cohort.windows import plan_jobs
from stressml._cohort.workers import spread
from stressml._features.compute import open_window
from stressml._features.cross import cross_courses
from stressml._features.declare import Unavailable, mean_of_known
from stressml._features.guided import band_courses
from stressml._features.prepared import prepare
from stressml._features.quality import UNUSABLE, judge
from stressml._features.window import Window
from stressml._readers.recording import read_source
from stressml._types.arrays import Floats
from stressml._types.courses import AS_MEASURED, REFERENCE_S, TIME_S, Course
from stressml._types.errors import InputError
from stressml._types.settings import Settings
from stressml._types.study import Study

_SHORTEST_S = 50.0


def _raw_courses(piece: Window) -> dict[str, tuple[Floats, Floats]]:
    modulation = signals.modulating_signal(piece.beats)
    powers = signals.band_powers(modulation)
    found = {"heart_rate_bpm": (modulation.time_s, modulation.mean_rate_bpm)}
    bands = band_courses(powers, "classic")
    found |= {name: (powers.time_s, bands[name]) for name in ("classic_lf", "classic_hf")}
    with suppress(Unavailable):
        time_s, cross = cross_courses(piece) if piece.resp_source else (np.empty(0), {})
        found |= {name: (time_s, course) for name, course in cross.items()}
    return found


def _of_window(window: Window) -> dict[str, Floats]:
    """The courses up to the first gap, on the common grid, referred to the onset."""
    piece = window.pieces[0] if window.pieces and window.recording.beat_to_beat else None
    if (
        not piece
        or piece.start_s > window.start_s
        or piece.duration_s < _SHORTEST_S
        or judge(piece)["quality"] == UNUSABLE
    ):
        return {}
    courses = {}
    for name, (time_s, values) in _raw_courses(piece).items():
        nearest = np.round(
            np.interp(window.start_s + TIME_S, time_s, np.arange(len(time_s)))
        ).astype(int)
        course = np.where(piece.duration_s > TIME_S, values[nearest], np.nan)
        courses[name] = course - (
            0 if name in AS_MEASURED else mean_of_known(course[TIME_S <= REFERENCE_S])
        )
    return courses


def _of_recording(settings: Settings, job: Job) -> list[dict[str, Floats]]:
    try:
        recording = prepare(read_source(job.source), settings)
    except InputError:  # Measuring its features has named it already.
        return [{} for _ in job.spans]
    ends_s = [
        min(s.end_s or np.inf, recording.duration_s, s.start_s + TIME_S[-1] + 2) for s in job.spans
    ]
    return [
        _of_window(open_window(recording, s.start_s, end_s, settings))
        for s, end_s in zip(job.spans, ends_s, strict=True)
    ]


def measure_courses(study: Study, target: str, settings: Settings) -> list[Course]:
    """The courses of every stretch that has any."""
    planned = plan_jobs(study)
    found = spread(partial(_of_recording, settings), list(planned), settings, "Time courses")
    courses = []
    for positions, each in zip(planned.values(), found, strict=True):
        for position, own in zip(positions, each, strict=True):
            stretch = study.stretches[position]
            courses += [
                Course(measure, stretch.subject, stretch.label(target), values)
                for measure, values in own.items()
            ]
    return courses
