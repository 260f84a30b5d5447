"""The public ``Model`` class."""

from html import escape
from pathlib import Path
from typing import Literal

import pandas as pd

from stressml._core.array_types import Floats, Labels
from stressml._core.errors import listing
from stressml._core.public_names import public
from stressml._core.signal_kinds import AUXILIARY_KINDS
from stressml._core.user_inputs import PathLike
from stressml._learning.steps import apply_chain
from stressml._models import model_file
from stressml._models.model_parts import ModelParts, reference_of_model
from stressml._models.scoring import prediction_columns, preprocess
from stressml._models.stream import Stream
from stressml._models.stream_scorer import StreamScorer
from stressml._settings.argument_types import RecordingLike
from stressml._utils import atomic_write


@public()
class Model(ModelParts):
    """A trained classifier, as ``load_model`` returns it.

    ``stressml.predict`` applies it to recordings or biomarkers.
    It has ``classes``, ``inputs`` (the columns that it takes) and ``about``.

    Examples
    --------
    >>> import stressml
    >>> isinstance(stressml.load_model("rest-vs-stress"), stressml.Model)
    True
    """

    def save(self, path: PathLike) -> Path:
        """Write the model file, which ``load_model`` and the command line read.

        Examples
        --------
        >>> import stressml
        >>> path = stressml.load_model("rest-vs-stress").save("copy.stressml")
        >>> stressml.load_model(path).classes
        ('rest', 'stress')
        """
        atomic_write.check_file(Path(path))
        model_file.save_model(self, Path(path))
        return Path(path)

    def __repr__(self) -> str:
        facts = "".join(f"\n  {name}: {text}" for name, text in self._facts().items())
        return f"stressml model{facts}"

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align: left">{escape(text)}</td></tr>'
            for name, text in self._facts().items()
        )
        return f"<p><strong>stressml model</strong></p><table>{rows}</table>"

    def _facts(self) -> dict[str, str]:
        """Return the lines of the printed description, by their headings."""
        about = self.about
        settings = self.measurement.settings
        facts = {
            "Classifier": str(about.get("classifier", "")),
            "Classes": listing(self.classes),
            "Inputs": listing(self.needed_inputs, 30),
        }
        if self.measurement.marker_units is not None:
            facts["Takes"] = "a marker table"
        elif not self.measurement.features:
            facts["Takes"] = "a feature table"
        else:
            span = (
                f"{settings['window_s']:g} s windows" if settings.get("window_s") else "stretches"
            )
            facts["Takes"] = f"recordings, in {span}, or a feature table"
        if about.get("blocks"):
            facts["Fusion"] = f"{about['strategy']}, of {listing(about['blocks'])}"
        facts |= reference_of_model(self).model_facts
        score = about.get("balanced_accuracy") or {}
        if all(score.get(name) is not None for name in ("value", "low", "high")):
            people = "simulated subjects" if about.get("simulated") else "subjects"
            facts["Balanced accuracy"] = (
                f"{score['value']:.2f} ({score['low']:.2f} to {score['high']:.2f}) in "
                f"{about.get('n_subjects')} held-out {people}"
            )
        return facts

    def predict_proba(self, table: pd.DataFrame | Floats) -> Floats:
        """Return class probabilities (rows, classes). Empty values count as the training mean."""
        return apply_chain(self.computation.classifier, preprocess(self, table))

    def predict(self, table: pd.DataFrame | Floats) -> Labels:
        """Return the likeliest class of each row of a feature table; None for an unusable row."""
        return prediction_columns(self, table)["predicted"]

    def stream(
        self,
        signal: Literal["rr", "ecg", "ppg", "hr"],
        rate_hz: float | None = None,
        *,
        baseline: RecordingLike | None = None,
        **auxiliary_rates_hz: float | None,
    ) -> Stream:
        """Open a ``Stream``, which scores one person's windows as their signals arrive.

        The model must have windows, and no reference that needs later ones, as ``relative`` does.

        Parameters
        ----------
        signal
            The kind of heart signal: intervals in ms, an ECG, a pulse wave or a heart rate in bpm.
        rate_hz
            Its sampling rate. Intervals have none.
        baseline
            The person's resting recording, for a model with a personal baseline. Without it, the
            stream's first seconds are the baseline, and no window that overlaps them is returned.
        **auxiliary_rates_hz
            The rate of each other signal that will be pushed: ``resp_rate_hz``, ``eda_rate_hz``,
            ``acc_rate_hz`` or ``temp_rate_hz``. All signals start at the same instant.

        Examples
        --------
        >>> import stressml
        >>> stressml.load_model("rest-vs-stress").stream(signal="ecg", rate_hz=130)
        <Stream of 0 s: ecg>
        """
        kinds = {f"{key}_rate_hz": key for key in AUXILIARY_KINDS}
        if unexpected := [name for name in auxiliary_rates_hz if name not in kinds]:
            raise TypeError(
                f"unexpected keyword {unexpected[0]!r}. Other signals are declared by "
                f"{listing(kinds)}."
            )
        rates_hz = {kinds[name]: hz for name, hz in auxiliary_rates_hz.items() if hz is not None}
        scorer = StreamScorer(
            self, signal=signal, rate_hz=rate_hz, auxiliary_rates_hz=rates_hz, baseline=baseline
        )
        return Stream(scorer, signal)


def read_model(path: Path) -> Model:
    """Read and check a model file."""
    return Model(**vars(model_file.read_parts(path)))
