"""The command ``live``."""

import signal
import sys
import warnings
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from stressml._core.errors import InputError, warn
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import command, option
from stressml._core.recording import Recording
from stressml._core.source import Source
from stressml._core.user_inputs import PathLike, on_disk
from stressml._extraction import study_loading
from stressml._features.catalogue import signals_of
from stressml._io.files import naming
from stressml._io.recording_reader import read_source
from stressml._live.feed import Feed, FeedSignals, Piece, Stopwatch
from stressml._live.outputs.display import JsonLines, Screen, Status
from stressml._live.outputs.lsl_outlet import ScoreOutlet
from stressml._live.outputs.recorder import Recorder
from stressml._live.sources.lsl import LslFeed, stream_name
from stressml._live.sources.replay import Replay
from stressml._live.sources.standard_input import StandardInput
from stressml._models.model import Model
from stressml._models.model_parts import reference_of_model
from stressml._models.stream_scorer import StreamScorer
from stressml._settings.declaration import Settings
from stressml._settings.resolving import resolve
from stressml._store.model_lookup import load_model
from stressml._utils import atomic_write

_STANDARD_INPUT = "-"
_TEXT_SUFFIXES = ("", ".csv", ".txt")
_HEART_RATE_EVERY_S = 1.0
_LEAST_HEART_RATE_S = 6.0
_DRAIN_S = 2.0
"""After Ctrl-C, what has arrived is still scored for at most this long."""


def live(model: PathLike, source: PathLike, *, out: None = None, **options: Any) -> None:
    """Score a signal as it arrives, until it ends or Ctrl-C."""
    settings = resolve("live", None, options)
    loaded = load_model(model)
    _check_model(loaded, settings)
    name = "standard input" if source == _STANDARD_INPUT else str(source)
    feed = _open_feed(source, loaded, settings, on_disk(model, settings.baseline))
    baseline = _read_baseline(loaded, settings, is_replay=isinstance(feed, Replay))
    with ExitStack() as stack:
        outlet = None
        if settings.publish:
            outlet = stack.enter_context(closing(ScoreOutlet(settings.publish, loaded.classes)))
        title = f"{Path(model).name} on {Path(name).name if isinstance(feed, Replay) else name}"
        view = stack.enter_context(closing(_open_view(title, loaded, settings)))
        stack.enter_context(_stopped_by_signals(feed))
        pieces = stack.enter_context(closing(_pieces(feed, name)))
        status = Status()
        for windows in _score(pieces, feed, loaded, baseline, settings, status, view):
            if outlet:
                outlet.send(windows, feed.age_s)
            view.add(windows)
        status.has_ended = True
        view.update(status)


def _score(
    pieces: Iterator[Piece],
    feed: Feed,
    model: Model,
    baseline: Recording | None,
    settings: Settings,
    status: Status,
    view: JsonLines | Screen,
) -> Iterator[pd.DataFrame]:
    """Record and score the pieces, keep the view up to date, and yield the finished windows."""
    for first in pieces:
        if first:
            break
        status.trouble = feed.trouble
        view.update(status)
    else:
        return
    assert feed.signals
    scorer = _open_scorer(model, feed.signals, baseline)
    status.description = feed.signals.description
    since_heart_rate = Stopwatch()
    measured_at_s = 0.0
    n_windows = 0
    with closing(Recorder(settings.record, feed.signals, settings.overwrite)) as recorder:
        for piece in chain([first], pieces):
            if piece:
                recorder.write(piece)
                if (windows := scorer.push(piece)) is not None:
                    n_windows += len(windows)
                    yield windows
            if view.shows_heart_rate and since_heart_rate.elapsed_s > _HEART_RATE_EVERY_S:
                is_stale = feed.trouble and scorer.duration_s == measured_at_s
                measured_at_s = scorer.duration_s
                has_signal = measured_at_s >= _LEAST_HEART_RATE_S and not is_stale
                status.heart_rate_bpm = scorer.recent_heart_rate_bpm() if has_signal else None
                since_heart_rate.restart()
            status.trouble, status.duration_s = feed.trouble, scorer.duration_s
            view.update(status)
    yield (windows := scorer.close())
    if not n_windows + len(windows):
        warn(f"the signal ended after {scorer.duration_s:.0f} s, before the first window")


