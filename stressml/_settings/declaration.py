"""Every setting, declared once for Python, the command line and experiment files."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, get_args, get_origin

from stressml._compat import first_release
from stressml._core.frequency_bands import KUBIOS, Bands, bands_of
from stressml._core.public_names import public
from stressml._core.signal_kinds import KINDS_WITH_OPTIONS, AuxiliaryKind
from stressml._core.user_inputs import DataSource, Estimator
from stressml._settings.schema import SCHEMA, upgrade

Strategy = Literal["serial", "euclidean", "kernel", "decision"]
BASELINE_PREFIX = "baseline_"
REFERENCE_PREFIX = "reference_"
RUNNING_PREFIX = "running_"
"""How a personal reference's columns start: for a baseline, a visit's mean and the visit so far."""
REFERENCE_SETTINGS = ("calibrate_s", "relative", "running")
"""Each of these chooses a kind of personal reference, so at most one may be set."""
COMMAND_LINE_DEFAULTS: dict[str, Any] = {"jobs": "auto"}
"""These differ from Python's, where a program may have its own plans for the cores."""
SIGNAL_SETS = ("cardiac", "eda")
"""What is fused if no sets are named."""


def _setting(default: Any, group: str, help_text: str, **metadata: Any) -> Any:
    """Declare a setting. Commands take settings by their ``group``.

    ``metadata`` may give its ``flag``, its ``metavar``, its ``least`` value, and the type that it
    ``accepts`` in Python. The help of a switch that is on by default says what turning it off does.
    """
    return field(default=default, metadata={"group": group, "help": help_text, **metadata})


@dataclass(frozen=True, kw_only=True)
class _HeartSignalSettings:
    signal: Literal["ecg", "rr", "peaks", "hr", "ppg"] | None = _setting(
        None, "file", "the kind of heart signal, if the file does not say"
    )
    channel: str | None = _setting(None, "file", "the channel's name, or its index from 0")
    rate_hz: float | None = _setting(
        None, "file", "the sampling rate, if the file does not say", flag="rate", least=0.01
    )


def _auxiliary_fields(kind: AuxiliaryKind) -> list[tuple[str, Any, Any]]:
    """Declare the settings that say where an auxiliary signal is, such as ``eda_file``."""
    file, channel, rate = kind.settings
    title = kind.title
    return [
        (
            file,
            DataSource | None,
            _setting(None, "file", f"a separate file of {title}", accepts="RecordingLike"),
        ),
        (channel, str | None, _setting(None, "file", f"the {title} channel's name or index")),
        (
            rate,
            float | None,
            _setting(None, "file", f"{title}'s sampling rate", flag=f"{kind.key}-rate", least=0.01),
        ),
    ]


if TYPE_CHECKING:  # A type checker runs no code, so `make docs` writes this class out for it.
    from stressml._settings.keyword_types import FileSettings
else:
    FileSettings = make_dataclass(
        "FileSettings",
        [declared for kind in KINDS_WITH_OPTIONS for declared in _auxiliary_fields(kind)],
        bases=(_HeartSignalSettings,),
        frozen=True,
        kw_only=True,
    )


