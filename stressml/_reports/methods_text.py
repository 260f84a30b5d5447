"""The methods of a report, a paragraph per subject, from the settings that were actually used.

Every number in them is read from the run, or from the constant that the computation uses.
"""

from collections.abc import Collection, Sequence

from stressml._core.covariates import Covariates, levels_in, numbers_in
from stressml._core.edits import ADD, EXCLUDE, REMOVE
from stressml._core.errors import counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.frequency_bands import STANDARD
from stressml._core.signal_kinds import AUXILIARY_KINDS
from stressml._core.user_inputs import describe_estimator
from stressml._features.catalogue import FAMILIES
from stressml._features.families.spectral import segment_s
from stressml._features.quality.beat_quality import CORRECTED_PCT, COVERAGE_PCT
from stressml._features.quality.window_quality import PULSE_RATE_PCT
from stressml._learning.antisymmetric_classifier import CALIBRATION_FOLDS
from stressml._learning.classifiers import INNER_FOLDS, MAX_EXACT_ROWS
from stressml._learning.preprocessing import CLIP_SD
from stressml._learning.recipe import AnyClassifier, Recipe
from stressml._learning.selection.feature_selection import SearchSettings
from stressml._learning.selection.nearest_neighbours import NEIGHBOURS
from stressml._learning.stats.metrics import RESAMPLES
from stressml._learning.tuning import COSTS, GAMMAS, LANDMARKS, BuiltInClassifier
from stressml._learning.user_classifier import UserClassifier
from stressml._reports.formatting import confidence_level, join_in_prose
from stressml._settings.declaration import Settings
from stressml._validation.covariates import MATCHED_SUBJECTS
from stressml._validation.dataset import Dataset
from stressml._validation.permutation_test import Plan
from stressml.signals._beats.tachogram import RATE_HZ
from stressml.signals._pulses.rate import SPECTRUM_SPAN_S

_DETECTORS = {"pan-tompkins": "Pan-Tompkins", "wavelet": "wavelet (Martínez et al., 2004)"}
_RESPIRATION = {
    "belt": "recorded",
    "ecg": "derived from the QRS complexes' shape",
    "ppg": "derived from the pulses' level and height",
}
_STRATEGIES = {
    "serial": "Serial fusion joined the standardised blocks.",
    "euclidean": (
        "Euclidean fusion took |a + ib| of the changes from rest, in SDs of the training subjects' "
        "resting windows, with the last-named block as b."
    ),
    "kernel": "Kernel fusion averaged one kernel per block.",
    "decision": "Decision fusion averaged the probabilities of one classifier per block.",
}


def describe_validation(
    data: Dataset, settings: Settings, classifiers: Sequence[AnyClassifier], plan: Plan
) -> dict[str, str]:
    """Write the methods of ``train`` or ``compare``, by subject."""
    learning = describe_learning(Recipe.from_settings(settings).search, len(data.y), classifiers)
    if settings.prior:
        learning += (
            f" Its probabilities were then adjusted to a prior of {settings.prior:g} for "
            f"{data.classes[-1]}; those of the controls and of the test were not."
        )
    intervals = describe_intervals(data.variance_factor)
    if data.has_threshold_noise:
        intervals += " The intervals also allow for how the threshold varies between resamples."
    return describe_measurement(data.table, settings) | {
        "Reference": _describe_transforms(data.table) + data.reference.method,
        **describe_classes(settings.target, data.table.origin.cut, data.covariates),
        "Fusion": " ".join(_describe_fusion(settings)),
        "Classifier": " ".join([learning, *_describe_constraints(data, classifiers)]),
        "Validation": f"Validation was {data.folds.scheme} ({len(data.subject_names)} subjects, "
        f"{len(data.y)} windows; seed {settings.seed}). Metrics pool all held-out windows, unless "
        "they are said to be by person or by stretch.",
        "Test": _describe_permutation_test(plan, data) if plan.count else "",
        "Intervals": intervals,
    }


