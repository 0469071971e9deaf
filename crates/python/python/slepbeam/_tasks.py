"""What a worker does with its part of a Dask array. Every task can be run again."""

from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._beamformer import Beamformer
from ._job import Call, Piece
from ._memory import Samples, memory_of, output_type, samples_of
from ._results import Estimate, Report, ReportWarning, report_from

# The next round of surveys, or the steering that they led to.
Stage: TypeAlias = bytes | _native.Steering
# The signal of some blocks, their estimates, and what their warnings rest on.
Solved: TypeAlias = tuple[Samples, tuple[list[Estimate], list[int]]]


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
    parts = former._engine.render(_steering(stage), memory, piece)
    dtype = output_type(excerpt.dtype)
    limits: np.finfo[Any] = np.finfo(dtype)
    return parts.clip(limits.min, limits.max).astype(limits.dtype, copy=False).view(dtype)


def report(former: Beamformer, stage: Stage) -> Report:
    return report_from(former._engine.report(_steering(stage)))


def _steering(stage: Stage) -> _native.Steering:
    if isinstance(stage, bytes):
        raise RuntimeError("the surveys did not end within the rounds that the graph has")
    return stage