@public()
@dataclass(frozen=True, kw_only=True)
class Settings(FileSettings):
    """How a command runs. None stands for the command's own default; see docs/options.md.

    Examples
    --------
    >>> from stressml import Settings
    >>> Settings(window_s=60, step_s=30).window_s
    60
    """

    __pydantic_config__: ClassVar[dict[str, bool]] = {"arbitrary_types_allowed": True}

    sheet: str | None = _setting(
        None, "sheet", "the sheet to read, if the input is a workbook (default: by its columns)"
    )

    rest: tuple[str, ...] = _setting(
        (), "labels", "your own names for conditions that count as rest"
    )
    stress: tuple[str, ...] = _setting(
        (), "labels", "your own names for conditions that count as stress"
    )

    detector: Literal["pan-tompkins", "wavelet"] = _setting(
        "pan-tompkins", "beats", "the beat detector"
    )
    clean: bool = _setting(True, "beats", "keep ectopic, missed and false beats as they are")

    clean_by_shape: bool = _setting(
        True, "beats", "judge an ECG's beats by their timing alone, not also by their shape"
    )

    edits: DataSource | None = _setting(
        None,
        "edits",
        "corrections to beats, as review saves them",
        accepts="TableLike",
        metavar="CSV",
    )

    feature_set: tuple[str, ...] | None = _setting(
        None, "features", "the features to use: names of sets, or of single features", flag="set"
    )
    named_sets: Mapping[str, tuple[str, ...]] | None = field(
        default=None,
        hash=False,
        metadata={
            "group": "sets",
            "help": "your own sets, as a mapping from each name to its features",
            "flag": None,
            "accepts": "Mapping[str, Sequence[str]]",
        },
    )
    window_s: float | None = _setting(
        None,
        "features",
        "cut each stretch into windows of this length (default: whole stretches)",
        flag="window",
        least=1,
    )
    step_s: float | None = _setting(
        None,
        "features",
        "the time between the starts of windows (default: their length)",
        flag="step",
        least=0.1,
    )
    preset: Literal["kubios"] | None = _setting(
        None, "features", "compute as Kubios does: no cleaning, and by default 300 s segments"
    )
    detrend: Literal["none", "smoothness-priors"] = _setting(
        "none", "features", "take slow trends out of the intervals first, as Kubios does"
    )
    detrend_lambda: float = _setting(
        500.0, "features", "how slow the removed trend is; 500 cuts at 0.035 Hz", least=1
    )
    segment_s: float | None = _setting(
        None, "features", "the length of Welch's segments (default: 256)", flag="segment", least=16
    )
    bands: str | None = _setting(
        None,
        "features",
        "other band limits in Hz, such as hf=0.24-1.04 for children",
        metavar="hf=LOW-HIGH",
        accepts="str | Sequence[float] | Mapping[str, Sequence[float]]",
    )
    exact_band_edges: bool = _setting(
        True,
        "features",
        "with a preset, detrending or segments, sum band powers as stressml 0.1 did, unlike Kubios",
    )
    agreement: bool = _setting(
        False, "features", "run both beat detectors, and judge quality by their agreement"
    )
    ar_order: int | None = _setting(
        None, "features", "a fixed order for the AR spectra (default: by AIC)", least=1
    )
    ar_peak_correction: bool = _setting(
        True, "features", "do not correct very sharp peaks of the covariance AR spectra"
    )
    resp_source: Literal["auto", "belt", "ecg", "ppg"] = _setting(
        "auto", "features", "where respiration comes from; auto prefers a belt"
    )
    resp_method: Literal["hernando2016", "hernando2015"] = _setting(
        "hernando2016", "features", "the paper whose settings for the breathing rate are used"
    )
    resp_noise_correction: bool = _setting(
        True, "features", "do not allow for the noise in breathing derived from an ECG"
    )
    resp_fallback: bool = _setting(
        True,
        "features",
        "derive a breathing rate from an ECG only where its spectrum has a clear peak",
    )
    separation: Literal["osp", "armax", "lms", "mspca", "ica"] = _setting(
        "osp", "features", "how to split the intervals into breathing's part and the rest"
    )
    separation_order: int | Literal["auto"] = _setting(
        12,
        "features",
        "the number of lags that osp and armax use, or auto",
        least=1,
        metavar="N|auto",
    )

    target: str | None = _setting(
        None, "target", "the table's column that holds the classes", metavar="COLUMN"
    )
    cut: float | Literal["median"] | None = _setting(
        None,
        "target",
        "for a numeric target: values above this are the class high, and the others low",
        metavar="N|median",
    )

    covariates: tuple[str, ...] = _setting(
        (), "covariates", "columns such as sex, age or site, which the verdict must allow for"
    )

    distinct_subjects: bool = _setting(
        False, "joining", "treat equal names in different study tables as different people"
    )

    calibrate_s: float | None = _setting(
        None,
        "windows",
        "take the first S seconds of each visit's first rest as a personal baseline",
        flag="calibrate",
        least=1,
    )
    relative: bool = _setting(
        False, "windows", "compare each window with the mean of the person's own visit"
    )
    running: bool = _setting(
        False, "windows", "compare each window with the calmer part of the person's visit so far"
    )
    clip_reference: bool = _setting(
        True, "windows", "let a wild window count in full towards the reference"
    )
    baseline_per: Literal["visit", "subject"] = _setting(
        "visit",
        "windows",
        "one baseline or reference for each visit, or one for all of a person's visits",
    )
    holdout: str | None = _setting(
        None,
        "windows",
        "leave out each value of this column in turn, such as a site or a study",
        metavar="COLUMN",
    )

    model: Literal["svm", "lssvm"] | Estimator = _setting(
        "lssvm", "model", "the classifier; in Python, also any of scikit-learn's"
    )
    kernel: Literal["linear", "rbf"] = _setting("linear", "model", "the classifier's kernel")

    permutations: int | None = _setting(
        None,
        "test",
        "shuffles in the test against chance; 0 skips it (default: 199, or 39 if fits are slow)",
        least=0,
    )

    folds: int | None = _setting(
        None,
        "learning",
        "the number of folds of people to test on (default: by the size of the cohort)",
        least=2,
    )
    select: Literal["none", "ga"] | None = _setting(
        None, "learning", "ga selects features by a genetic search, inside each fold"
    )
    population: int = _setting(
        40, "learning", "feature subsets in each generation of that search", least=4
    )
    generations: int = _setting(20, "learning", "the most generations of that search", least=1)
    max_features: int | None = _setting(None, "learning", "the most features to select", least=1)
    fitness: Literal["balanced-error", "aimie-salleh"] = _setting(
        "balanced-error", "learning", "what that search minimises"
    )

    sets: tuple[str, ...] = _setting(
        ("default",), "blocks", "the feature sets to compare or fuse; join several into one with +"
    )
    strategy: Strategy | None = _setting(
        None, "strategy", "how to fuse the --sets (default: serial)"
    )
    prior: float | None = _setting(
        None,
        "strategy",
        "how common the model takes the last class, such as stress, to be (default: all equally)",
        metavar="SHARE",
    )
    strategies: tuple[Strategy, ...] = _setting(
        (), "compare", "also fuse the --sets in these ways: serial, euclidean, kernel or decision"
    )
    models: tuple[
        Literal["lssvm", "lssvm-rbf", "svm", "svm-rbf"] | Estimator | tuple[str, Estimator], ...
    ] = _setting(
        ("lssvm",),
        "compare",
        "any of lssvm, lssvm-rbf, svm and svm-rbf; in Python, also scikit-learn's classifiers",
        accepts="Classifiers",
    )

    study: DataSource | None = _setting(
        None, "markers", "a study table whose recordings give HRV", accepts="StudyLike"
    )
    study_sheet: str | None = _setting(
        None, "markers", "the sheet of --study, if that is a workbook (default: by its columns)"
    )
    columns: DataSource | None = _setting(
        None,
        "markers",
        "a table that says what each column of a wide biomarker table holds",
        accepts="TableLike",
    )
    missing: tuple[str, ...] = _setting((), "markers", "codes for a missing value, such as 9999")

    biomarkers: tuple[str, ...] = _setting((), "fusion", "use only these biomarkers")
    repeats: int = _setting(5, "fusion", "repeats of the cross-validation", least=1)
    model_row: Literal["recommended", "best"] = _setting(
        "recommended", "fusion", "save the simplest row that the data support, or the highest score"
    )
    rest_sd: Literal["across", "within"] = _setting(
        "across",
        "fusion",
        "divide changes by the SD at rest across people, or by each person's own",
    )
    curve: bool | None = _setting(
        None,
        "fusion",
        "add cortisol's AUCg, AUCi, largest rise and slope (default: where its samples are timed)",
    )
    log_skewed: bool = _setting(True, "fusion", "take no logarithm of skewed measures")
    log_cortisol: bool | None = _setting(
        None, "fusion", "take cortisol's logarithm first (default: as for other skewed measures)"
    )

    correction: Literal["holm", "fdr"] = _setting(
        "holm", "stats", "how to correct for testing many features"
    )

    baseline: DataSource | None = _setting(
        None,
        "predict",
        "the person's resting recording, for a model trained with --calibrate",
        accepts="RecordingLike",
    )
    plot: Path | None = _setting(None, "predict", "also draw the timeline to this PNG, SVG or PDF")
    report: Path | None = _setting(
        None, "predict", "for a labelled cohort, write a report to this folder", metavar="FOLDER"
    )

    by: Literal["window", "stretch", "episode"] = _setting(
        "window", "predict", "what a row of the output is; an episode is sustained stress"
    )

    format: Literal["onnx", "mlflow"] = _setting("onnx", "export", "the format to write")
    input: Literal["features", "signal"] = _setting(
        "features", "export", "what an MLflow model takes: a feature table, or recordings"
    )

    speed: float = _setting(
        1.0, "live", "replay a recording at this many times real time", least=0.01
    )
    publish: str | None = _setting(
        None, "live", "also send the scores as an LSL stream of this name", metavar="NAME"
    )
    record: Path | None = _setting(
        None, "live", "save the signal that arrives, in a form that predict reads", metavar="FILE"
    )

    wrist: bool = _setting(
        False, "wesad", "for WESAD, take the wristband's signals and not the chest's"
    )

    port: int = _setting(0, "review", "the local port for the page; 0 takes any free one", least=0)
    browser: bool = _setting(True, "review", "print the page's address, and open no browser")

    pattern: str | None = _setting(
        None,
        "scan",
        "how the files are named, such as {subject}_{condition}.edf",
        metavar="PATTERN",
    )

    clear: bool = _setting(False, "cache", "delete all cached features")

    seed: int = _setting(0, "seed", "the seed of all random choices", least=0)
    track: bool = _setting(True, "track", "do not log to MLflow")
    experiment: str = _setting("stressml", "track", "the MLflow experiment's name")
    jobs: int | Literal["auto"] = _setting(
        1,
        "work",
        "processes to use; -1 is all cores, and auto as many as the work and the memory allow",
        least=-1,
        metavar="N|auto",
    )
    scheduler: str | None = _setting(None, "work", "a Dask scheduler to run on", metavar="ADDRESS")
    strict: bool = _setting(False, "work", "stop at a bad recording instead of leaving it out")
    overwrite: bool = _setting(False, "overwrite", "replace an earlier result")

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "schema": SCHEMA}

    def __setstate__(self, state: dict[str, Any]) -> None:
        schema = first_release.schema_of(state, state.pop("schema", 1))
        vars(self).update(upgrade(state, schema, FIELDS))

    @property
    def reference_prefix(self) -> str:
        """How the columns of each row's personal reference start; empty if there is none."""
        if self.calibrate_s:
            return BASELINE_PREFIX
        return REFERENCE_PREFIX if self.relative else RUNNING_PREFIX if self.running else ""

    @property
    def is_detrended(self) -> bool:
        return self.detrend != "none"

    @property
    def band_limits(self) -> Bands:
        """The bands that were given, or else the preset's or the standard ones."""
        as_kubios = self.preset == "kubios" and self.exact_band_edges and not self.bands
        return KUBIOS if as_kubios else bands_of(self.bands)

    def subset(self, *groups: str) -> dict[str, Any]:
        """Return the values of some groups of settings."""
        return {
            f.name: getattr(self, f.name) for f in fields(self) if f.metadata["group"] in groups
        }

    def measurement(self) -> dict[str, Any]:
        """Return the settings that decide a feature's value."""
        return self.subset("beats", "features")


FIELDS = {f.name: f for f in fields(Settings)}


def has_flag(name: str) -> bool:
    """Return whether the command line can give a setting."""
    return FIELDS[name].metadata.get("flag", name) is not None


def is_path(name: str) -> bool:
    """Return whether a setting names a file."""
    return Path in get_args(FIELDS[name].type)


def flag(name: str) -> str:
    """Return a setting's command-line flag. Messages use ``option`` instead."""
    if not has_flag(name):
        return name
    prefix = "--no-" if FIELDS[name].default is True else "--"
    return prefix + FIELDS[name].metadata.get("flag", name.replace("_", "-"))


def is_list(name: str) -> bool:
    """Return whether a setting takes several values."""
    return name == "feature_set" or get_origin(FIELDS[name].type) is tuple
