"""Beamforming a Dask array: a stack of blocks, or one long recording cut along time.

The result is that of `Beamformer.extract` on one machine, to rounding, however the array is cut.
"""

import bisect
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, Literal, TypeAlias

import numpy as np

try:
    import dask.array as da
    from dask.base import compute, tokenize
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph
except ImportError as error:
    raise ImportError("slepbeam.dask needs Dask; install slepbeam with its [dask] extra") from error

from . import _tasks
from ._beamformer import Beamformer
from ._bulletin import Windows
from ._chunks import Stage
from ._job import Call, Piece, Schedule, Sources
from ._memory import Memory, is_transposed, memory_of, output_type, readable
from ._results import Extraction, Separation, with_signal, with_signals
from ._values import count_or_auto

__all__ = ["LazyExtraction", "LazySeparation", "detect", "extract", "locate", "separate"]

_Key: TypeAlias = str | tuple[Any, ...]

# The surveys that one task merges.
_FAN_IN = 4


@dataclass(frozen=True, eq=False, repr=False)
class LazyExtraction:
    """An `Extraction` that is yet to be computed.

    Attributes:
        signal: A Dask array.
        report: A delayed `Report`. Compute it in one call with the signal, to do the work once.
    """

    signal: da.Array
    report: Delayed

    @property
    def estimates(self) -> Any:
        """The report's estimates, delayed."""
        return self.report.estimates

    @property
    def warnings(self) -> Any:
        """The report's warnings, delayed."""
        return self.report.warnings

    def compute(self, **options: Any) -> Extraction:
        """The signal and the report together. The options go to `dask.compute`."""
        signal, report = compute(self.signal, self.report, **options)
        return with_signal(report, signal)

    def __repr__(self) -> str:
        shape = " x ".join(map(str, self.signal.shape))
        return (
            f"<LazyExtraction of {shape} {self.signal.dtype} samples "
            f"in {self.signal.npartitions} chunks>"
        )


@dataclass(frozen=True, eq=False)
class LazySeparation:
    """A `Separation` whose sources are counted, and whose signals are yet to be computed.

    Attributes:
        signals: A Dask array of samples x sources.
        report: A delayed `Located`. Compute it in one call with the signals, to do the work once.
    """

    signals: da.Array
    report: Delayed

    def compute(self, **options: Any) -> Separation:
        """The signals and the sources together. The options go to `dask.compute`."""
        signals, located = compute(self.signals, self.report, **options)
        return with_signals(located, signals)


def extract(
    former: Beamformer,
    x: da.Array,
    *,
    start: float | None = None,
    end: float | None = None,
    threads: int | None = 1,
    eager: bool = False,
) -> LazyExtraction:
    """As `Beamformer.extract`, as a graph of tasks.

    Args:
        former: The settings. Each worker plans for them once.
        x: Samples x channels, or blocks x samples x channels, in chunks of any known sizes.
        start: Seconds into the recording. The output covers just `start` to `end`.
        end: Seconds into the recording.
        threads: For each task. Dask runs the tasks side by side.
        eager: Find a long recording's direction now, and leave just the signal lazy. The
            recording is then read again for each pass, where otherwise the workers hold it.

    Raises:
        ValueError: The array does not fit the beamformer, or its chunks are of unknown size.
    """
    graph = _Graph(_tasks.Work(former, None), x, Call(start, end, threads).checked(), eager)
    return LazyExtraction(graph.signal(), graph.delayed(graph.report))


def locate(
    former: Beamformer,
    x: da.Array,
    *,
    sources: int | Literal["auto"] = "auto",
    start: float | None = None,
    end: float | None = None,
    threads: int | None = 1,
) -> Delayed:
    """As `Beamformer.locate`, as a delayed `Located`. The arguments are those of `extract`."""
    work = _tasks.Work(former, Sources(count_or_auto("sources", sources), signals=False))
    graph = _Graph(work, x, Call(start, end, threads).checked(), eager=False)
    return graph.delayed(graph.report)


def separate(
    former: Beamformer,
    x: da.Array,
    *,
    sources: int | Literal["auto"] = "auto",
    start: float | None = None,
    end: float | None = None,
    threads: int | None = 1,
) -> LazySeparation:
    """As `Beamformer.separate`. The sources are found now, since their number is a shape.

    The arguments are those of `extract`. A stack of blocks needs the number of sources.
    """
    work = _tasks.Work(former, Sources(count_or_auto("sources", sources), signals=True))
    graph = _Graph(work, x, Call(start, end, threads).checked(), eager=True)
    return LazySeparation(graph.signal(), graph.delayed(graph.report))


def detect(
    former: Beamformer,
    x: da.Array,
    *,
    window: float,
    step: float | None = None,
    false_alarm: float = 1e-3,
    start: float | None = None,
    end: float | None = None,
    threads: int | None = 1,
) -> Delayed:
    """As `Beamformer.detect`, as a delayed `Bulletin`. It has the same bits however `x` is cut.

    The arguments are those of `Beamformer.detect` and of `extract`.
    """
    work = _tasks.Work(former, Windows(window, step, false_alarm).checked())
    graph = _Graph(work, x, Call(start, end, threads).checked(), eager=False)
    return graph.delayed(graph.report)


