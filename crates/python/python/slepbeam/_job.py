"""What one call is to do, beyond a beamformer's settings."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ._values import optional_number, thread_count

Progress: TypeAlias = Callable[[float], object]


class Call(NamedTuple):
    start: float | None = None
    end: float | None = None
    threads: int | None = None
    progress: Progress | None = None
    inspect: bool = False
    weights: bool = False

    def checked(self) -> "Call":
        if not (self.progress is None or callable(self.progress)):
            raise ValueError(f"progress is {self.progress!r}; give a function of the share done")
        start, end = optional_number("start", self.start), optional_number("end", self.end)
        flags = bool(self.inspect), bool(self.weights)
        return Call(start, end, thread_count(self.threads), self.progress, *flags)


class Sources(NamedTuple):
    """This many sources or all that stand out, and whether their signals are wanted."""

    number: int | None
    signals: bool


class Piece(NamedTuple):
    """Some frames of a recording of `total`, whose excerpt begins at frame `offset`."""

    start: int
    end: int
    offset: int
    total: int
    threads: int | None


class Schedule(NamedTuple):
    """How the engine wants a recording cut, and the most rounds of surveys that it may ask for."""

    pieces: list[tuple[int, int]]
    halo: int
    rounds: int
    needs_parts: bool
