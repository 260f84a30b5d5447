"""Rows of a study that share signal, and so could be on both sides of a split."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from stressml._core.study import WARNING, Problem, Stretch


class LocatedStretch(NamedTuple):
    """A stretch with its bounds in seconds, after its recording was read."""

    stretch: Stretch
    beats_digest: str
    """A digest of its recording's heartbeats."""
    start_s: float
    end_s: float


def find_overlaps(stretches: Sequence[LocatedStretch], target: str) -> list[Problem]:
    """Find the stretches that share a recording between subjects, or overlap in time.

    An overlap between two subjects, or two labels of ``target``, is an error. The rest are
    warnings.
    """
    by_recording = defaultdict(list)
    for row in stretches:
        by_recording[row.beats_digest].append(row)
    problems: dict[tuple[int, str, str], Problem] = {}
    for rows in by_recording.values():
        for first, second in combinations(rows, 2):
            shared_from_s = max(first.start_s, second.start_s)
            overlap = min(first.end_s, second.end_s) - shared_from_s > 1e-6
            if problem := _pair_problem(first.stretch, second.stretch, overlap, target):
                problems.setdefault((problem.row, problem.file, problem.level), problem)
    return list(problems.values())


def _pair_problem(first: Stretch, second: Stretch, overlap: bool, target: str) -> Problem | None:
    other = f"row {first.row} ({first.file})"
    if first.subject != second.subject:
        text = (
            f"this is the same recording as {other}, under two subjects: {first.subject} and "
            f"{second.subject}."
        )
        if overlap:
            return Problem.of(
                second,
                f"{text} It would be in both the training and the test data. Correct one row.",
            )
        return Problem.of(second, f"{text} If they are one person, give them one name.", WARNING)
    if overlap and first.label(target) != second.label(target):
        labels = f"{first.label(target)} and {second.label(target)}"
        return Problem.of(
            second, f"it overlaps {other} with a different label: {labels}. Correct the times."
        )
    if overlap:
        return Problem.of(second, f"it overlaps {other}, so that signal counts twice", WARNING)
    return None