class _Graph:
    """The engine's steps as tasks: rounds of surveys, a rendering of each piece, and the report."""

    def __init__(self, work: _tasks.Work, x: da.Array, call: Call, eager: bool) -> None:
        self._x, stand_in = _prepared(work.former, x)
        self._tasks: dict[Any, Any] = {}
        self._token = tokenize(work.former, work.task, self._x.name, call, eager)
        # The frames in each item along the first axis, and where the chunks meet.
        self._unit = math.prod(int(size) for size in self._x.shape[1:-1])
        self._edges = [0, *itertools.accumulate(self._unit * int(n) for n in self._x.chunks[0])]
        schedule = Schedule(**work.steps.schedule(stand_in, call, self._edges))
        # The work is a task, so it travels once.
        self._work = self._constant("work", work)
        self._pieces = [self._piece(*span, schedule.halo, call.threads) for span in schedule.pieces]

        known: Stage = work.steps.first_round(schedule.pieces[0][0], schedule.pieces[-1][1])
        stage = self._constant("stage-0", known)
        for number in range(schedule.rounds):
            if not isinstance(known, bytes):
                break
            stage = self._round(number, stage, call.threads)
            if eager:
                known = self.delayed(stage).compute()
                stage = self._constant(f"stage-{number + 1}", known)
        self._rendered = [
            self._add("render", (i,), partial(_tasks.render, piece), self._work, stage, excerpt)
            for i, (piece, excerpt) in enumerate(self._pieces)
        ]
        needed = self._rendered if schedule.needs_parts else []
        parts = [self._add("part", (i,), itemgetter(1), key) for i, key in enumerate(needed)]
        # Where the report costs nothing more, computing the signal alone raises its warnings too.
        self._told = self._add("early", (), _tasks.early_report, self._work, stage)
        self.report = self._add("report", (), _tasks.report, self._work, stage, self._told, *parts)
        self._sources: tuple[int, ...] = ()
        if isinstance(work.task, Sources) and not isinstance(known, bytes):
            self._sources = (work.steps.sources(known),)

    def signal(self) -> da.Array:
        rest = (*self._x.shape[1:-1], *self._sources)
        for index, rendered in enumerate(self._rendered):
            self._add("signal", (index, *[0] * len(rest)), _tasks.signal, rendered, self._told)
        sizes = tuple((piece.end - piece.start) // self._unit for piece, _ in self._pieces)
        meta = np.empty((0,) * (1 + len(rest)), output_type(self._x.dtype))
        return da.Array(self._layers(), self._name("signal"), (sizes, *zip(rest)), meta=meta)

    def delayed(self, key: _Key) -> Delayed:
        return Delayed(key, self._layers(), layer=self._name("signal"))

    def _piece(self, start: int, end: int, halo: int, threads: int | None) -> tuple[Piece, _Key]:
        """Adds the task that joins some frames with their halo."""
        edges, unit, parts = self._edges, self._unit, []
        low, high = max(start - halo, 0), min(end + halo, edges[-1])
        for index in range(bisect.bisect_right(edges, low) - 1, bisect.bisect_left(edges, high)):
            first, last = edges[index], edges[index + 1]
            part: _Key = (self._x.name, index, *[0] * (self._x.ndim - 1))
            if first < low or last > high:
                # A task of its own runs where the chunk is, so only the halo crosses the network.
                cut = partial(_tasks.cut, max(low - first, 0) // unit, (high - first) // unit)
                part = self._add("halo", (start, index), cut, part)
            parts.append(part)
        excerpt = self._add("excerpt", (start,), _tasks.join, *parts)
        return Piece(start, end, low, edges[-1], threads), excerpt

    def _round(self, number: int, stage: _Key, threads: int | None) -> _Key:
        """Surveys every piece, merges the surveys as a tree, and concludes.

        A round that the engine turns out not to need does nothing.
        """
        surveys = [
            self._add("survey", (number, i), partial(_tasks.survey, piece), self._work, stage, x)
            for i, (piece, x) in enumerate(self._pieces)
        ]
        while (count := len(surveys)) > 1:
            surveys = [
                self._add("merge", (number, count, i), _tasks.merge, *surveys[i : i + _FAN_IN])
                for i in range(0, count, _FAN_IN)
            ]
        conclude = partial(_tasks.conclude, threads)
        return self._add("conclude", (number,), conclude, self._work, stage, surveys[0])

    def _name(self, label: str) -> str:
        return f"slepbeam-{label}-{self._token}"

    def _add(self, label: str, index: tuple[int, ...], task: Callable[..., Any], *of: _Key) -> _Key:
        key = (self._name(label), *index) if index else self._name(label)
        self._tasks[key] = (task, *of)
        return key

    def _constant(self, label: str, value: object) -> _Key:
        return self._add(label, (), partial(itemgetter(0), [value]))

    def _layers(self) -> HighLevelGraph:
        name, tasks = self._name("signal"), dict(self._tasks)
        sources: list[Any] = [self._x]
        return HighLevelGraph.from_collections(name, tasks, dependencies=sources)


def _prepared(former: Beamformer, x: da.Array) -> tuple[da.Array, Memory]:
    """The array with time first and cut along that alone, and a stand-in of its shape."""
    x = da.asanyarray(x)
    if np.isnan(x.shape).any():
        raise ValueError("the chunks are of unknown size; call compute_chunk_sizes() first")
    if is_transposed(former._settings, x.shape):
        x = da.swapaxes(x, -1, -2)
    stand_in = np.broadcast_to(np.zeros((), readable(x.dtype)), x.shape)
    return x.rechunk(dict.fromkeys(range(1, x.ndim), -1)), memory_of(former._settings, stand_in)
