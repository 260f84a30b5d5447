"""Validating several feature sets and classifiers on the same folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, count

import pandas as pd

from stressml._learning.own import OwnClassifier
from stressml._learning.recipe import AnyClassifier, Recipe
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
    classifiers: list[AnyClassifier]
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


def named_classifiers(settings: Settings) -> dict[str, AnyClassifier]:
    """Users' own classifiers of one kind are numbered, unless they were given names."""
    found: dict[str, AnyClassifier] = {}
    for entry in settings.models:
        if isinstance(entry, str):
            model, _, kernel = entry.partition("-")
            found[entry] = Classifier(model, kernel or "linear")
            continue
        own = OwnClassifier(entry[1] if isinstance(entry, tuple) else entry)
        name = entry[0] if isinstance(entry, tuple) else own.name
        names = chain([name], (f"{name} {number}" for number in count(2)))
        found[next(free for free in names if free not in (*found, *settings.models))] = own
    return found


def validate_candidates(
    data: Dataset,
    sets: Mapping[str, Sequence[str]],
    classifiers: Mapping[str, AnyClassifier],
    settings: Settings,
    notes: Notes,
) -> Comparison:
    """Each set of features with each classifier."""
    candidates = []
    for name, features in sets.items():
        x = data.checked_matrix(features)
        for model, classifier in classifiers.items():
            recipe = replace(Recipe.of(settings), classifier=classifier)
            recipe = recipe.naming(data.classes, features)
            fitting.note_limits(data, recipe, notes)
            held_out = fitting.cross_validate(data, x, recipe, settings, f"{name}, {model}")
            candidates.append(
                Candidate(set=name, model=model, n_features=len(features), held_out=held_out)
            )
    return Comparison(data, list(classifiers.values()), candidates)
