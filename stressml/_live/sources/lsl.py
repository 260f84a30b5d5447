"""The heart's signal from an LSL stream, with other signals from its channels or other streams."""

import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, warn
from stressml._core.signal_kinds import HEART_SIGNALS
from stressml._core.source import SignalRequest, Source
from stressml._io.file_contents import Clock, FileContents
from stressml._io.files import naming
from stressml._live.feed import POLL_S, Feed, Piece, Stopwatch
from stressml._live.lsl_library import LSL_PREFIX, load_pylsl
from stressml._live.sources.columns import Head, OtherSignal, choose_columns, choose_lone_signal
from stressml._live.sources.decoding import RowDecoder
from stressml._live.sources.losses import LossFinder
from stressml._live.sources.lsl_inlet import Chunk, Inlet
from stressml._live.sources.resampling import Resampler

_QUIET_S = 1.0
_MAX_EARLY_ROWS = 200_000
"""Of another stream, no more is kept while the heart's has yet to begin."""


def stream_name(place: object) -> str | None:
    """Return the name in ``lsl:NAME``, or None for anything else."""
    if not str(place).startswith(LSL_PREFIX):
        return None
    if name := str(place).removeprefix(LSL_PREFIX):
        return name
    raise InputError(f"{LSL_PREFIX} needs a stream's name, as in {LSL_PREFIX}PolarBand.")


class _Backlog:
    """An inlet's samples that have not been decoded."""

    def __init__(self, inlet: Inlet) -> None:
        self.inlet = inlet
        self.chunk: Chunk | None = None
        self._waited = Stopwatch()
        self._silence = Stopwatch()

    def fetch(self) -> bool:
        """Add what has come, and return whether anything has."""
        while not self.inlet.notes.empty():
            warn(self.inlet.notes.get())
        if (new := self.inlet.take()) is None:
            return False
        self._silence.restart()
        if self.chunk is None:
            self._waited.restart()
        both = zip(*filter(None, (self.chunk, new)), strict=True)
        self.chunk = Chunk(*(np.concatenate(parts)[-_MAX_EARLY_ROWS:] for parts in both))
        return True

    def head(self, *, is_all: bool = False) -> Head | None:
        if self.chunk is None:
            return None
        rows, stamps_s = self.chunk
        channels = [replace(c, samples=rows[:, k]) for k, c in enumerate(self.inlet.channels)]
        contents = FileContents(channels, Clock(stamps_s, 1.0))
        is_quiet = self._silence.elapsed_s > _QUIET_S
        return Head(contents, rows, self._waited.elapsed_s, is_quiet, is_all)

    def pop(self) -> Chunk | None:
        chunk, self.chunk = self.chunk, None
        return chunk


class _OtherStream:
    """A signal in a stream of its own, resampled on the heart's clock. It may come and go."""

    def __init__(self, name: str, request: SignalRequest) -> None:
        self.request = request
        self.rate_hz = request.kind.working_rate_hz
        self.backlog = _Backlog(Inlet(name, [request.kind.key]))
        self._signal: OtherSignal | None = None
        self._losses: LossFinder | None = None
        self._duration_s = 0.0
        self._resampler = Resampler(self.rate_hz)

    def samples(self, until_s: float, heart_offset_s: float) -> Floats:
        """Return the next samples, up to a time of the heart's signal if they have come."""
        if self._signal is None and (head := self.backlog.head()):
            with naming(self.request.file):
                self._signal = choose_lone_signal(head, self.request)
            if self._signal and self._signal.fills_rows:
                self._losses = LossFinder(self._signal.rate_hz)
        if self._signal and (chunk := self.backlog.pop()):
            values = self._signal.convert(chunk.rows[:, self._signal.columns])
            for stamps_s, run in self._evenly_stamped(values, chunk.stamps_s):
                self._resampler.add(stamps_s - heart_offset_s, run[:, 0])
        if self.backlog.inlet.trouble:
            return self._resampler.take_after_lag(until_s)
        return self._resampler.take(until_s)

    def _evenly_stamped(self, values: Floats, stamps_s: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield runs of samples with the times at which they were taken, and not of arrival."""
        if self._losses is None or self._signal is None:
            yield stamps_s, values
            return
        step_s = 1 / self._signal.rate_hz
        for lost_s, run in self._losses.push(values, stamps_s, np.full(len(values), step_s)):
            time_s = self._duration_s + lost_s + step_s * np.arange(len(run))
            self._duration_s = time_s[-1] + step_s
            yield time_s + self._losses.offset_s, run


class LslFeed(Feed):
    """The signals of LSL streams. It waits for them for as long as it takes."""

    def __init__(self, name: str, source: Source) -> None:
        self._name = name
        self._source = source
        self._pylsl = load_pylsl()
        self._decoder: RowDecoder | None = None
        self._other_names = {}
        for request in source.requests:
            if request.file and not (other_name := stream_name(request.file)):
                raise InputError(
                    f"{request.file} cannot go with a live signal. Name a stream, as in "
                    f"{LSL_PREFIX}NAME."
                )
            if request.file and other_name:
                self._other_names[request] = other_name

    def pieces(self) -> Iterator[Piece]:
        kinds = [self._source.signal] if self._source.signal else HEART_SIGNALS
        heart = _Backlog(Inlet(self._name, kinds))
        others = [_OtherStream(name, request) for request, name in self._other_names.items()]
        backlogs = [heart, *(other.backlog for other in others)]
        try:
            is_last = False
            while not is_last:
                has_new = [backlog.fetch() for backlog in backlogs]
                is_last = self.is_stopped and not has_new[0]
                self.trouble = "; ".join(filter(None, (b.inlet.trouble for b in backlogs)))
                for piece in self._heart_pieces(heart, others, is_last):
                    yield piece | self._other_pieces(others)
                yield {}
                if not self.is_stopped and not any(has_new):
                    time.sleep(POLL_S)
        finally:
            for backlog in backlogs:
                backlog.inlet.close()

    def age_s(self, time_s: float) -> float:
        assert self._decoder
        return self._pylsl.local_clock() - (time_s + self._decoder.offset_s)

    def _heart_pieces(
        self, heart: _Backlog, others: list[_OtherStream], is_last: bool
    ) -> Iterator[Piece]:
        if self._decoder is None and (head := heart.head(is_all=is_last)):
            self._open(head, others)
        if self._decoder is None:
            return
        if chunk := heart.pop():
            yield from self._decoder.push(*chunk)
        if is_last:
            yield from self._decoder.close()

    def _other_pieces(self, others: list[_OtherStream]) -> Piece:
        assert self._decoder
        until_s, offset_s = self._decoder.duration_s, self._decoder.offset_s
        return {other.request.kind.key: other.samples(until_s, offset_s) for other in others}

    def _open(self, head: Head, others: list[_OtherStream]) -> None:
        if (columns := choose_columns(head, self._source)) is None:
            return
        assert head.contents.clock
        age_s = max(self._pylsl.local_clock() - head.contents.clock.first_stamp, 0)
        age_s = (
            age_s if age_s < head.waited_s + 60 else head.waited_s
        )  # Else it is another clock's.
        self._decoder = RowDecoder(columns, datetime.now().astimezone() - timedelta(0, age_s))
        signals = self._decoder.signals
        parts = [f"{o.request.kind.title} from {o.request.file}" for o in others]
        self.signals = signals._replace(
            rates_hz={**signals.rates_hz, **{o.request.kind.key: o.rate_hz for o in others}},
            description="; ".join([signals.description, *parts]),
        )
