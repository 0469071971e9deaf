"""What a worker does with its part of a Dask array. Every task can be run again."""

import math
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._beamformer import Beamformer
from ._bulletin import Bulletin, Windows, bulletin_from
from ._chunks import Stage
from ._job import Piece, Sources
from ._memory import Samples, from_parts, memory_of, output_type, samples_of
from ._results import Located, Report, located_from, report_from
from ._warnings import SlepbeamWarning, tell

Found: TypeAlias = Report | Located | Bulletin


@dataclass(frozen=True)
class Work:
    """An extraction, or the task of a detection or a separation. It pickles as its settings."""

    former: Beamformer
    task: Windows | Sources | None

    @cached_property
    def steps(self) -> _native.Pieces:
        return _native.Pieces(self.former._engine, self.task)

    def __reduce__(self) -> tuple[Any, ...]:
        return Work, (self.former, self.task)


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
    samples, rest = from_parts(parts, output_type(excerpt.dtype)), excerpt.shape[1:-1]
    if isinstance(work.task, Sources) and work.task.signals:
        length = (piece.end - piece.start) // math.prod(rest)
        return samples.reshape(length, *rest, work.steps.sources(_steering(stage))), found
    return samples.reshape(-1, *rest), found


def signal(rendered: tuple[Samples, bytes], *_told: object) -> Samples:
    return rendered[0]


def early_report(work: Work, stage: Stage) -> Found | None:
    """The report, if it needs no rendering."""
    return None if work.steps.needs_parts(_steering(stage)) else report(work, stage, None)


def report(work: Work, stage: Stage, early: Found | None, *parts: bytes) -> Found:
    if early is not None:
        return early
    fields = work.steps.report(_steering(stage), list(parts))
    found: Found
    if isinstance(work.task, Sources):
        found = located_from(fields)
    else:
        found = report_from(fields) if work.task is None else bulletin_from(fields)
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
