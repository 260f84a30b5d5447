"""The methods paragraph of a report, from the settings that were actually used."""

from collections.abc import Sequence

from stressml._core.edits import ADD, EXCLUDE, REMOVE
from stressml._core.errors import counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.frequency_bands import bands_of
from stressml._core.signal_kinds import AUXILIARY_KINDS
from stressml._core.user_inputs import describe_estimator
from stressml._features.catalogue import FAMILIES
from stressml._features.families.spectral import segment_s
from stressml._features.quality.beat_quality import CORRECTED_PCT, COVERAGE_PCT
from stressml._features.quality.window_quality import PULSE_RATE_PCT
from stressml._learning.classifiers import INNER_FOLDS, MAX_EXACT_ROWS
from stressml._learning.recipe import AnyClassifier
from stressml._learning.stats.metrics import RESAMPLES
from stressml._learning.tuning import COSTS, GAMMAS, LANDMARKS, BuiltInClassifier
from stressml._learning.user_classifier import UserClassifier
from stressml._settings.declaration import Settings
from stressml._validation.dataset import Dataset
from stressml._validation.permutation_test import Plan

_SIGNALS = {
    "rr": "Beat intervals were read as recorded.",
    "ppg": (
        "The pulse rate was followed as the likeliest path through 8 s spectra of the pulse wave. "
        "Pulses were timed by their steepest rise, and variability, which is that of the pulse and "
        "not of the heart, was taken only from those that resembled their neighbours in shape and "
        "size and agreed with that rate."
    ),
    "peaks": "Beat times were read as recorded.",
    "hr": (
        "Beats were reconstructed from a sampled heart rate, so short-term variability is "
        "approximate."
    ),
}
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
PLAIN_INTERVALS = (
    "The 95 % intervals are Wilson intervals, based on Student's t and on the variance of "
    f"{RESAMPLES} resamples of whole subjects."
)
INTERVALS = (
    f"{PLAIN_INTERVALS} That variance was doubled to allow for refitting. In simulated studies of "
    "12 and 30 subjects, the interval of the balanced accuracy covered the true value in 93 to "
    "100 % of runs, depending on the design."
)


def validation(
    data: Dataset, settings: Settings, classifiers: Sequence[AnyClassifier], plan: Plan
) -> str:
    """The whole paragraph of ``train`` and ``compare``."""
    sentences = [
        measurement(data.table, settings),
        _preparation(data.table) + data.reference.method,
        f"Validation was {data.folds.scheme} ({len(data.subject_names)} subjects, {len(data.y)} "
        f"windows; seed {settings.seed}).",
        *_fusion(settings),
        learning(settings, len(data.y), classifiers),
        "Metrics pool all held-out windows.",
        INTERVALS,
    ]
    if data.has_threshold_noise:
        sentences.append("The intervals also allow for how the threshold varies between resamples.")
    reference = f"the {data.reference.centre}"
    if data.mirrors_changes and any(getattr(c, "kernel", "") == "rbf" for c in classifiers):
        about = data.reference.kernel_centre
        sentences.append(
            f"The RBF kernel was made antisymmetric about {about}, so that it could learn the "
            f"direction of a change but not mere distance from {reference}."
        )
    if data.reference.anchors_threshold:
        sentences.append(
            f"A tuned threshold was allowed to move away from {reference} only to the extent "
            "that held-out training subjects showed an effect."
        )
    if data.mirrors_changes and any(isinstance(c, UserClassifier) for c in classifiers):
        sentences.append(
            f"To keep a non-linear classifier from scoring by mere distance from {reference}, its "
            "answer was its probability for the observed change minus that for the opposite "
            "change, calibrated on two folds of training subjects."
        )
    if plan.count:
        sentences.append(_shuffles(plan, reference))
    return " ".join(sentences)


def _fusion(settings: Settings) -> list[str]:
    used = [name for name in _STRATEGIES if name in (settings.strategy, *settings.strategies)]
    blocks = f"The sets {listing(settings.sets)} were fused as blocks, window by window."
    return [blocks, *(_STRATEGIES[name] for name in used)] if used else []


def _shuffles(plan: Plan, reference: str) -> str:
    how = (
        "the class labels were permuted within each subject, or between subjects who had only one "
        "class"
    )
    if plan.mirrors:
        how = f"each subject's changes from {reference} were mirrored, or left alone, at random"
    return (
        f"The one-sided p-value is from {counted(plan.count, 'shuffle')}, in which {how}. "
        f"Everything was refitted each time, on {plan.folds.max() + 1} folds of subjects, and "
        "scored by accuracy with equal weight per class and subject."
    )


