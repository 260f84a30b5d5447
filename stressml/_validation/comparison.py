"""Validating several feature sets and classifiers on the same folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, count
from typing import Any

import pandas as pd

from stressml._learning.own import OwnClassifier
from stressml._learning.recipe import AnyClassifier, Recipe
from stressml._learning.tuning import Classifier
from stressml._types.notes import Notes
from stressml._types.scores import Estimate
from stressml._types.settings import Settings
from stressml._types.verdict import Verdict
from stressml._validation import fitting
from stressml._validation.controls import Controls, run_controls
from stressml._validation.dataset import Dataset
from stressml._validation.fitting import HeldOut
from stressml._validation.shuffles import Entrant, Shuffled, permutation_test


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    set: str
    model: str
    n_features: int
    held_out: HeldOut

    @property
    def name(self) -> str:
        return f"{self.set}, {self.model}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    data: Dataset
    classifiers: list[AnyClassifier]
    candidates: list[Candidate]
    controls: Controls
    shuffled: Shuffled
    """Its entrants are the candidates."""

    @property
    def ranked(self) -> list[Candidate]:
        return _ranked(self.candidates)

    @property
    def verdict(self) -> Verdict:
        """On the best candidate, allowing for its being picked."""
        best = self.ranked[0]
        margin = best.held_out.scores.balanced_accuracy.value - self.data.guessing
        return self.shuffled.verdict(self.candidates.index(best), margin)

    @property
    def lead(self) -> Estimate:
        best, second, *_ = self.ranked
        return best.held_out.gain_over(second.held_out)

    @property
    def favoured(self) -> Candidate | None:
        """The best, if it is above chance and clearly ahead of the second."""
        return self.ranked[0] if self.verdict.above_chance and self.lead.low > 0 else None

    def metrics(self) -> dict[str, Any]:
        names = {"best": self.ranked[0].name, "favoured": self.favoured and self.favoured.name}
        tested = self.verdict.as_dict() | self.shuffled.metrics()
        return names | tested | self.data.metrics() | self.controls.metrics()

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        rows = [
            {
                "set": own.set,
                "model": own.model,
                "n_features": own.n_features,
                **own.held_out.scores.as_row(),
                "p_value": self.shuffled.p_value(index, corrected=False),
                "p_corrected": self.shuffled.p_value(index, corrected=True),
            }
            for index, own in enumerate(self.candidates)
        ]
        pairs = [
            {"first": a.name, "second": b.name, **a.held_out.gain_over(b.held_out).as_dict()}
            for a, b in combinations(self.ranked, 2)
        ]
        differences = pd.DataFrame(pairs).rename(columns={"value": "difference"})
        return {"compare": pd.DataFrame(rows), "differences": differences}


def _ranked(candidates: list[Candidate]) -> list[Candidate]:
    """The best first."""
    return sorted(candidates, key=lambda own: -own.held_out.scores.balanced_accuracy.value)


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
    entrants = []
    for name, features in sets.items():
        x = data.checked_matrix(features)
        for model, classifier in classifiers.items():
            recipe = replace(Recipe.of(settings), classifier=classifier)
            recipe = data.recipe(recipe, features)
            entrants.append(Entrant(x, recipe))
            fitting.note_limits(data, recipe, notes)
            held_out = fitting.cross_validate(data, x, recipe, settings, f"{name}, {model}")
            candidates.append(
                Candidate(
                    set=name,
                    model=model,
                    n_features=len(features),
                    held_out=held_out,
                )
            )
    return Comparison(
        data=data,
        classifiers=list(classifiers.values()),
        candidates=candidates,
        controls=run_controls(data, _ranked(candidates)[0].held_out, settings),
        shuffled=permutation_test(data, entrants, settings),
    )