def describe_classes(
    target: str | None, cut: float | None, covariates: Covariates
) -> dict[str, str]:
    """Describe how a numeric target was cut, and how the permutations allowed for covariates."""
    methods = describe_cut(target, cut)
    if covariates.names:
        alike = [f"had the same {name}" for name in levels_in(covariates.declared)]
        if numbers := numbers_in(covariates.declared):
            alike.append(
                f"were among {MATCHED_SUBJECTS} or so neighbours in a propensity score with "
                f"{join_in_prose(numbers)}"
            )
        methods["Covariates"] = (
            "No covariate was a feature. Subjects with one class exchanged it only if they "
            f"{join_in_prose(alike)}."
        )
    return methods


def describe_cut(target: str | None, cut: float | None) -> dict[str, str]:
    """Describe how a numeric target was cut into classes, if it was."""
    if cut is None:
        return {}
    return {"Classes": f"Values of {target} above {cut:g} were the class high, and the others low."}


def _describe_constraints(data: Dataset, classifiers: Sequence[AnyClassifier]) -> list[str]:
    """Describe what keeps a classifier from scoring by mere distance from a personal reference."""
    sentences = []
    reference = f"the {data.reference.centre}"
    if data.mirrors_changes and any(
        getattr(classifier, "kernel", "") == "rbf" for classifier in classifiers
    ):
        kernel_centre = data.reference.kernel_centre
        sentences.append(
            f"The RBF kernel was made antisymmetric about {kernel_centre}, so that it could "
            f"learn the direction of a change but not mere distance from {reference}."
        )
    if data.reference.anchors_threshold:
        sentences.append(
            f"A tuned threshold was allowed to move away from {reference} only to the extent "
            "that held-out training subjects showed an effect."
        )
    if data.mirrors_changes and any(
        isinstance(classifier, UserClassifier) for classifier in classifiers
    ):
        sentences.append(
            f"To keep a non-linear classifier from scoring by mere distance from {reference}, its "
            "answer was its probability for the observed change minus that for the opposite "
            f"change, calibrated on {CALIBRATION_FOLDS} folds of training subjects."
        )
    return sentences


def describe_intervals(variance_factor: float | None) -> str:
    """Describe the confidence intervals. A cross-validated score has a ``variance_factor``."""
    text = (
        f"The {confidence_level()} intervals are Wilson intervals, based on Student's t and on the "
        f"variance of {RESAMPLES} resamples of whole subjects."
    )
    if variance_factor:
        text += f" That variance was multiplied by {variance_factor:g} to allow for refitting."
    return text


def _describe_fusion(settings: Settings) -> list[str]:
    used = [name for name in _STRATEGIES if name in (settings.strategy, *settings.strategies)]
    blocks = f"The sets {listing(settings.sets)} were fused as blocks, window by window."
    return [blocks, *(_STRATEGIES[name] for name in used)] if used else []


def _describe_permutation_test(plan: Plan, data: Dataset) -> str:
    reference = f"the {data.reference.centre}"
    scheme = (
        "the class labels were permuted within each subject, or between subjects who had only one "
        "class"
    )
    if data.sites.any():
        scheme += " and the same site or study"
    if plan.mirrors:
        scheme = f"each subject's changes from {reference} were mirrored, or left alone, at random"
    if data.reference.favours_late_windows:
        scheme = (
            "each subject's features were mirrored, or left alone, at random, before "
            f"{reference} was computed anew"
        )
    return (
        f"The one-sided p-value is from {counted(plan.count, 'shuffle')}, in which {scheme}. "
        f"Everything was refitted each time, on {plan.folds.max() + 1} folds of subjects, and "
        "scored by accuracy with equal weight per class and subject."
    )


