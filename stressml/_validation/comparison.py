"""Validating several feature sets and classifiers on the same folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import pandas as pd

from stressml._learning.recipe import Recipe
from stressml._learning.tuning import Classifier
from stressml._types.notes import Notes
from stressml._types.settings import Settings
from stressml._validation import fitting
from stressml._validation.dataset import Dataset
from stressml._validation.fitting import HeldOut


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    set: str
    model: str
    n_features: int
    held_out: HeldOut

    @property
    def name(self) -> str:
        return f"{self.set}, {self.model}"


@dataclass(frozen=True, eq=False)
class Comparison:
    data: Dataset
    classifiers: list[Classifier]
    candidates: list[Candidate]

    @property
    def ranked(self) -> list[Candidate]:
        """The best first."""
        return sorted(self.candidates, key=lambda c: -c.held_out.scores.balanced_accuracy.value)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        rows = [
            {"set": c.set, "model": c.model, "n_features": c.n_features}
            | c.held_out.scores.as_row()
            for c in self.candidates
        ]
        pairs = [
            {"first": a.name, "second": b.name, **a.held_out.gain_over(b.held_out).as_dict()}
            for a, b in combinations(self.ranked, 2)
        ]
        differences = pd.DataFrame(pairs).rename(columns={"value": "difference"})
        return {"compare": pd.DataFrame(rows), "differences": differences}


def named_classifiers(settings: Settings) -> dict[str, Classifier]:
    found = {}
    for name in settings.models:
        model, _, kernel = name.partition("-")
        found[str(name)] = Classifier(model, kernel or "linear")
    return found


def validate_candidates(
    data: Dataset,
    sets: Mapping[str, Sequence[str]],
    classifiers: Mapping[str, Classifier],
    settings: Settings,
    notes: Notes,
) -> Comparison:
    """Each set of features with each classifier."""
    candidates = []
    for name, features in sets.items():
        x = data.checked_matrix(features)
        for model, classifier in classifiers.items():
            recipe = replace(Recipe.of(settings), classifier=classifier)
            fitting.note_approximations(data, recipe, notes)
            held_out = fitting.cross_validate(data, x, recipe, settings, f"{name}, {model}")
            candidates.append(
                Candidate(set=name, model=model, n_features=len(features), held_out=held_out)
            )
    return Comparison(data, list(classifiers.values()), candidates)
