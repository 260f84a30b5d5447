"""The keywords of the public functions. `make docs` writes this from declaration.py."""
# fmt: off
# ruff: noqa: E501

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict

from stressml._core.user_inputs import DataSource, Estimator, PathLike
from stressml._settings.argument_types import Classifiers, RecordingLike, StudyLike, TableLike


@dataclass(frozen=True, kw_only=True)
class FileSettings:
    signal: Literal["ecg", "rr", "peaks", "hr", "ppg"] | None = None
    channel: str | None = None
    rate_hz: float | None = None
    resp_file: DataSource | None = None
    resp_channel: str | None = None
    resp_rate_hz: float | None = None
    eda_file: DataSource | None = None
    eda_channel: str | None = None
    eda_rate_hz: float | None = None
    temp_file: DataSource | None = None
    temp_channel: str | None = None
    temp_rate_hz: float | None = None


class _File(TypedDict, total=False):
    signal: Literal["ecg", "rr", "peaks", "hr", "ppg"] | None
    channel: str | int | None
    rate_hz: float | None
    resp_file: RecordingLike | None
    resp_channel: str | int | None
    resp_rate_hz: float | None
    eda_file: RecordingLike | None
    eda_channel: str | int | None
    eda_rate_hz: float | None
    temp_file: RecordingLike | None
    temp_channel: str | int | None
    temp_rate_hz: float | None


class _Sheet(TypedDict, total=False):
    sheet: str | None


class _Labels(TypedDict, total=False):
    rest: str | Sequence[str]
    stress: str | Sequence[str]


class _Beats(TypedDict, total=False):
    detector: Literal["pan-tompkins", "wavelet"]
    clean: bool
    clean_by_shape: bool


class _Edits(TypedDict, total=False):
    edits: TableLike | None


class _Features(TypedDict, total=False):
    feature_set: str | Sequence[str] | None
    window_s: float | None
    step_s: float | None
    preset: Literal["kubios"] | None
    detrend: Literal["none", "smoothness-priors"]
    detrend_lambda: float
    segment_s: float | None
    bands: str | Sequence[float] | Mapping[str, Sequence[float]] | None
    exact_band_edges: bool
    agreement: bool
    ar_order: int | None
    ar_peak_correction: bool
    resp_source: Literal["auto", "belt", "ecg", "ppg"]
    resp_method: Literal["hernando2016", "hernando2015"]
    resp_noise_correction: bool
    resp_fallback: bool
    separation: Literal["osp", "armax", "lms", "mspca", "ica"]
    separation_order: int | Literal["auto"]


class _Sets(TypedDict, total=False):
    named_sets: Mapping[str, Sequence[str]] | None


class _Target(TypedDict, total=False):
    target: str | None
    cut: float | Literal["median"] | None


class _Covariates(TypedDict, total=False):
    covariates: str | Sequence[str]


class _Joining(TypedDict, total=False):
    distinct_subjects: bool


class _Windows(TypedDict, total=False):
    calibrate_s: float | None
    relative: bool
    running: bool
    clip_reference: bool
    baseline_per: Literal["visit", "subject"]
    holdout: str | None


class _Model(TypedDict, total=False):
    model: Literal["svm", "lssvm"] | Estimator
    kernel: Literal["linear", "rbf"]


class _Test(TypedDict, total=False):
    permutations: int | None


class _Learning(TypedDict, total=False):
    folds: int | None
    select: Literal["none", "ga"] | None
    population: int
    generations: int
    max_features: int | None
    fitness: Literal["balanced-error", "aimie-salleh"]


class _Blocks(TypedDict, total=False):
    sets: str | Sequence[str]


class _Strategy(TypedDict, total=False):
    strategy: Literal["serial", "euclidean", "kernel", "decision"] | None
    prior: float | None


class _Compare(TypedDict, total=False):
    strategies: str | Sequence[str]
    models: Classifiers


class _Markers(TypedDict, total=False):
    study: StudyLike | None
    study_sheet: str | None
    columns: TableLike | None
    missing: str | float | Sequence[str | float]


