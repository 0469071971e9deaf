"""Recordings that come in chunks: live, or in several passes."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._job import Call
from ._memory import Memory, Samples, is_single, memory_of, samples_of
from ._results import Estimate, Extraction, Report, estimates_from, report_from, with_signal
from ._settings import Settings

Chunks: TypeAlias = Callable[[], Iterable[ArrayLike]] | Iterable[ArrayLike]


def _chunk_of(chunk: ArrayLike) -> Samples:
    # Chunks are never read transposed: a square one would fit both ways.
    samples = samples_of(chunk)
    if samples.ndim != 2:
        raise ValueError(f"a chunk has shape {samples.shape}; give samples x channels")
    return samples


class Live:
    """Turns chunks of input into output, a bounded number of samples later.

    `Beamformer.live` makes one. The way that the input is cut changes no bit of the output, which
    has the precision of the first chunk.
    """

    def __init__(self, settings: Settings, engine: _native.Engine, threads: int | None) -> None:
        self._settings, self._engine, self._threads = settings, engine, threads
        self._live = _native.Live(engine, None, False, threads)
        self._delay = self._live.delay()
        self._frames = 0
        self._estimates: list[Estimate] = []
        self._has_ended = False

    @property
    def delay_samples(self) -> int:
        """The most by which the output trails the input. The output itself is not shifted."""
        return self._delay

    @property
    def estimates(self) -> list[Estimate]:
        """The estimates of the tracking windows so far."""
        self._estimates += estimates_from(self._live.estimates(len(self._estimates)))
        return list(self._estimates)

    def push(self, chunk: ArrayLike) -> Samples:
        """Takes the next samples x channels, and returns the output that they complete.

        Raises:
            ValueError: The chunk does not fit the array or is not finite. None of it is taken.
        """
        samples = _chunk_of(chunk)
        if self._frames == 0 and not self._has_ended:
            self._live = _native.Live(self._engine, None, is_single(samples.dtype), self._threads)
        signal = self._live.push(memory_of(self._settings, samples, self._frames))
        self._frames += len(samples)
        return signal

    def finish(self) -> Extraction:
        """Ends the input, and returns the rest of the signal with the report of all of it."""
        self._has_ended = True
        signal, fields = self._live.finish()
        report = report_from(fields)
        self._estimates = list(report.estimates)
        return with_signal(report, signal)

    def __repr__(self) -> str:
        state = "ended after" if self._has_ended else "at"
        return f"<Live {state} {self._frames} samples, with a delay of up to {self._delay}>"


class _Passes:
    """A recording that can be gone through again and again."""

    def __init__(self, settings: Settings, chunks: Chunks) -> None:
        if isinstance(chunks, Iterator):
            raise ValueError(
                "the chunks can be gone through only once, and one direction for a whole recording "
                "takes two passes; give a function that returns them afresh, or track"
            )
        self._settings, self._chunks = settings, chunks
        self._length: int | None = None

    def samples(self) -> Iterator[Samples]:
        return map(_chunk_of, self._chunks() if callable(self._chunks) else self._chunks)

    def memories(self, chunks: Iterable[Samples]) -> Iterator[Memory]:
        frames = 0
        for chunk in chunks:
            yield memory_of(self._settings, chunk, frames)
            frames += len(chunk)
        if self._length not in (None, frames):
            raise ValueError(
                f"the chunks held {self._length} samples and then {frames}; "
                "give the same recording from its start each time"
            )
        self._length = frames


def extract_chunks(
    settings: Settings,
    engine: _native.Engine,
    chunks: Chunks,
    write: Callable[[Samples], object],
    threads: int | None,
) -> Report:
    def give(signal: Samples) -> None:
        if len(signal):
            write(signal)

    if settings.track is not None:
        live = Live(settings, engine, threads)
        for chunk in chunks() if callable(chunks) else chunks:
            give(live.push(chunk))
        rest = live.finish()
        give(rest.signal)
        return Report(rest.method, rest.estimates, rest.warnings, None)

    passes = _Passes(settings, chunks)
    samples = passes.samples()
    head = _head(samples)
    if len(head) <= _native.LONGEST_BLOCK:
        signal, report, _ = engine.extract(memory_of(settings, head), Call(threads=threads))
        give(signal)
        return report_from(report)

    single, samples = is_single(head.dtype), itertools.chain([head], samples)
    stage: bytes | _native.Steering = engine.first_round(0, None)
    while isinstance(stage, bytes):
        surveyor = _native.Surveyor(engine, stage, single, threads)
        for memory in passes.memories(samples):
            surveyor.push(memory)
        stage, samples = engine.conclude(surveyor.finish(), threads), passes.samples()
    replay = _native.Live(engine, stage, single, threads)
    for memory in passes.memories(samples):
        give(replay.push(memory))
    give(replay.finish()[0])
    return report_from(engine.report(stage))


def _head(chunks: Iterator[Samples]) -> Samples:
    """Enough of the first chunks to tell a long recording from one that is solved in one piece."""
    taken: list[Samples] = []
    frames = 0
    while frames <= _native.LONGEST_BLOCK and (chunk := next(chunks, None)) is not None:
        # A reader may fill the same buffer again.
        taken.append(chunk.copy())
        frames += len(chunk)
    if not taken:
        raise ValueError("there are no chunks; give a recording that holds samples")
    return np.concatenate(taken)