def _pieces(feed: Feed, name: str) -> Generator[Piece, None, None]:
    """Yield a feed's pieces, and put its name in its errors."""
    since_stop = Stopwatch()
    with naming(name):
        for piece in feed.pieces():
            yield piece
            if not feed.is_stopped:
                since_stop.restart()
            elif since_stop.elapsed_s > _DRAIN_S:
                return


@contextmanager
def _stopped_by_signals(feed: Feed) -> Iterator[None]:
    """Let Ctrl-C and SIGTERM end the feed between two pieces. A second one interrupts at once."""

    def stop(*_: Any) -> None:
        if feed.is_stopped:
            raise KeyboardInterrupt
        feed.stop()

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _check_model(model: Model, settings: Settings) -> None:
    """Refuse a model that cannot run live now, and not once a source has been waited for."""
    with warnings.catch_warnings(action="ignore"):
        StreamScorer(model, signal="rr")
    reference = reference_of_model(model)
    if settings.baseline and not reference.baseline_s:
        raise reference.unwanted_baseline_error()


def _open_scorer(model: Model, signals: FeedSignals, baseline: Recording | None) -> StreamScorer:
    others = dict(signals.rates_hz)
    rate_hz = others.pop(signals.signal, None)
    return StreamScorer(
        model, signal=signals.signal, rate_hz=rate_hz, auxiliary_rates_hz=others, baseline=baseline
    )


def _open_feed(source: PathLike, model: Model, settings: Settings, inputs: list[Path]) -> Feed:
    """Open the source, once it is clear that the recording would replace none of the inputs."""
    name = stream_name(source)
    if source != _STANDARD_INPUT and not name:
        study = study_loading.load_either(source, settings)
        if not study_loading.is_lone(study):
            raise InputError(
                f"{source} is a study. Give one recording, or use {command('predict')}."
            )
        _check_record(settings, [*inputs, *study_loading.input_files(study)])
        return Replay(_read(study.stretches[0].source, model), settings.speed)
    if settings.speed != 1:
        raise InputError(f"{option('speed')} applies only to a recording. Leave it out.")
    reading = Source(Path(source), **settings.subset("file"))
    if name:
        if name == settings.publish:
            raise InputError(f"{option('publish', name)} is the source's name. Choose another.")
        _check_record(settings, inputs)
        return LslFeed(name, reading)
    if separate := [key for key in reading.places if key != "file"]:
        raise InputError(
            f"{option(separate[0])} cannot go with standard input. Send that signal as a column."
        )
    if sys.stdin is None:
        raise InputError("standard input is closed. Pipe a signal into it.")
    descriptor = sys.stdin.fileno()
    _check_record(settings, [*inputs, Path(f"/dev/fd/{descriptor}")])
    return StandardInput(reading, descriptor)


def _check_record(settings: Settings, inputs: list[Path]) -> None:
    if not settings.record:
        return
    if str(settings.record) == _STANDARD_INPUT:
        raise InputError(f"the scores go to standard output, so give {option('record')} a file.")
    atomic_write.check_file(settings.record, inputs, settings.overwrite)
    if settings.record.suffix.lower() not in _TEXT_SUFFIXES:
        warn(f"{settings.record} will be a CSV file, whatever its name")


def _read(source: Source, model: Model) -> Recording:
    with naming(source.file):
        recording = read_source(source, signals_of(model.measurement.features))
    Notes().add(*(f"{source.file}: {note}" for note in recording.notes))
    return replace(recording, name=str(source.file), notes=())


def _read_baseline(model: Model, settings: Settings, *, is_replay: bool) -> Recording | None:
    """Read the baseline with the source's options; with a stream's only if it needs them."""
    if not settings.baseline:
        return None
    if not is_replay:
        with suppress(InputError):
            return _read(Source(settings.baseline), model)
    source = study_loading.source_of(settings.baseline, settings)
    return _read(source.with_only_file(source.file), model)


def _open_view(title: str, model: Model, settings: Settings) -> JsonLines | Screen:
    if not sys.stdout.isatty():
        return JsonLines()
    baseline_s = 0 if settings.baseline else reference_of_model(model).baseline_s or 0
    return Screen(title, model.classes, baseline_s + model.measurement.settings["window_s"])
