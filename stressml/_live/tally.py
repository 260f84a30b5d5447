"""Warning of a fault that may recur all day, without flooding the screen."""

from stressml._core.errors import warn

_WARNED_SINGLY = 5


class Tally:
    """Counts one kind of fault. It warns of the first few, and then at each power of ten."""

    def __init__(self, plural: str) -> None:
        self._plural = plural
        self._count = 0
        self._warned_at = 0

    def add(self, message: str) -> None:
        self._count += 1
        if self._count <= _WARNED_SINGLY:
            warn(message)
            self._warned_at = self._count
        elif str(self._count).rstrip("0") == "1":
            warn(f"{message} ({self._count} {self._plural} so far)")
            self._warned_at = self._count

    def close(self) -> None:
        """Give the total, if some of it went unmentioned."""
        if self._count > self._warned_at:
            warn(f"there were {self._count} {self._plural} in all")
