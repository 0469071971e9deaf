"""Beamforming a Dask array: a stack of blocks, or one long recording cut along time.

The result is that of `Beamformer.extract` on one machine, to rounding, however the array is cut.
"""

import bisect
import itertools
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

try:
    import dask.array as da
    from dask.base import compute, tokenize
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph
except ImportError as error:
    raise ImportError("slepbeam.dask needs Dask; install slepbeam with its [dask] extra") from error

from . import _native, _tasks
from ._beamformer import Beamformer
from ._bulletin import Windows
from ._job import Call, Piece
from ._memory import Memory, is_transposed, memory_of, output_type, readable
from ._results import Extraction, with_signal

__all__ = ["LazyExtraction", "detect", "extract"]

_Key: TypeAlias = str | tuple[Any, ...]

# The most rounds of surveys that the engine asks for. Those that it does not need do nothing.
_ROUNDS = 3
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
    x, stand_in = _prepared(former, x)
    call = Call(start, end, threads).checked()
    frames = former._engine.frames(stand_in, call)
    if x.ndim == 3:
        return _blocks(_Graph(former, x, call), call)
    if len(x) <= _native.LONGEST_BLOCK and former._settings.track is None:
        return _short(_Graph(former, x.rechunk(-1), call), call, frames[1] - frames[0])
    if former._settings.method.lower() == "adaptive":
        return _separated(_Graph(former, x, call), former._engine.halo(), call, frames)
    return _long(former, x, call, frames, eager)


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

    Each chunk is read once. The arguments are those of `Beamformer.detect` and of `extract`.
    """
    x, stand_in = _prepared(former, x)
    call, windows = (
        Call(start, end, threads).checked(),
        Windows(window, step, false_alarm).checked(),
    )
    graph = _Graph(former, x, call, windows)
    spans, halo = _native.Detector(former._engine, *windows).pieces(stand_in, call, graph.edges)
    rows = [
        graph.add("scan", (i,), partial(_tasks.scan, windows, piece), graph.former, excerpt)
        for i, (piece, excerpt) in enumerate(_excerpts(graph, spans, halo, call.threads))
    ]
    gather = partial(_tasks.gather, windows)
    return graph.delayed(graph.add("bulletin", (), gather, graph.former, *rows))


def _prepared(former: Beamformer, x: da.Array) -> tuple[da.Array, Memory]:
    """The array with time first and cut along that alone, and a stand-in of its shape."""
    x = da.asanyarray(x)
    if np.isnan(x.shape).any():
        raise ValueError("the chunks are of unknown size; call compute_chunk_sizes() first")
    if is_transposed(former._settings, x.shape):
        x = da.swapaxes(x, -1, -2)
    stand_in = np.broadcast_to(np.zeros((), readable(x.dtype)), x.shape)
    return x.rechunk(dict.fromkeys(range(1, x.ndim), -1)), memory_of(former._settings, stand_in)


class _Graph:
    """Tasks on the chunks of an array. The beamformer is one of them, so it travels once."""

    def __init__(self, former: Beamformer, x: da.Array, *identity: object) -> None:
        self.x = x
        self._tasks: dict[Any, Any] = {}
        self._token = tokenize(former, x.name, *identity)
        self.former = self.constant("beamformer", former)
        self.edges = [0, *itertools.accumulate(int(size) for size in x.chunks[0])]

    def name(self, label: str) -> str:
        return f"slepbeam-{label}-{self._token}"

    def chunk(self, index: int) -> _Key:
        return (self.x.name, index, *[0] * (self.x.ndim - 1))

    def add(self, label: str, index: tuple[int, ...], task: Callable[..., Any], *of: _Key) -> _Key:
        key = (self.name(label), *index) if index else self.name(label)
        self._tasks[key] = (task, *of)
        return key

    def constant(self, label: str, value: object) -> _Key:
        return self.add(label, (), partial(operator.getitem, [value], 0))

    def _layers(self, name: str) -> HighLevelGraph:
        sources: list[Any] = [self.x]
        return HighLevelGraph.from_collections(name, dict(self._tasks), dependencies=sources)

    def delayed(self, key: _Key) -> Delayed:
        layer = self.name("signal")
        return Delayed(key, self._layers(layer), layer=layer)

    def result(self, chunks: tuple[tuple[int, ...], ...], report: _Key) -> LazyExtraction:
        """The array of the tasks labelled "signal", and the report."""
        name, meta = self.name("signal"), np.empty((0,) * len(chunks), output_type(self.x.dtype))
        signal = da.Array(self._layers(name), name, chunks, meta=meta)
        return LazyExtraction(signal, self.delayed(report))


def _blocks(graph: _Graph, call: Call) -> LazyExtraction:
    length, sizes, findings = int(graph.x.shape[1]), list[int](), []
    for index, (first, last) in enumerate(itertools.pairwise(graph.edges)):
        if last > first:
            solve = partial(_tasks.solve, first * length, call)
            solved = graph.add("solve", (index,), solve, graph.former, graph.chunk(index))
            graph.add("signal", (len(sizes), 0), operator.itemgetter(0), solved)
            findings.append(graph.add("findings", (index,), operator.itemgetter(1), solved))
            sizes.append(last - first)
    report = graph.add("report", (), _tasks.report_blocks, graph.former, *findings)
    return graph.result((tuple(sizes), (length,)), report)


def _short(graph: _Graph, call: Call, length: int) -> LazyExtraction:
    solved = graph.add("solve", (), partial(_tasks.solve_whole, call), graph.former, graph.chunk(0))
    graph.add("signal", (0,), operator.itemgetter(0), solved)
    return graph.result(((length,),), graph.add("report", (), operator.itemgetter(1), solved))


def _separated(graph: _Graph, halo: int, call: Call, frames: tuple[int, int]) -> LazyExtraction:
    """The adaptive method, whose pieces need nothing of one another."""
    pieces, reports = _pieces(graph, frames, halo, call.threads), []
    for index, (piece, excerpt) in enumerate(pieces):
        separate = partial(_tasks.separate, piece, frames)
        both = graph.add("separate", (index,), separate, graph.former, excerpt)
        graph.add("signal", (index,), operator.itemgetter(0), both)
        reports.append(graph.add("findings", (index,), operator.itemgetter(1), both))
    report = graph.add("report", (), _tasks.report_separated, graph.former, *reports)
    return graph.result((tuple(piece.end - piece.start for piece, _ in pieces),), report)


def _long(
    former: Beamformer, x: da.Array, call: Call, frames: tuple[int, int], eager: bool
) -> LazyExtraction:
    def begin(stage: _tasks.Stage) -> tuple[_Graph, list[tuple[Piece, _Key]], _Key]:
        graph = _Graph(former, x, call, stage)
        pieces = _pieces(graph, frames, former._engine.halo(), call.threads)
        return graph, pieces, graph.constant("stage", stage)

    known: _tasks.Stage = former._engine.first_round(*frames)
    graph, pieces, stage = begin(known)
    if eager:
        while isinstance(known, bytes):
            known = graph.delayed(_round(graph, pieces, stage, 0)).compute()
            graph, pieces, stage = begin(known)
    else:
        # Tracking settles each window within its own piece.
        for number in range(_ROUNDS if former._settings.track is None else 1):
            stage = _round(graph, pieces, stage, number)
    for index, (piece, excerpt) in enumerate(pieces):
        graph.add("signal", (index,), partial(_tasks.render, piece), graph.former, stage, excerpt)
    report = graph.add("report", (), _tasks.report, graph.former, stage)
    return graph.result((tuple(piece.end - piece.start for piece, _ in pieces),), report)


def _pieces(
    graph: _Graph, frames: tuple[int, int], halo: int, threads: int | None
) -> list[tuple[Piece, _Key]]:
    """Cuts the frames where the chunks meet, but no finer than the halo, and adds the excerpts."""
    edges, cuts = graph.edges, [frames[0]]
    for edge in edges:
        if cuts[-1] + halo <= edge < frames[1] and edge > cuts[-1]:
            cuts.append(edge)
    return _excerpts(graph, list(itertools.pairwise([*cuts, frames[1]])), halo, threads)


def _excerpts(
    graph: _Graph, spans: list[tuple[int, int]], halo: int, threads: int | None
) -> list[tuple[Piece, _Key]]:
    """Adds a task for each span of frames, which joins them with their halo."""
    edges, pieces = graph.edges, []
    for number, (start, end) in enumerate(spans):
        low, high, parts = max(start - halo, 0), min(end + halo, edges[-1]), []
        for index in range(bisect.bisect_right(edges, low) - 1, bisect.bisect_left(edges, high)):
            first, last, part = edges[index], edges[index + 1], graph.chunk(index)
            if first < low or last > high:
                # A task of its own runs where the chunk is, so only the halo crosses the network.
                cut = partial(_tasks.cut, max(low - first, 0), high - first)
                part = graph.add("halo", (number, index), cut, part)
            parts.append(part)
        excerpt = graph.add("excerpt", (number,), _tasks.join, *parts)
        pieces.append((Piece(start, end, low, edges[-1], threads), excerpt))
    return pieces


def _round(graph: _Graph, pieces: list[tuple[Piece, _Key]], stage: _Key, number: int) -> _Key:
    """Surveys every piece, merges the surveys as a tree, and concludes."""
    surveys = [
        graph.add(
            "survey", (number, i), partial(_tasks.survey, piece), graph.former, stage, excerpt
        )
        for i, (piece, excerpt) in enumerate(pieces)
    ]
    level = 0
    while len(surveys) > 1:
        surveys = [
            graph.add("merge", (number, level, i), _tasks.merge, *surveys[i : i + _FAN_IN])
            for i in range(0, len(surveys), _FAN_IN)
        ]
        level += 1
    conclude = partial(_tasks.conclude, pieces[0][0].threads)
    return graph.add("conclude", (number,), conclude, graph.former, stage, surveys[0])
