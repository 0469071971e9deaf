"""Recordings that come in chunks: live, or in several passes."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._job import Sources
from ._memory import Samples, chunk_of, from_parts, is_single, memory_of, output_type
from ._results import (
    Estimate,
    Extraction,
    Separation,
    estimates_from,
    located_from,
    report_from,
    with_signal,
    with_signals,
)
from ._settings import Settings, Spans
from ._values import Span, Speed
from ._warnings import tell

Stage: TypeAlias = bytes | _native.Steering
Chunks: TypeAlias = Callable[[], Iterable[ArrayLike]] | Iterable[ArrayLike]


class _Pass:
    """One pass over chunks, in the precision of the first: of a stage, or of live input.

    Its output is samples x sources.
    """

    def __init__(
        self, settings: Settings, work: _native.Pieces, stage: Stage | None, threads: int | None
    ) -> None:
        self._settings, self._sources, self._last_delay = settings, 1, 0
        self._dtype: np.dtype[Any] = np.dtype(float)
        self._start: Callable[[bool], _native.Pass]
        self._start = lambda single: _native.Pass(work, stage, single, threads)
        self.native, self.frames, self.has_ended = self._start(False), 0, False
        self.sector: Spans | None = None

    def push(self, chunk: ArrayLike) -> Samples:
        samples = chunk_of(chunk)
        if self.frames == 0 and not self.has_ended:
            self._dtype = output_type(samples.dtype)
            self.native = self._start(is_single(samples.dtype))
            if self.sector is not None:
                self.native.steer(self.sector)
        runs = self.native.push(memory_of(self._settings, samples, self.frames))
        self.frames += len(samples)
        return self._joined(runs)

    def finish(self) -> tuple[Samples, Any]:
        """The rest of the output, and the fields of a report or the bytes of a survey."""
        self.has_ended, self._last_delay = True, self.delay()
        runs, end = self.native.finish()
        return self._joined(runs), end

    def delay(self) -> int:
        return self.native.delay() or self._last_delay

    def state(self) -> str:
        reach = "ended after" if self.has_ended else "at"
        return f"{reach} {self.frames} samples, with a delay of up to {self.delay()}"

    def _joined(self, runs: list[tuple[NDArray[np.float64], int]]) -> Samples:
        """A source that appears in a later run was silent in the earlier ones."""
        self._sources = max([self._sources, *(sources for _, sources in runs)])
        each = [from_parts(parts, self._dtype).reshape(-1, n) for parts, n in runs if n]
        if len(each) == 1:
            return each[0]
        widened = [np.pad(run, ((0, 0), (0, self._sources - run.shape[1]))) for run in each]
        return np.concatenate([np.empty((0, self._sources), self._dtype), *widened])


class Live:
    """Turns chunks of input into output, a bounded number of samples later.

    `Beamformer.live` makes one. The way that the input is cut changes no bit of the output, which
    has the precision of the first chunk.
    """

    def __init__(self, settings: Settings, engine: _native.Engine, threads: int | None) -> None:
        self._pass = _Pass(settings, _native.Pieces(engine, None), None, threads)
        self._estimates: list[Estimate] = []
        self._sector = settings.sector

    @property
    def delay_samples(self) -> int:
        """The most by which the output trails the input. The output itself is not shifted.

        With no `delay`, a channel that is found to be late adds its lateness from then on.
        """
        return self._pass.delay()

    @property
    def estimates(self) -> list[Estimate]:
        """The estimates of the windows so far."""
        self._estimates += estimates_from(self._pass.native.estimates(len(self._estimates)))
        return list(self._estimates)

    def push(self, chunk: ArrayLike) -> Samples:
        """Takes the next samples x channels, and returns the output that they complete.

        Raises:
            ValueError: The chunk does not fit the array or is not finite. None of it is taken.
        """
        return self._pass.push(chunk)[:, 0]

    def steer(
        self,
        azimuth: Span | None = None,
        *,
        back_azimuth: Span | None = None,
        elevation: Span | None = None,
        range: Span | None = None,
        speed: Speed | None = None,
    ) -> None:
        """Moves the sector of a beamformer that has a `delay`. What is left out stays as it is."""
        sector = self._sector.steered(azimuth, back_azimuth, elevation, range, speed)
        self._pass.native.steer(sector)
        self._sector = self._pass.sector = sector

    def finish(self) -> Extraction:
        """Ends the input, and returns the rest of the signal with the report of all of it."""
        signal, fields = self._pass.finish()
        report = report_from(fields)
        self._estimates = list(report.estimates)
        tell(report.warnings)
        return with_signal(report, signal[:, 0])

    def __repr__(self) -> str:
        return f"<Live {self._pass.state()}>"


class LiveSeparation:
    """As `Live`, with a column of output for each source so far, and one before any has appeared.

    `Beamformer.separate_live` makes one. A source keeps its column, and was silent before it had
    one.
    """

    def __init__(
        self, settings: Settings, engine: _native.Engine, count: int | None, threads: int | None
    ) -> None:
        self._pass = _Pass(settings, _native.Pieces(engine, Sources(count, True)), None, threads)

    @property
    def delay_samples(self) -> int:
        """The most by which the output trails the input."""
        return self._pass.delay()

    def push(self, chunk: ArrayLike) -> Samples:
        """Takes the next samples x channels, and returns the samples x sources now complete."""
        return self._pass.push(chunk)

    def finish(self) -> Separation:
        """Ends the input, and returns the rest of the signals with the sources of all of it."""
        signals, fields = self._pass.finish()
        located = located_from(fields)
        tell(located.warnings)
        return with_signals(located, signals)

    def __repr__(self) -> str:
        return f"<LiveSeparation {self._pass.state()}>"


def run_chunks(
    settings: Settings,
    work: _native.Pieces,
    chunks: Chunks,
    write: Callable[[Samples], object],
    threads: int | None,
    once: bool,
) -> Any:
    """Goes through the chunks `once`, as live input, or as often as the work needs.

    `write` gets samples x sources, and the result is the report's fields.
    """

    def give(signals: Samples) -> None:
        if len(signals):
            write(signals)

    def go_through(stage: Stage | None) -> Any:
        each = _Pass(settings, work, stage, threads)
        for chunk in chunks() if callable(chunks) else chunks:
            give(each.push(chunk))
        rest, end = each.finish()
        give(rest)
        return end

    stage: Stage | None = None
    if not once:
        if isinstance(chunks, Iterator):
            raise ValueError(
                "the chunks can be gone through only once, and a whole recording takes several "
                "passes; give a function that returns them afresh, or track them as live input"
            )
        stage = work.first_round(0, None)
        while isinstance(stage, bytes):
            stage = work.conclude(go_through(stage), threads)
    return go_through(stage)
