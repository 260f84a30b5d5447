"""Where pickles of release b057448 look for their result."""

from typing import Any

from stressml._reports.page import Report, Section
from stressml._store import result


class Result:
    """Turns into today's result as it is unpickled. Its report keeps the words, not the figures."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        drawn = old.pop("_drawn")
        texts = [name for name in ("quality", "methods") if name in drawn]
        report = Report(
            title=old["command"].capitalize(),
            finding=old.pop("finding"),
            sections=[Section(name.capitalize(), drawn[name]) for name in texts],
        )
        vars(self).update(vars(result.Result(**old, report=report)))
        object.__setattr__(self, "__class__", result.Result)
