"""The state of a review: a study's recordings, ranked worst first, of which a few are open."""

import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

from stressml._core.edits import Edit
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
_MAX_OPEN_RECORDINGS = 2
_SAME_PLACE_S = 0.35
"""An edit this near to a click may have changed what the click does."""


class ReviewSession:
    """The requests that the page can make, each a public method that returns JSON data.

    Recordings are named by their number, so no request can name a file.
    """

    def __init__(self, study: Study, edits: Path, settings: Settings) -> None:
        self._name = study.name
        self._settings = settings
        self._edit_log = EditLog(edits)
        self._lock = threading.Lock()
        self._revisions: dict[tuple[Edit, ...], int] = {}
        self._cached_view = lru_cache(_MAX_OPEN_RECORDINGS)(self._read_recording)
        jobs = plan_jobs(study, self._edit_log.rows())
        measured = measure_all(list(jobs), settings, MEASURES)
        self._jobs = list(jobs)
        self._stretches = [[study.stretches[k] for k in indices] for indices in jobs.values()]
        self._qualities = [_worst_quality(recording.quality) for recording in measured]
        self._order = sorted(range(len(measured)), key=self._rank)

    def _rank(self, number: int) -> tuple[int, float]:
        """Return the sort key that puts the worst recording first."""
        summary = self._qualities[number]
        return _WORST_FIRST.index(summary["quality"]), -summary["doubtful_pct"]

    def _read_recording(self, number: int) -> RecordingView:
        return RecordingView(self._jobs[number], self._stretches[number], self._settings)

    def _view_of(self, number: int) -> RecordingView:
        """Open a recording, with the edits that the file holds at this moment."""
        if not 0 <= number < len(self._jobs):
            raise InputError("there is no such recording.")
        view = self._cached_view(number)
        view.set_edits(self._edit_log.edits_for(self._stretches[number][0]))
        return view

    def recordings(self) -> dict[str, Any]:
        """List the recordings. They keep their first order, so nothing moves under the pointer."""
        entries = [
            {"number": k, "subject": first.subject, "file": first.file, **self._qualities[k]}
            for k in self._order
            for first in self._stretches[k][:1]
        ]
        return {"study": self._name, "edits": str(self._edit_log.saved_in), "recordings": entries}

    def about(self, number: int) -> dict[str, Any]:
        """Describe a recording."""
        with self._lock:
            return self._view_of(number).about()

    def view(self, number: int, start_s: float, end_s: float) -> dict[str, Any]:
        """Return what to draw for a time range, and as ``revision`` which edits that shows."""
        with self._lock:
            view = self._view_of(number)
            revision = self._revisions.setdefault(view.edits, len(self._revisions))
            return view.view(start_s, end_s) | {"revision": revision}

    def _edits_at(self, revision: float | None, view: RecordingView) -> tuple[Edit, ...]:
        """Return the edits that a page showed. One that names no revision is up to date."""
        return next((edits for edits, k in self._revisions.items() if k == revision), view.edits)

    def measures(self, number: int) -> dict[str, Any]:
        """Measure a recording's stretches, and update its quality."""
        with self._lock:
            view = self._view_of(number)
        rows = view.measures()  # This may take a second, so it must not hold the lock.
        self._qualities[number] = _worst_quality(rows)
        return {"rows": rows, **self._qualities[number]}

    def next_doubtful_beat(self, number: int, from_s: float, forwards: float) -> dict[str, Any]:
        """Find the next doubtful beat, or the previous one if ``forwards`` is 0."""
        with self._lock:
            return {"time_s": self._view_of(number).next_doubtful_beat(from_s, bool(forwards))}

    def edit(
        self,
        number: int,
        time_s: float,
        end_s: float | None = None,
        reach_s: float = 0.0,
        revision: float | None = None,
    ) -> dict[str, Any]:
        """Save the edit that a click or a drag asks for.

        A click on a beat that was edited since the page's ``revision`` would undo that edit, and
        is refused.
        """
        with self._lock:
            self._view_of(number)  # Reading a recording is too slow to keep other reviews waiting.
            with self._edit_log.locked():
                view = self._view_of(number)
                unseen = set(view.edits) ^ set(self._edits_at(revision, view))
                if end_s is None and any(
                    other.end_s is None and abs(other.time_s - time_s) <= _SAME_PLACE_S
                    for other in unseen
                ):
                    raise _stale_error("that beat was")
                edit = view.edit_for(time_s, end_s, reach_s)
                self._edit_log.append(self._stretches[number][0], edit)
            return {"message": f"Saved: {edit}.", **self._view_of(number).about()}

    def undo(self, number: int, revision: float | None = None) -> dict[str, Any]:
        """Take back a recording's last edit, unless the page's ``revision`` ended in another."""
        with self._lock:
            self._view_of(number)
            with self._edit_log.locked():
                view = self._view_of(number)
                if view.edits[-1:] != self._edits_at(revision, view)[-1:]:
                    raise _stale_error("this recording was")
                edit = self._edit_log.undo(self._stretches[number][0])
            message = f"Undone: {edit}." if edit else "This recording has no edit to undo."
            about = self._view_of(number).about()
            return {"message": message, "time_s": edit and edit.time_s, **about}


def _stale_error(what: str) -> InputError:
    return InputError(
        f"{what} edited in another tab or program meanwhile, so nothing was changed. The page "
        "now shows those edits."
    )


def _worst_quality(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Summarise a recording's quality by its worst stretch."""
    return {
        "quality": min((row["quality"] for row in rows), key=_WORST_FIRST.index, default=_UNREAD),
        "doubtful_pct": max(
            (max(r["corrected_pct"], 100 - r["coverage_pct"]) for r in rows), default=0
        ),
    }
