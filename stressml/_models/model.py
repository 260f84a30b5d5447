"""The public ``Model`` class, and applying a model to a feature table."""

from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Labels
from stressml._core.class_labels import probability_columns
from stressml._core.errors import InputError, listing
from stressml._core.public_names import public
from stressml._core.quality import UNUSABLE
from stressml._core.user_inputs import PathLike
from stressml._features.catalogue import angles
from stressml._io.tables.dataframes import header_text
from stressml._learning.steps import Log, apply_chain
from stressml._models import model_file
from stressml._models.model_parts import ModelParts, reference_of_model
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


def read_model(path: Path) -> Model:
    """Read and check a model file."""
    return Model(**vars(model_file.read_parts(path)))


def preprocess(model: Model, table: pd.DataFrame | Floats) -> Floats:
    """Return a feature table after the model's preprocessing, with shape (rows, measures)."""
    if isinstance(table, pd.DataFrame):
        table = table.set_axis([header_text(name) for name in table.columns], axis=1)
        table = _with_reference(model, table)
        table = table[[name for name in model.inputs if name in table]]
        if absent := [name for name in model.needed_inputs if name not in table]:
            raise InputError(f"the feature table lacks {listing(absent)}. Add them, if only empty.")
        table = _to_numbers(table.reindex(columns=list(model.inputs)))
    if np.ndim(table) != 2 or np.shape(table)[1] != len(model.inputs):
        raise InputError(
            f"this takes a feature table with the columns {listing(model.inputs)}. "
            "For a recording, use stressml.predict(model, file)."
        )
    x = np.asarray(table, dtype=float)
    return apply_chain(model.computation.preprocessing, np.where(np.isfinite(x), x, np.nan))


def _with_reference(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """Add the reference's columns, if the table lacks them and the model can compute them."""
    reference = reference_of_model(model)
    measures = list(model.computation.measures)
    columns = model.inputs[: len(measures)]
    if not reference.request_columns or any(name in table for name in columns):
        return table
    logarithm = model.computation.preprocessing[0]
    assert isinstance(logarithm, Log)
    values = reference.compute_for_request(
        table,
        _to_numbers(table.reindex(columns=measures)),
        floors=logarithm.floor[: len(measures)],
        is_angle=np.isin(measures, list(angles(measures))),
    )
    return table.assign(**dict(zip(columns, values.T, strict=True)))


def _to_numbers(table: pd.DataFrame) -> Floats:
    numbers = table.apply(pd.to_numeric, errors="coerce")
    rows, columns = np.nonzero((numbers.isna() & table.notna() & (table != "")).to_numpy(bool))
    if len(rows):
        raise InputError(
            f"row {table.index[rows[0]]}, column {table.columns[columns[0]]!r}: "
            f"{table.iloc[rows[0], columns[0]]!r} is not a number. Correct it."
        )
    return numbers.to_numpy(float, na_value=np.nan)


def prediction_columns(model: Model, table: pd.DataFrame | Floats) -> dict[str, Any]:
    """Return the prediction columns, empty where a row is unusable or has no input at all."""
    x = preprocess(model, table)
    unusable = np.isnan(x[:, model.computation.used]).all(axis=1)
    if isinstance(table, pd.DataFrame) and "quality" in table:
        unusable |= (table["quality"] == UNUSABLE).to_numpy()
    probabilities = apply_chain(model.computation.classifier, x)
    probabilities[unusable] = np.nan
    return probability_columns(model.classes, probabilities)
