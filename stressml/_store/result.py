"""What a command returns."""

from dataclasses import replace
from pathlib import Path

from stressml._reports.page import notebook_view
from stressml._store import publish
from stressml._store.contents import ResultParts
from stressml._types.given import PathLike


class Result(ResultParts):
    """A ``finding``, with its ``metrics``, ``tables``, ``notes``, ``settings`` and ``model``."""

    def save(self, folder: PathLike, *, overwrite: bool = False, track: bool | None = None) -> Path:
        """Write the folder that ``out=`` would have written, and track it as that would.

        ``overwrite`` replaces an earlier result. ``track=False`` keeps it out of MLflow.

        Examples
        --------
        >>> import stressml
        >>> study = stressml.simulate_study("simulated", n_subjects=6, signal="rr")
        >>> folder = stressml.stage_statistics(study).save("described", track=False)
        >>> (folder / "report.html").is_file()
        True
        """
        settings = replace(
            self.settings,
            overwrite=overwrite or self.settings.overwrite,
            track=self.settings.track if track is None else track,
        )
        publish.reserve(folder, settings, self.protected)
        publish.publish(replace(self, settings=settings), folder)
        return Path(folder)

    def __repr__(self) -> str:
        return f"<{self.command} result: {self.finding} Tables: {', '.join(self.tables)}.>"

    def _repr_html_(self) -> str:
        return notebook_view(self.report, self.notes, list(self.tables))
