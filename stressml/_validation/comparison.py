"""Validating several feature sets and classifiers on the same folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, compress, count
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Mask
from stressml._core.messages.notes import Notes
from stressml._core.results.verdict import Verdict
from stressml._learning.fusion_strategies import SINGLE
from stressml._learning.preprocessing import angle_encoding
from stressml._learning.recipe import AnyClassifier, FusionSpec, Recipe
from stressml._learning.stats.paired_scores import smooth_score_of_folds
from stressml._learning.steps import apply_chain
from stressml._learning.tuning import BuiltInClassifier
from stressml._learning.user_classifier import UserClassifier
from stressml._settings.declaration import Settings
from stressml._validation import cross_validation
from stressml._validation.checks.controls import Controls, run_controls
from stressml._validation.cross_validation import HeldOut
from stressml._validation.dataset import Dataset
from stressml._validation.fusion_verdict import FusionVerdict, Row, judge_fusion, ties_with_best
from stressml._validation.nested_choice import scores_without_subject
from stressml._validation.permutation_test import Candidate, PermutationResult, permutation_test
from stressml._validation.score_breakdown import Breakdown, break_down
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
    row: Row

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
    breakdown: Breakdown
    """The best candidate's scores by person, study and subgroup."""
    fusion: FusionVerdict | None
    """Whether fusing the sets helps; None if no candidate fuses them."""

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

    @cached_property
    def tied(self) -> list[CandidateResult]:
        """The best candidate, and after it those that the data cannot tell from it."""
        ties = ties_with_best([candidate.row for candidate in self.candidates], self.verdict)
        return _best_first(list(compress(self.candidates, ties)))

    @property
    def favoured(self) -> CandidateResult | None:
        """The best candidate if it is above chance and no other is tied with it, else None."""
        return self.tied[0] if self.verdict.above_chance and len(self.tied) == 1 else None

    @property
    def favoured_set(self) -> str | None:
        """The features of the best candidate, if it is above chance and all ties share them."""
        share_features = len({candidate.set for candidate in self.tied}) == 1
        has_rival = len({candidate.set for candidate in self.candidates}) > 1
        return (
            self.tied[0].set if self.verdict.above_chance and share_features and has_rival else None
        )

    def metrics(self) -> dict[str, Any]:
        """Return the content of metrics.json."""
        content: dict[str, Any] = {
            "best": self.ranked[0].name,
            "favoured": self.favoured and self.favoured.name,
            "favoured_set": self.favoured_set,
            "tied_with_best": [candidate.name for candidate in self.tied],
        }
        if self.fusion:
            content |= self.fusion.metrics()
            content["recommended"] = self.candidates[self.fusion.recommended].name
        test = self.verdict.as_dict() | self.shuffled.metrics()
        return content | test | self.data.metrics() | self.controls.metrics()

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The table of the candidates, and that of their pairwise differences."""
        rows = [
            {
                "set": candidate.set,
                **({"strategy": candidate.strategy or SINGLE} if self.fusion else {}),
                "model": candidate.model,
                "n_features": candidate.n_features,
                **candidate.held_out.scores.as_row(),
                "p_value": self.shuffled.p_value(index, corrected=False),
                "p_corrected": self.shuffled.p_value(index, corrected=True),
                "tied_with_best": candidate in self.tied,
            }
            for index, candidate in enumerate(self.candidates)
        ]
        pairs = [
            {"first": a.name, "second": b.name, **a.held_out.gain_over(b.held_out).as_dict()}
            | {"p_value": a.row.score.p_value_against(b.row.score)}
            for a, b in combinations(self.ranked, 2)
        ]
        differences = pd.DataFrame(pairs).rename(columns={"value": "difference"})
        blocks = {"blocks": self.fusion.blocks} if self.fusion else {}
        tables = {"compare": pd.DataFrame(rows), "differences": differences}
        return tables | blocks | self.breakdown.tables


def _best_first(candidates: list[CandidateResult]) -> list[CandidateResult]:
    return sorted(candidates, key=lambda result: -round(result.row.accuracy.value, 12))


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
            candidates.append(Candidate(x, recipe, data.mirrored_matrix(features)))
            cross_validation.note_limits(data, recipe, notes)
            label = ", ".join(filter(None, [name, strategy, model]))
            fits = cross_validation.fit_folds(data, x, recipe, settings, label)
            by_fit = np.array([apply_chain(fitted.chain, x) for fitted in fits])
            out_of_fold = by_fit[data.folds.of_row, np.arange(len(x))]
            held_out = cross_validation.score_probabilities(data, out_of_fold, settings.seed)
            row = Row(
                blocks=tuple(sets) if fusion else (name,),
                strategy=strategy,
                accuracy=held_out.scores.balanced_accuracy,
                score=smooth_score_of_folds(by_fit, data.y, data.subjects, data.folds.of_row),
                is_linear=getattr(classifier, "kernel", "") == "linear",
            )
            results.append(
                CandidateResult(
                    set=name,
                    strategy=strategy,
                    model=model,
                    n_features=len(features),
                    held_out=held_out,
                    row=row,
                )
            )
    best = _best_first(results)[0].held_out
    fuses = any(result.strategy for result in results)
    return Comparison(
        data=data,
        classifiers=list(classifiers.values()),
        candidates=results,
        controls=run_controls(data, best, settings),
        shuffled=permutation_test(data, candidates, settings),
        breakdown=break_down(data, best, settings.seed),
        fusion=_judge_fusion(data, sets, results, candidates, settings) if fuses else None,
    )


def _judge_fusion(
    data: Dataset,
    sets: SetFeatures,
    results: Sequence[CandidateResult],
    candidates: Sequence[Candidate],
    settings: Settings,
) -> FusionVerdict:
    """Test whether fusing the sets helps, and estimate its gain and what each set adds."""
    inner_scores = scores_without_subject(data, candidates, settings)
    probabilities = np.array([result.held_out.probabilities for result in results])
    is_fused = np.array([result.row.fuses for result in results])

    def chosen_among(allowed: Mask) -> HeldOut:
        choices = np.where(allowed, inner_scores.round(12), -1).argmax(axis=1)
        chosen = probabilities[choices, np.arange(len(choices))]
        return cross_validation.score_probabilities(data, chosen, settings.seed)

    def serial_fusion_of(names: tuple[str, ...]) -> HeldOut:
        """Validate these sets side by side with the first classifier, unless that is done."""
        for result in results:
            is_serial = result.strategy in ("", "serial") and result.model == results[0].model
            if is_serial and result.row.blocks == names:
                return result.held_out
        features = [feature for name in names for feature in sets[name]]
        first = candidates[0].recipe.classifier
        recipe = data.recipe(replace(Recipe.from_settings(settings), classifier=first), features)
        x = data.matrix(features)
        return cross_validation.cross_validate(data, x, recipe, settings, "+".join(names))

    everything = serial_fusion_of(tuple(sets))
    added_accuracy = {
        name: everything.gain_over(serial_fusion_of(tuple(k for k in sets if k != name)))
        for name in sets
    }
    blocks = {}
    for name, features in sets.items():
        angles = data.recipe(candidates[0].recipe, features).angles
        x = data.matrix(features)
        if (mirrored := data.mirrored_matrix(features)) is not None:
            x = (
                x - mirrored
            ) / 2  # What a visit shares with its mirror image is order, not effect.
        blocks[name] = angle_encoding(len(features), angles)(x)
    return judge_fusion(
        [result.row for result in results],
        data.added_information(blocks),
        chosen_among(is_fused).gain_over(chosen_among(~is_fused)),
        added_accuracy,
    )