def describe_measurement(table: FeatureTable, settings: Settings) -> dict[str, str]:
    """Describe, by subject, how a table's features were measured, or that they were read."""
    if table.origin.from_table:
        return {"Features": _describe_read_table(table, settings)}
    names = table.features
    signals = table.origin.signals
    sentences = _describe_beat_sources(signals, settings.detector)
    if edits := table.origin.edits:
        sentences.append(
            f"On visual review, {counted(sum(edits.values()), 'edit')} corrected the beats: "
            f"{edits.get(ADD, 0)} added, {edits.get(REMOVE, 0)} removed, and "
            f"{edits.get(EXCLUDE, 0)} excluding a stretch from every signal."
        )
    by_shape = " and by their shape" if settings.clean_by_shape and "ecg" in signals else ""
    sentences.append(
        "Ectopic, missed and false beats were found by the rules of Lipponen and Tarvainen "
        f"(2019){by_shape}, and the intervals that they touch were left out."
        if settings.clean
        else "Beats were not cleaned."
    )
    beats = " ".join(sentences)
    sentences = [
        family.method
        for family in FAMILIES
        if family.method and any(feature.name in names for feature in family.features)
    ]
    span = "each whole stretch"
    if settings.window_s:
        span = f"windows of {settings.window_s:g} s, every {settings.step_s:g} s"
    sentences.append(f"{len(names)} features ({listing(names, 25)}) were computed in {span}.")
    if sources := [text for source, text in _RESPIRATION.items() if source in table.resp_sources]:
        sentences.append(f"Respiration was {' or, where there was no belt, '.join(sources)}.")
    if any(name.startswith(("residual_", "respiratory_")) for name in names):
        lags = ""
        if settings.separation in ("osp", "armax"):
            lags = f" (order {settings.separation_order})"
        sentences.append(f"The tachogram was separated by {settings.separation.upper()}{lags}.")
    return {
        "Beats": beats,
        "Features": " ".join([*sentences, *_describe_spectra(table, settings)]),
        "Quality": _describe_quality_limits(table),
    }


def _describe_beat_sources(signals: Collection[str], detector: str) -> list[str]:
    """Say how beats were obtained from each kind of heart signal in a study."""
    by_signal = {
        "ecg": f"Beats were found in the ECG by a {_DETECTORS[detector]} detector.",
        "rr": "Beat intervals were read as recorded.",
        "ppg": (
            f"The pulse rate was followed as the likeliest path through {SPECTRUM_SPAN_S:g} s "
            "spectra of the pulse wave. Pulses were timed by their steepest rise, and variability, "
            "which is that of the pulse and not of the heart, was taken only from those that "
            "resembled their neighbours in shape and size and agreed with that rate."
        ),
        "peaks": "Beat times were read as recorded.",
        "hr": (
            "Beats were reconstructed from a sampled heart rate, so short-term variability is "
            "approximate."
        ),
    }
    return [text for signal, text in by_signal.items() if signal in signals]


def _describe_spectra(table: FeatureTable, settings: Settings) -> list[str]:
    """Describe the detrending, segments and bands, where they are not the default ones."""
    sentences = []
    if settings.is_detrended:
        sentences.append(
            "The intervals were detrended by smoothness priors (Tarvainen et al., 2002; "
            f"λ = {settings.detrend_lambda:g} at {RATE_HZ:g} Hz)."
        )
    segment = segment_s(settings)
    if settings.is_detrended or settings.segment_s:
        sentences.append(
            f"Welch's spectrum had {segment:g} s Hann segments that overlapped by half."
        )
    elif settings.preset:
        sentences.append(
            f"Spectra followed Kubios: no detrending, and {segment:g} s Hann segments."
        )
    if sentences and (table.frame["end_s"] - table.frame["start_s"] < segment).any():
        sentences.append("A shorter window was a single segment.")
    if sentences and settings.exact_band_edges:
        sentences.append("The density was interpolated at the limits of each band.")
    if settings.bands or settings.band_limits != STANDARD:
        bands = settings.band_limits._asdict()
        limits = (f"{name.upper()} {low:g}–{high:g}" for name, (low, high) in bands.items())
        sentences.append(f"The bands were {listing(limits)} Hz.")
    return sentences


