"""What a beamformer is made from, and the plans that a process keeps for it."""

import functools
import os
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from . import _native
from ._calibration import Calibration
from ._values import Pair, Span, Speed, azimuth_span, span, speed_span, whole

KEPT_PLANS = 8


@dataclass(frozen=True)
class Region:
    """Where an interferer is known to lie. What is left out is as for the wanted source."""

    azimuth: Span
    elevation: Span | None = None
    range: Span | None = None
    speed: Speed | None = None


@dataclass(frozen=True)
class Spans:
    """A region with every span settled."""

    azimuth: Pair
    elevation: Pair
    range: Pair | None
    speed: Pair

    def changed(
        self, azimuth: Span | None, elevation: Span | None, range: Span | None, speed: Speed | None
    ) -> "Spans":
        """The same, but for the spans that are given."""
        return Spans(
            self.azimuth if azimuth is None else span("azimuth", azimuth),
            self.elevation if elevation is None else span("elevation", elevation),
            self.range if range is None else span("range", range),
            self.speed if speed is None else speed_span(speed),
        )

    def steered(
        self,
        azimuth: Span | None,
        back_azimuth: Span | None,
        elevation: Span | None,
        range: Span | None,
        speed: Speed | None,
    ) -> "Spans":
        """As `changed`, with the bearing in either convention."""
        is_turned = azimuth is not None or back_azimuth is not None
        turned = azimuth_span(azimuth, back_azimuth) if is_turned else None
        return self.changed(turned, elevation, range, speed)


@dataclass(frozen=True)
class Settings:
    """The arguments of `Beamformer`, in one form each."""

    positions: tuple[tuple[float, ...], ...]
    rate: float
    carrier: float | None
    band: Pair | None
    sector: Spans
    method: str
    dereverberate: bool
    interferers: int | Literal["auto"] | None
    interferers_in: tuple[Spans, ...]
    track: float | None
    channels: tuple[int, ...] | None
    keep_faulty: bool
    calibration: Calibration | None
    trust_array: bool
    delay: float | None
    taps: int | None
    epsilon: float | None
    loading: float | None

    def keywords(self) -> dict[str, Any]:
        """The arguments that make these settings again, as plain values."""

        def plain(spans: Spans) -> dict[str, Any]:
            return {name: x[0] if x and x[0] == x[1] else x for name, x in vars(spans).items()}

        keywords = dict(vars(self))
        keywords.update(
            plain(keywords.pop("sector")),
            array=keywords.pop("positions"),
            interferers_in=tuple(plain(spans) for spans in self.interferers_in),
        )
        return keywords


def named_regions(sector: Spans, regions: Any) -> tuple[Spans, ...]:
    listed = list(regions) if isinstance(regions, Iterable) else [regions]
    if not all(isinstance(region, Region) for region in listed):
        raise ValueError(f"interferers_in is {regions!r}; give a list of slepbeam.Region")
    return tuple(sector.changed(at.azimuth, at.elevation, at.range, at.speed) for at in listed)


def channel_numbers(channels: Any) -> tuple[int, ...]:
    if isinstance(channels, str) or not isinstance(channels, Iterable):
        raise ValueError(f"channels is {channels!r}; give a list of numbers, counted from 1")
    numbers = tuple(whole("a channel", channel, least=1) for channel in channels)
    if not numbers or len(set(numbers)) < len(numbers):
        raise ValueError(f"channels is {list(numbers)}; give one or more, each once")
    return numbers


kept_plans = functools.lru_cache(KEPT_PLANS)(_native.Engine)
_planning = threading.Lock()


def plan(settings: Settings) -> _native.Engine:
    """The engine for these settings. Equal beamformers share one, so a worker plans only once."""
    with _planning:
        return kept_plans(settings)


def _start_afresh() -> None:
    # A thread that held the lock, or one within an engine, does not live on after a fork.
    global _planning
    _planning = threading.Lock()
    kept_plans.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