class _Fusion(TypedDict, total=False):
    biomarkers: str | Sequence[str]
    repeats: int
    model_row: Literal["recommended", "best"]
    rest_sd: Literal["across", "within"]
    curve: bool | None
    log_skewed: bool
    log_cortisol: bool | None


class _Stats(TypedDict, total=False):
    correction: Literal["holm", "fdr"]


class _Predict(TypedDict, total=False):
    baseline: RecordingLike | None
    plot: PathLike | None
    report: PathLike | None
    by: Literal["window", "stretch", "episode"]


class _Export(TypedDict, total=False):
    format: Literal["onnx", "mlflow"]
    input: Literal["features", "signal"]


class _Live(TypedDict, total=False):
    speed: float
    publish: str | None
    record: PathLike | None


class _Wesad(TypedDict, total=False):
    wrist: bool


class _Review(TypedDict, total=False):
    port: int
    browser: bool


class _Scan(TypedDict, total=False):
    pattern: str | None


class _Cache(TypedDict, total=False):
    clear: bool


class _Seed(TypedDict, total=False):
    seed: int


class _Track(TypedDict, total=False):
    track: bool
    experiment: str


class _Work(TypedDict, total=False):
    jobs: int | Literal["auto"]
    scheduler: str | None
    strict: bool


class _Overwrite(TypedDict, total=False):
    overwrite: bool


class ScanOptions(_Scan, _File, _Labels, _Overwrite, total=False):
    jobs: int | Literal["auto"]
    seed: int
    track: bool


class CheckOptions(_File, _Sheet, _Labels, _Beats, _Edits, _Target, _Covariates, _Work, _Overwrite, total=False):
    seed: int
    track: bool


class BeatsOptions(_File, _Sheet, _Beats, _Edits, _Overwrite, total=False):
    jobs: int | Literal["auto"]
    seed: int
    track: bool


class ReportOptions(_File, _Sheet, _Beats, _Edits, _Features, _Sets, _Overwrite, total=False):
    jobs: int | Literal["auto"]
    seed: int
    track: bool


class FeaturesOptions(_File, _Sheet, _Labels, _Beats, _Edits, _Features, _Sets, _Work, _Overwrite, total=False):
    seed: int
    track: bool


class TrainOptions(_Sheet, _Labels, _Beats, _Edits, _Features, _Sets, _Target, _Covariates, _Work, _Seed, _Track, _Overwrite, _Joining, _Windows, _Model, _Test, _Learning, _Blocks, _Strategy, total=False):
    pass


class PredictOptions(_File, _Sheet, _Labels, _Edits, _Markers, _Covariates, _Predict, _Work, _Overwrite, total=False):
    seed: int
    track: bool


class FusionOptions(_Sheet, _Labels, _Beats, _Edits, _Features, _Sets, _Target, _Covariates, _Work, _Seed, _Track, _Overwrite, _Markers, _Fusion, _Model, _Test, _Learning, total=False):
    pass


class CompareOptions(_Sheet, _Labels, _Beats, _Edits, _Features, _Sets, _Target, _Covariates, _Work, _Seed, _Track, _Overwrite, _Joining, _Windows, _Test, _Learning, _Blocks, _Compare, total=False):
    pass


class StatsOptions(_Sheet, _Labels, _Beats, _Edits, _Features, _Sets, _Target, _Covariates, _Work, _Seed, _Track, _Overwrite, _Joining, _Stats, total=False):
    pass


class ExportOptions(_Export, _Overwrite, total=False):
    jobs: int | Literal["auto"]
    seed: int
    track: bool


class FileOptions(_File, _Sheet, total=False):
    pass


class AnyOptions(_File, _Sheet, _Labels, _Beats, _Edits, _Features, _Sets, _Target, _Covariates, _Joining, _Windows, _Model, _Test, _Learning, _Blocks, _Strategy, _Compare, _Markers, _Fusion, _Stats, _Predict, _Export, _Live, _Wesad, _Review, _Scan, _Cache, _Seed, _Track, _Work, _Overwrite, total=False):
    pass
