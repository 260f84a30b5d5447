"""The command ``fusion``."""

from __future__ import annotations

from typing import Unpack

from stressml._biomarkers.fusion_comparison import validate_fusion
from stressml._biomarkers.fusion_data import as_turned_out
from stressml._biomarkers.fusion_input import open_fusion
from stressml._core.messages.notes import Notes
from stressml._core.usable_signals import usable_by_signal
from stressml._core.user_inputs import PathLike
from stressml._extraction.optional_features import as_recorded
from stressml._models.from_fusion import fused_model
from stressml._models.from_training import note_if_code
from stressml._reports.fusion import fusion_report
from stressml._settings.argument_types import TableLike
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import FusionOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.result import Result
from stressml._store.write_result import check_output_folder, write_and_track


@settings_of("fusion")
def compare_fusion(
    markers: TableLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[FusionOptions],
) -> Result:
    """Ask which biomarkers, fused in which way, tell groups of subjects apart.

    Skewed measures enter as logarithms. If the cortisol samples have times, their curve enters too.

    Parameters
    ----------
    markers
        A table of biomarkers with each subject's group, as a path or a DataFrame.
    settings
        Settings to start from. Keyword arguments take their place.
    out
        A new folder for the report and tables. Without it, nothing is written or tracked in MLflow.

    Returns
    -------
    Result
        Its ``fusion`` table has a row per combination. Its ``metrics`` are the nested estimate for
        picking the best row, and say whether fusing helps. Its ``model`` is the recommended row,
        fitted to every subject.

    Examples
    --------
    >>> import stressml
    >>> simulated = stressml.simulate_study("simulated", n_subjects=12, signal="rr")
    >>> result = stressml.compare_fusion(simulated.markers, repeats=1, permutations=19)
    >>> result.tables["fusion"]["biomarkers"].unique().tolist()
    ['bp', 'pulse', 'cortisol', 'bp+cortisol', 'pulse+cortisol', 'bp+pulse+cortisol']
    """
    inputs = open_fusion(markers, resolve("fusion", settings, options))
    settings = inputs.settings
    check_output_folder(out, settings, inputs.files)

    notes = Notes()
    data = inputs.data(notes)
    settings = as_recorded(settings, data.windows) if data.windows else settings
    settings = as_turned_out(settings, data)
    fusion = validate_fusion(data, settings, notes)
    model = fused_model(fusion, settings)
    note_if_code(model, notes)

    result = Result(
        command="fusion",
        settings=settings,
        inputs=inputs.paths,
        copies=inputs.copies(data),
        protected=inputs.files,
        metrics=fusion.metrics(settings)
        | {"usable_by_signal": usable_by_signal(data.windows) if data.windows else {}},
        tables=fusion.tables,
        report=fusion_report(fusion, settings, notes),
        model=model,
        notes=tuple(notes),
        simulated=data.simulated,
        fingerprint=inputs.fingerprint(data),
    )
    write_and_track(result, out)
    return result
