"""What a worker does with its part of a Dask array. Every task can be run again."""

import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from . import _native
from ._beamformer import Beamformer
from ._bulletin import Bulletin, Windows, bulletin_from
from ._chunks import Stage
from ._job import Piece
from ._memory import Samples, from_parts, memory_of, output_type, samples_of
from ._results import Report, report_from
from ._warnings import SlepbeamWarning, tell


@dataclass(frozen=True)
class Work:
    """An extraction, or with windows a detection. It pickles as its settings."""

    former: Beamformer
    windows: Windows | None

    @cached_property
    def steps(self) -> _native.Pieces:
        return _native.Pieces(self.former._engine, self.windows)

    def __reduce__(self) -> tuple[Any, ...]:
        return Work, (self.former, self.windows)


def cut(start: int, end: int, chunk: Samples) -> Samples:
    # A view would keep the whole chunk alive.
    return samples_of(chunk[start:end]).copy()


def join(*parts: Samples) -> Samples:
    return np.concatenate([samples_of(part) for part in parts])


def survey(piece: Piece, work: Work, stage: Stage, excerpt: Samples) -> bytes | None:
    if not isinstance(stage, bytes):
        return None
    return work.steps.survey(stage, memory_of(work.former._settings, excerpt), piece)


def merge(*surveys: bytes | None) -> bytes | None:
    made = [survey for survey in surveys if survey is not None]
    return _native.merge(made[0], made[1:]) if made else None


def conclude(threads: int | None, work: Work, stage: Stage, merged: bytes | None) -> Stage:
    return stage if merged is None else work.steps.conclude(merged, threads)


def render(piece: Piece, work: Work, stage: Stage, excerpt: Samples) -> tuple[Samples, bytes]:
    memory = memory_of(work.former._settings, excerpt)
    parts, found = work.steps.render(_steering(stage), memory, piece)
    return from_parts(parts, output_type(excerpt.dtype)).reshape(-1, *excerpt.shape[1:-1]), found


def signal(rendered: tuple[Samples, bytes], *_told: Report) -> Samples:
    return rendered[0]


def report(work: Work, stage: Stage, *parts: bytes) -> Report | Bulletin:
    fields = work.steps.report(_steering(stage), list(parts))
    found = report_from(fields) if work.windows is None else bulletin_from(fields)
    if cluster := sys.modules.get("distributed"):
        # On a worker this passes the warning on to the clients.
        for warning in found.warnings:
            cluster.warn(SlepbeamWarning(warning))
    else:
        tell(found.warnings)
    return found


def _steering(stage: Stage) -> _native.Steering:
    if isinstance(stage, bytes):
        raise RuntimeError("the surveys did not end within the rounds that the graph has")
    return stage
