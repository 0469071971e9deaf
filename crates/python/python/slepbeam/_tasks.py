"""What a worker does with its part of a Dask array. Every task can be run again."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._beamformer import Beamformer
from ._bulletin import Bulletin, Windows, bulletin_from
from ._job import Call, Piece
from ._memory import Samples, memory_of, output_type, samples_of
from ._results import Estimate, Report, ReportWarning, report_from

# The next round of surveys, or the steering that they led to.
Stage: TypeAlias = bytes | _native.Steering
# The signal of some blocks, their estimates, and what their warnings rest on.
Solved: TypeAlias = tuple[Samples, tuple[list[Estimate], list[int]]]

# The fields of an estimate that are held while the talker pauses.
_PLACE = ("azimuth_deg", "elevation_deg", "range_m", "speed_m_s")


def solve(origin: int, call: Call, former: Beamformer, chunk: Samples) -> Solved:
    """Extracts a chunk of blocks, whose first frame is `origin` with the blocks laid end to end."""
    memory = memory_of(former._settings, samples_of(chunk), origin)
    signal, fields, tally = former._engine.extract(memory, call)
    report = report_from(fields, origin / former._settings.rate)
    return signal.reshape(len(chunk), -1), (report.estimates, tally)


def report_blocks(former: Beamformer, *parts: tuple[list[Estimate], list[int]]) -> Report:
    tally = [sum(counts) for counts in zip(*(tally for _, tally in parts), strict=True)]
    warnings = [ReportWarning(**fields) for fields in former._engine.warnings(tally)]
    estimates = [estimate for estimates, _ in parts for estimate in estimates]
    return Report(former._settings.method, estimates, warnings, None)


def solve_whole(call: Call, former: Beamformer, chunk: Samples) -> tuple[Samples, Report]:
    memory = memory_of(former._settings, samples_of(chunk))
    signal, fields, _ = former._engine.extract(memory, call)
    return signal, report_from(fields)


def cut(start: int, end: int, chunk: Samples) -> Samples:
    # A view would keep the whole chunk alive.
    return samples_of(chunk[start:end]).copy()


def join(*parts: Samples) -> Samples:
    return np.concatenate([samples_of(part) for part in parts])


def survey(piece: Piece, former: Beamformer, stage: Stage, excerpt: Samples) -> bytes | None:
    if not isinstance(stage, bytes):
        return None
    return former._engine.survey(stage, memory_of(former._settings, excerpt), piece)


def merge(*surveys: bytes | None) -> bytes | None:
    made = [survey for survey in surveys if survey is not None]
    return _native.merge(made[0], made[1:]) if made else None


def conclude(threads: int | None, former: Beamformer, stage: Stage, merged: bytes | None) -> Stage:
    return stage if merged is None else former._engine.conclude(merged, threads)


def render(piece: Piece, former: Beamformer, stage: Stage, excerpt: Samples) -> Samples:
    memory = memory_of(former._settings, excerpt)
    return _like(excerpt, former._engine.render(_steering(stage), memory, piece))


def separate(
    piece: Piece, span: tuple[int, int], former: Beamformer, excerpt: Samples
) -> tuple[Samples, Report]:
    parts, fields = former._engine.separate(memory_of(former._settings, excerpt), piece, span)
    return _like(excerpt, parts), report_from(fields)


def report_separated(former: Beamformer, *parts: Report) -> Report:
    """Joins the reports of the adaptive method's pieces, as the engine joins its blocks."""

    def rank(estimate: Estimate) -> tuple[bool, float]:
        return "no-source" not in estimate.doubts, estimate.level_db

    estimates = [estimate for part in parts for estimate in part.estimates]
    if former._settings.track is None:
        estimates = [max(estimates, key=rank)]
    place = None
    for index, estimate in enumerate(estimates):
        if rank(estimate)[0]:
            place = {name: getattr(estimate, name) for name in _PLACE}
        elif place is not None:
            estimates[index] = replace(estimate, **place, doubts=["no-source", "held"])
    # A piece's doubt stands only if an estimate that was kept has it, and a talker may pause.
    doubts = {code for estimate in estimates for code in estimate.doubts}
    dropped = {code for part in parts for x in part.estimates for code in x.doubts} - doubts
    dropped |= (
        set() if place is None else {"no-source", "outside-sector"} - (doubts - {"no-source"})
    )
    firsts = {x.code: x for part in reversed(parts) for x in part.warnings if x.code not in dropped}
    return Report(parts[0].method, estimates, list(firsts.values()), None)


def _like(excerpt: Samples, parts: NDArray[np.float64]) -> Samples:
    """The parts of an output, as samples of the type that the input calls for."""
    dtype = output_type(excerpt.dtype)
    limits: np.finfo[Any] = np.finfo(dtype)
    return parts.clip(limits.min, limits.max).astype(limits.dtype, copy=False).view(dtype)


def report(former: Beamformer, stage: Stage) -> Report:
    return report_from(former._engine.report(_steering(stage)))


def scan(windows: Windows, piece: Piece, former: Beamformer, excerpt: Samples) -> Samples:
    detector = _native.Detector(former._engine, *windows)
    return detector.scan(memory_of(former._settings, excerpt), piece)


def gather(windows: Windows, former: Beamformer, *rows: Samples) -> Bulletin:
    return bulletin_from(_native.Detector(former._engine, *windows).gather(np.concatenate(rows)))


def _steering(stage: Stage) -> _native.Steering:
    if isinstance(stage, bytes):
        raise RuntimeError("the surveys did not end within the rounds that the graph has")
    return stage
