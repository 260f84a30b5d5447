"""The public ``Result`` class, which the analysis commands return."""

from dataclasses import replace
from pathlib import Path

from stressml._core.public_names import public
from stressml._core.user_inputs import PathLike
from stressml._reports.page import notebook_view
from stressml._store.result_parts import ResultParts
from stressml._store.write_result import check_output_folder, write_and_track


@public()
class Result(ResultParts):
    """The outcome of an analysis: its finding, metrics, tables and model.

    Attributes
    ----------
    finding : str
        The answer in one sentence, and then each further fact or doubt on a line of its own.
    metrics : dict
        The numbers, as in metrics.json.
    tables : dict of DataFrame
        The tables, by the names of their CSV files.
    notes : tuple of str
        Every warning of the run, and every fact that was noted without one.
    settings : Settings
        The settings that were used.
    model : Model or None
        The trained model, if the analysis gives one.
    mlflow : dict
        ``run_id``, ``model_uri`` and ``tracking_uri``, once the result is tracked.

    Examples
    --------
    >>> import stressml
    >>> study = stressml.simulate_study("simulated", n_subjects=6, signal="rr")
    >>> result: stressml.Result = stressml.check_study(study)
    >>> list(result.tables)
    ['problems', 'quality']
    """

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
        check_output_folder(folder, settings, self.protected)
        write_and_track(replace(self, settings=settings), folder)
        return Path(folder)

    def __repr__(self) -> str:
        return f"<{self.command} result: {self.finding} Tables: {', '.join(self.tables)}.>"

    def _repr_html_(self) -> str:
        return notebook_view(self.report, self.notes, list(self.tables))