def measurement(table: FeatureTable, settings: Settings) -> str:
    if table.origin.read:
        return _reading(table, settings)
    names = table.features
    signals = table.origin.signals
    sentences = [text for signal, text in _SIGNALS.items() if signal in signals]
    if "ecg" in signals:
        sentences.insert(
            0, f"Beats were found in the ECG by a {_DETECTORS[settings.detector]} detector."
        )
    if edits := table.origin.edits:
        sentences.append(
            f"On visual review, {counted(sum(edits.values()), 'edit')} corrected the beats: "
            f"{edits.get(ADD, 0)} added, {edits.get(REMOVE, 0)} removed, and "
            f"{edits.get(EXCLUDE, 0)} excluding a whole stretch."
        )
    by_shape = " and by their shape" if settings.clean_by_shape and "ecg" in signals else ""
    sentences.append(
        "Ectopic, missed and false beats were found by the rules of Lipponen and Tarvainen "
        f"(2019){by_shape}, and the intervals that they touch were left out."
        if settings.clean
        else "Beats were not cleaned."
    )
    sentences += [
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
    return " ".join([*sentences, *_analysis(settings), _limits(table)])


def _analysis(settings: Settings) -> list[str]:
    sentences = []
    if settings.is_detrended:
        sentences.append(
            "The intervals were detrended by smoothness priors (Tarvainen et al., 2002; "
            f"λ = {settings.detrend_lambda:g} at 4 Hz)."
        )
    if settings.is_detrended or settings.segment_s:
        sentences.append(
            f"Welch's spectrum had {segment_s(settings):g} s Hann segments that overlapped by half."
        )
    elif settings.preset:
        sentences.append("Spectra followed Kubios: no detrending, and 300 s Hann segments.")
    if settings.bands:
        bands = bands_of(settings.bands)._asdict()
        limits = (f"{name.upper()} {low:g}–{high:g}" for name, (low, high) in bands.items())
        sentences.append(f"The bands were {listing(limits)} Hz.")
    return sentences


def _limits(table: FeatureTable) -> str:
    beats = (
        f"if beats covered under {COVERAGE_PCT.usable:g} % of it, over {CORRECTED_PCT.usable:g} % of "
        "its intervals were faulty, or its rhythm was too irregular"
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
            least_pct = kind.coverage_pct.usable
            text += f". Its {kind.title} was unusable if under {least_pct:g} % of it was valid"
    return f"{text}. A window was scored from whichever of its signals were usable."


def _reading(table: FeatureTable, settings: Settings) -> str:
    text = f"The features were read from a table: {listing(table.features, len(table.features))}."
    if table.origin.measured and settings.window_s:
        text += (
            f" stressml had measured them in windows of {settings.window_s:g} s, every "
            f"{settings.step_s:g} s."
        )
    return text


def _preparation(table: FeatureTable) -> str:
    logged = sum(name in table.log_floors for name in table.features)
    text = f"The logarithm was taken of {counted(logged, 'skewed feature')}. " if logged else ""
    if table.angles.intersection(table.features):
        text += "Phase entered as its sine and cosine. "
    return text


def learning(
    settings: Settings,
    rows: int,
    classifiers: Sequence[AnyClassifier],
    selected: str = "Features",
) -> str:
    ours = [one for one in classifiers if isinstance(one, BuiltInClassifier)]
    prepared = ", and features were standardised and clipped at 3 SD" if ours else ""
    sentences = [f"Within each training fold, missing values were set to the mean{prepared}."]
    if settings.select == "ga":
        cap = f", at most {settings.max_features} features" if settings.max_features else ""
        sentences.append(
            f"{selected} were selected, again within each training fold, by a genetic algorithm "
            f"(population {settings.population}, up to {settings.generations} generations{cap}). "
            f"It judged each subset by the fitness {settings.fitness} of a 3-nearest-neighbours "
            f"classifier, on {INNER_FOLDS} folds of subjects."
        )
    sentences += _tuning(ours, rows) if ours else []
    for own in classifiers:
        if isinstance(own, UserClassifier):
            features = "as they were" if own.has_pipeline else "standardised, and not clipped"
            sentences.append(
                f"The classifier {describe_estimator(own.estimator)} was fitted as given, on the features "
                f"{features}."
            )
    return " ".join(sentences)


def _tuning(classifiers: Sequence[BuiltInClassifier], rows: int) -> list[str]:
    models = {classifier.model for classifier in classifiers}
    kernels = {classifier.kernel for classifier in classifiers}
    grid = f"C × n from {listing(f'{cost:g}' for cost in COSTS)}"
    if "rbf" in kernels:
        grid += f"; γ × features from {listing(f'{gamma:g}' for gamma in GAMMAS)}"
    inner = {
        "lssvm": "leaving out each training subject in turn",
        "svm": f"using {INNER_FOLDS} folds of training subjects",
    }
    sentences = [
        f"The classifier was the {' or '.join(own.name for own in classifiers)}, "
        f"with equal weight per class and per subject. It was tuned ({grid}) for the least log "
        f"loss, {' or '.join(inner[model] for model in sorted(models))}. The same held-out scores "
        "gave its Platt calibration and threshold."
    ]
    if rows > MAX_EXACT_ROWS and "rbf" in kernels:
        sentences.append(
            f"Past {MAX_EXACT_ROWS} training rows, the kernel was a Nyström approximation with "
            f"{LANDMARKS} landmarks."
        )
    if rows > MAX_EXACT_ROWS and "svm" in models:
        sentences.append(
            f"Past {MAX_EXACT_ROWS} training rows, the SVM used the squared hinge loss."
        )
    return sentences
