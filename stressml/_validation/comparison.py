"""Validating several feature sets and classifiers on the same folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, count
from typing import Any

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
from stressml._validation.permutation_test import Candidate, PermutationResult, permutation_test
from stressml._validation.signal_fusion import (
    NO_OWN_KERNELS,
    SetFeatures,
    build_fusion_spec,
    can_fuse,
    note_empty_sets,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class CandidateResult:
    """The cross-validated result of one feature set or fusion, with one classifier."""

    set: str
    strategy: str
    """The fusion strategy; empty for a single feature set."""
    model: str
    n_features: int
    held_out: HeldOut

    @property
    def name(self) -> str:
        features = f"{self.set} ({self.strategy})" if self.strategy else self.set
        return f"{features}, {self.model}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """All candidates of ``compare``, with the controls and their joint permutation test."""

    data: Dataset
    classifiers: list[AnyClassifier]
    candidates: list[CandidateResult]
    controls: Controls
    shuffled: PermutationResult
    """The permutation test of all the candidates, in their order."""

    @property
    def fuses(self) -> bool:
        """Whether any candidate is a fusion of feature sets."""
        return any(candidate.strategy for candidate in self.candidates)

    @property
    def ranked(self) -> list[CandidateResult]:
        """The candidates by balanced accuracy, the best first."""
        return _best_first(self.candidates)

    @property
    def verdict(self) -> Verdict:
        """The test of the best candidate against chance, corrected for picking the best."""
        best = self.ranked[0]
        margin = best.held_out.scores.balanced_accuracy.value - self.data.chance_level
        return self.shuffled.verdict(self.candidates.index(best), margin)

    @property
    def lead(self) -> Estimate:
        """The best candidate's gain in balanced accuracy over the second best."""
        best, second, *_ = self.ranked
        return best.held_out.gain_over(second.held_out)

    @property
    def favoured(self) -> CandidateResult | None:
        """The best candidate if it is above chance and clearly ahead of the second, else None."""
        return self.ranked[0] if self.verdict.above_chance and self.lead.low > 0 else None

    def metrics(self) -> dict[str, Any]:
        """Return the content of metrics.json."""
        names = {"best": self.ranked[0].name, "favoured": self.favoured and self.favoured.name}
        test = self.verdict.as_dict() | self.shuffled.metrics()
        return names | test | self.data.metrics() | self.controls.metrics()

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The table of the candidates, and that of their pairwise differences."""
        rows = [
            {
                "set": candidate.set,
                **({"strategy": candidate.strategy or SINGLE} if self.fuses else {}),
                "model": candidate.model,
                "n_features": candidate.n_features,
                **candidate.held_out.scores.as_row(),
                "p_value": self.shuffled.p_value(index, corrected=False),
                "p_corrected": self.shuffled.p_value(index, corrected=True),
            }
            for index, candidate in enumerate(self.candidates)
        ]
        pairs = [
            {"first": a.name, "second": b.name, **a.held_out.gain_over(b.held_out).as_dict()}
            for a, b in combinations(self.ranked, 2)
        ]
        differences = pd.DataFrame(pairs).rename(columns={"value": "difference"})
        return {"compare": pd.DataFrame(rows), "differences": differences}


def _best_first(candidates: list[CandidateResult]) -> list[CandidateResult]:
    return sorted(candidates, key=lambda result: -result.held_out.scores.balanced_accuracy.value)


def named_classifiers(settings: Settings) -> dict[str, AnyClassifier]:
    """Return the classifiers of ``settings.models`` by name.

    Unnamed user classifiers of the same kind are numbered.
    """
    classifiers: dict[str, AnyClassifier] = {}
    for entry in settings.models:
        if isinstance(entry, str):
            model, _, kernel = entry.partition("-")
            classifiers[entry] = BuiltInClassifier(model, kernel or "linear")
            continue
        classifier = UserClassifier(entry[1] if isinstance(entry, tuple) else entry)
        name = entry[0] if isinstance(entry, tuple) else classifier.name
        names = chain([name], (f"{name} {number}" for number in count(2)))
        taken = (*classifiers, *settings.models)
        classifiers[next(free for free in names if free not in taken)] = classifier
    return classifiers


def validate_candidates(
    data: Dataset,
    sets: SetFeatures,
    classifiers: Mapping[str, AnyClassifier],
    settings: Settings,
    notes: Notes,
) -> Comparison:
    """Validate each feature set, and each fusion of all the sets, with each classifier."""
    note_empty_sets(data, sets, notes)
    inputs: list[tuple[str, Sequence[str], FusionSpec | None]]
    inputs = [(name, features, None) for name, features in sets.items()]
    inputs += [
        ("+".join(sets), data.table.features, build_fusion_spec(data, sets, strategy, notes))
        for strategy in settings.strategies
    ]
    results = []
    candidates = []
    for name, features, fusion in inputs:
        x = data.checked_matrix(features)
        strategy = fusion.strategy if fusion else ""
        for model, classifier in classifiers.items():
            if not can_fuse(strategy, classifier):
                notes.add(f"{NO_OWN_KERNELS}, so it is left out for {model}")
                continue
            recipe = replace(Recipe.from_settings(settings), classifier=classifier, fusing=fusion)
            recipe = data.recipe(recipe, features)
            candidates.append(Candidate(x, recipe))
            cross_validation.note_limits(data, recipe, notes)
            label = ", ".join(filter(None, [name, strategy, model]))
            results.append(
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
        candidates=results,
        controls=run_controls(data, _best_first(results)[0].held_out, settings),
        shuffled=permutation_test(data, candidates, settings),
    )