def _describe_quality_limits(table: FeatureTable) -> str:
    beats = (
        f"if beats covered under {COVERAGE_PCT.usable:g} % of it, over "
        f"{CORRECTED_PCT.usable:g} % of its intervals were faulty, or its rhythm was too irregular"
    )
    if "beat_quality" not in table.frame:
        return f"A window was unusable {beats}."
    text = f"A window's beats were unusable {beats}"
    if "rate_quality" in table.frame:
        text += (
            f". Its pulse rate was unusable if it was clear for under {PULSE_RATE_PCT.usable:g} % "
            "of the window"
        )
    for key, kind in AUXILIARY_KINDS.items():
        if kind.coverage_pct and f"{key}_quality" in table.frame:
            min_pct = kind.coverage_pct.usable
            text += f". Its {kind.title} was unusable if under {min_pct:g} % of it was valid"
    return f"{text}. A window was scored from whichever of its signals were usable."


def _describe_read_table(table: FeatureTable, settings: Settings) -> str:
    text = f"The features were read from a table: {listing(table.features, len(table.features))}."
    if table.origin.measurable and settings.window_s:
        text += (
            f" stressml had measured them in windows of {settings.window_s:g} s, every "
            f"{settings.step_s:g} s."
        )
    return text


def _describe_transforms(table: FeatureTable) -> str:
    logged = sum(name in table.log_floors for name in table.features)
    text = f"The logarithm was taken of {counted(logged, 'skewed feature')}. " if logged else ""
    if table.angles.intersection(table.features):
        text += "Phase entered as its sine and cosine. "
    return text


def describe_learning(
    search: SearchSettings | None,
    n_rows: int,
    classifiers: Sequence[AnyClassifier],
    selected_features: str = "Features",
) -> str:
    """Describe what each training fold fitted: scaling, feature selection and the classifier.

    ``search`` is None without selection. ``selected_features`` starts the sentence about it.
    """
    built_in = [
        classifier for classifier in classifiers if isinstance(classifier, BuiltInClassifier)
    ]
    prepared = f", and features were standardised and clipped at {CLIP_SD:g} SD" if built_in else ""
    sentences = [f"Within each training fold, missing values were set to the mean{prepared}."]
    if search:
        size_limit = f", at most {search.max_features} features" if search.max_features else ""
        sentences.append(
            f"{selected_features} were selected, again within each training fold, by a genetic "
            f"algorithm (population {search.population}, up to {search.generations} generations"
            f"{size_limit}). It judged each subset by the fitness {search.fitness} of a "
            f"{NEIGHBOURS}-nearest-neighbours classifier, on {search.folds} folds of subjects."
        )
    sentences += _describe_tuning(built_in, n_rows) if built_in else []
    for classifier in classifiers:
        if isinstance(classifier, UserClassifier):
            features = (
                "as they were" if classifier.has_pipeline else "standardised, and not clipped"
            )
            sentences.append(
                f"The classifier {describe_estimator(classifier.estimator)} was fitted as given, "
                f"on the features {features}."
            )
    return " ".join(sentences)


def _describe_tuning(classifiers: Sequence[BuiltInClassifier], n_rows: int) -> list[str]:
    models = {classifier.model for classifier in classifiers}
    kernels = {classifier.kernel for classifier in classifiers}
    grid = f"C × n from {listing(f'{cost:g}' for cost in COSTS)}"
    if "rbf" in kernels:
        grid += f"; γ × features from {listing(f'{gamma:g}' for gamma in GAMMAS)}"
    inner_validation = {
        "lssvm": "leaving out each training subject in turn",
        "svm": f"using {INNER_FOLDS} folds of training subjects",
    }
    sentences = [
        f"The classifier was the {' or '.join(classifier.name for classifier in classifiers)}, "
        f"with equal weight per class and per subject. It was tuned ({grid}) for the least log "
        f"loss, {' or '.join(inner_validation[model] for model in sorted(models))}. The same "
        "held-out scores gave its Platt calibration and threshold."
    ]
    if n_rows > MAX_EXACT_ROWS and "rbf" in kernels:
        sentences.append(
            f"Past {MAX_EXACT_ROWS} training rows, the kernel was a Nyström approximation with "
            f"{LANDMARKS} landmarks."
        )
    if n_rows > MAX_EXACT_ROWS and "svm" in models:
        sentences.append(
            f"Past {MAX_EXACT_ROWS} training rows, the SVM used the squared hinge loss."
        )
    return sentences
