"""A review: a study's recordings, worst first, of which a few are open."""

import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

from stressml._core.errors import InputError
from stressml._core.quality import FAIR, GOOD, UNUSABLE
from stressml._core.study import Study
from stressml._extraction.measure_recording import measure_all
from stressml._extraction.measure_study import plan_jobs
from stressml._review.edit_log import EditLog
from stressml._review.recording_view import MEASURES, RecordingView
from stressml._settings.declaration import Settings

_UNREAD = "not read"
_WORST_FIRST = (_UNREAD, UNUSABLE, FAIR, GOOD)
_MOST_OPEN = 2


class Session:
    """Recordings are named by their number, so no request can name a file."""

    def __init__(self, study: Study, edits: Path, settings: Settings) -> None:
        self._name = study.name
        self._settings = settings
        self._ledger = EditLog(edits)
        self._lock = threading.Lock()
        self._open = lru_cache(_MOST_OPEN)(self._read)
        planned = plan_jobs(study, self._ledger.rows())
        measured = measure_all(list(planned), settings, MEASURES)
        self._jobs = list(planned)
        self._stretches = [[study.stretches[k] for k in own] for own in planned.values()]
        self._verdicts = [_verdict(found.quality) for found in measured]
        self._order = sorted(range(len(measured)), key=self._rank)

    def _rank(self, number: int) -> tuple[int, float]:
        verdict = self._verdicts[number]
        return _WORST_FIRST.index(verdict["quality"]), -verdict["doubtful_pct"]

    def _read(self, number: int) -> RecordingView:
        return RecordingView(self._jobs[number], self._stretches[number], self._settings)

    def _opened(self, number: int) -> RecordingView:
        if not 0 <= number < len(self._jobs):
            raise InputError("there is no such recording.")
        opened = self._open(number)
        opened.follow(self._ledger.of(self._stretches[number][0]))
        return opened

    def recordings(self) -> dict[str, Any]:
        """Their order stays as it was at the start, so that nothing moves under the pointer."""
        listed = [
            {"number": k, "subject": first.subject, "file": first.file, **self._verdicts[k]}
            for k in self._order
            for first in self._stretches[k][:1]
        ]
        return {"study": self._name, "edits": str(self._ledger.path), "recordings": listed}

    def about(self, number: int) -> dict[str, Any]:
        with self._lock:
            return self._opened(number).about()

    def view(self, number: int, start_s: float, end_s: float) -> dict[str, Any]:
        with self._lock:
            return self._opened(number).view(start_s, end_s)

    def measures(self, number: int) -> dict[str, Any]:
        with self._lock:
            opened = self._opened(number)
        rows = opened.measures()  # This may take a second, in which the view must go on.
        self._verdicts[number] = _verdict(rows)
        return {"rows": rows, **self._verdicts[number]}

    def doubt(self, number: int, from_s: float, forwards: float) -> dict[str, Any]:
        with self._lock:
            return {"time_s": self._opened(number).next_doubt(from_s, bool(forwards))}

    def edit(
        self, number: int, time_s: float, end_s: float | None = None, reach_s: float = 0.0
    ) -> dict[str, Any]:
        with self._lock:
            edit = self._opened(number).edit_for(time_s, end_s, reach_s)
            self._ledger.append(self._stretches[number][0], edit)
            return {"said": f"Saved: {edit}.", **self._opened(number).about()}

    def undo(self, number: int) -> dict[str, Any]:
        with self._lock:
            self._opened(number)
            edit = self._ledger.undo(self._stretches[number][0])
            said = f"Undone: {edit}." if edit else "This recording has no edit to undo."
            return {"said": said, "time_s": edit and edit.time_s, **self._opened(number).about()}


def _verdict(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """That of the worst row."""
    return {
        "quality": min((row["quality"] for row in rows), key=_WORST_FIRST.index, default=_UNREAD),
        "doubtful_pct": max(
            (max(r["corrected_pct"], 100 - r["coverage_pct"]) for r in rows), default=0
        ),
    }
