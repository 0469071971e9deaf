"""Recordings that come in chunks: live, or in several passes."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._memory import Samples, from_parts, is_single, memory_of, output_type, samples_of
from ._results import Estimate, Extraction, Report, estimates_from, report_from, with_signal
from ._settings import Settings
from ._warnings import tell

Stage: TypeAlias = bytes | _native.Steering
Chunks: TypeAlias = Callable[[], Iterable[ArrayLike]] | Iterable[ArrayLike]


class _Pass:
    """One pass over chunks, in the precision of the first: of a stage, or of live input."""

    def __init__(
        self, settings: Settings, engine: _native.Engine, stage: Stage | None, threads: int | None
    ) -> None:
        self._settings = settings
        self._dtype: np.dtype[Any] = np.dtype(float)
        self._start: Callable[[bool], _native.Pass]
        self._start = lambda single: _native.Pass(engine, stage, single, threads)
        self.native, self.frames, self.has_ended = self._start(False), 0, False

    def push(self, chunk: ArrayLike) -> Samples:
        # Chunks are never read transposed: a square one would fit both ways.
        samples = samples_of(chunk)
        if samples.ndim != 2:
            raise ValueError(f"a chunk has shape {samples.shape}; give samples x channels")
        if self.frames == 0 and not self.has_ended:
            self._dtype = output_type(samples.dtype)
            self.native = self._start(is_single(samples.dtype))
        parts = self.native.push(memory_of(self._settings, samples, self.frames))
        self.frames += len(samples)
        return from_parts(parts, self._dtype)

    def finish(self) -> tuple[Samples, Any]:
        """The rest of the signal, and the fields of a report or the bytes of a survey."""
        self.has_ended = True
        parts, end = self.native.finish()
        return from_parts(parts, self._dtype), end


class Live:
    """Turns chunks of input into output, a bounded number of samples later.

    `Beamformer.live` makes one. The way that the input is cut changes no bit of the output, which
    has the precision of the first chunk.
    """

    def __init__(self, settings: Settings, engine: _native.Engine, threads: int | None) -> None:
        self._pass = _Pass(settings, engine, None, threads)
        self._last_delay = 0
        self._estimates: list[Estimate] = []

    @property
    def delay_samples(self) -> int:
        """The most by which the output trails the input. The output itself is not shifted.

        A channel that is found to be late must be waited for, and adds its lateness from then on.
        """
        return self._pass.native.delay() or self._last_delay

    @property
    def estimates(self) -> list[Estimate]:
        """The estimates of the tracking windows so far."""
        self._estimates += estimates_from(self._pass.native.estimates(len(self._estimates)))
        return list(self._estimates)

    def push(self, chunk: ArrayLike) -> Samples:
        """Takes the next samples x channels, and returns the output that they complete.

        Raises:
            ValueError: The chunk does not fit the array or is not finite. None of it is taken.
        """
        return self._pass.push(chunk)

    def finish(self) -> Extraction:
        """Ends the input, and returns the rest of the signal with the report of all of it."""
        self._last_delay = self.delay_samples
        signal, fields = self._pass.finish()
        report = report_from(fields)
        self._estimates = list(report.estimates)
        tell(report.warnings)
        return with_signal(report, signal)

    def __repr__(self) -> str:
        state, frames = "ended after" if self._pass.has_ended else "at", self._pass.frames
        return f"<Live {state} {frames} samples, with a delay of up to {self.delay_samples}>"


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

    def go_through(stage: Stage | None) -> Any:
        each = _Pass(settings, engine, stage, threads)
        for chunk in chunks() if callable(chunks) else chunks:
            give(each.push(chunk))
        rest, end = each.finish()
        give(rest)
        return end

    stage: Stage | None = None
    if not engine.takes_chunks_once():
        if isinstance(chunks, Iterator):
            raise ValueError(
                "the chunks can be gone through only once, and one direction for a whole recording "
                "takes several passes; give a function that returns them afresh, or track"
            )
        pieces = _native.Pieces(engine, None)
        stage = pieces.first_round(0, None)
        while isinstance(stage, bytes):
            stage = pieces.conclude(go_through(stage), threads)
    report = report_from(go_through(stage))
    tell(report.warnings)
    return report
