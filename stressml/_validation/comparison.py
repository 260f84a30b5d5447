"""Validating several feature sets and classifiers on the same folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, count
from typing import Any, NamedTuple

import pandas as pd

from stressml._core.messages.notes import Notes
from stressml._core.results.scores import Estimate
from stressml._core.results.verdict import Verdict
from stressml._learning.fusion_strategies import SINGLE
from stressml._learning.recipe import AnyClassifier, FusionSpec, Recipe
from stressml._learning.tuning import BuiltInClassifier
from stressml._learning.user_classifier import UserClassifier
from stressml._settings.declaration import Settings
from stressml._validation import cross_validation
from stressml._validation.controls import Controls, run_controls
from stressml._validation.cross_validation import HeldOut
from stressml._validation.dataset import Dataset
from stressml._validation.permutation_test import Candidate, Shuffled, permutation_test
from stressml._validation.signal_fusion import NO_OWN_KERNELS, Sets, can_fuse, fusing, note_gaps


@dataclass(frozen=True, eq=False, kw_only=True)
class CandidateResult:
    set: str
    strategy: str
    """Empty for a set alone."""
    model: str
    n_features: int
    held_out: HeldOut

    @property
    def name(self) -> str:
        features = f"{self.set} ({self.strategy})" if self.strategy else self.set
        return f"{features}, {self.model}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    data: Dataset
    classifiers: list[AnyClassifier]
    candidates: list[CandidateResult]
    controls: Controls
    shuffled: Shuffled
    """Its entrants are the candidates."""

    @property
    def fuses(self) -> bool:
        return any(own.strategy for own in self.candidates)

    @property
    def ranked(self) -> list[CandidateResult]:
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
    def favoured(self) -> CandidateResult | None:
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
                **({"strategy": own.strategy or SINGLE} if self.fuses else {}),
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


def _ranked(candidates: list[CandidateResult]) -> list[CandidateResult]:
    """The best first."""
    return sorted(candidates, key=lambda own: -own.held_out.scores.balanced_accuracy.value)


def named_classifiers(settings: Settings) -> dict[str, AnyClassifier]:
    """Users' own classifiers of one kind are numbered, unless they were given names."""
    found: dict[str, AnyClassifier] = {}
    for entry in settings.models:
        if isinstance(entry, str):
            model, _, kernel = entry.partition("-")
            found[entry] = BuiltInClassifier(model, kernel or "linear")
            continue
        own = UserClassifier(entry[1] if isinstance(entry, tuple) else entry)
        name = entry[0] if isinstance(entry, tuple) else own.name
        names = chain([name], (f"{name} {number}" for number in count(2)))
        found[next(free for free in names if free not in (*found, *settings.models))] = own
    return found


class _Input(NamedTuple):
    name: str
    features: Sequence[str]
    fusing: FusionSpec | None


def validate_candidates(
    data: Dataset,
    sets: Sets,
    classifiers: Mapping[str, AnyClassifier],
    settings: Settings,
    notes: Notes,
) -> Comparison:
    """Each set of features, and each fusion of them all, with each classifier."""
    note_gaps(data, sets, notes)
    inputs = [_Input(name, features, None) for name, features in sets.items()]
    inputs += [
        _Input("+".join(sets), data.table.features, fusing(data, sets, strategy, notes))
        for strategy in settings.strategies
    ]
    candidates = []
    entrants = []
    for name, features, fused in inputs:
        x = data.checked_matrix(features)
        strategy = fused.strategy if fused else ""
        for model, classifier in classifiers.items():
            if not can_fuse(strategy, classifier):
                notes.add(f"{NO_OWN_KERNELS}, so it is left out for {model}")
                continue
            recipe = replace(Recipe.from_settings(settings), classifier=classifier, fusing=fused)
            recipe = data.recipe(recipe, features)
            entrants.append(Candidate(x, recipe))
            cross_validation.note_limits(data, recipe, notes)
            label = ", ".join(filter(None, [name, strategy, model]))
            candidates.append(
                CandidateResult(
                    set=name,
                    strategy=strategy,
                    model=model,
                    n_features=len(features),
                    held_out=cross_validation.cross_validate(data, x, recipe, settings, label),
                )
            )
    return Comparison(
        data=data,
        classifiers=list(classifiers.values()),
        candidates=candidates,
        controls=run_controls(data, _ranked(candidates)[0].held_out, settings),
        shuffled=permutation_test(data, entrants, settings),
    )
