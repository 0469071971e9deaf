"""Numbers and spans as users give them."""

import operator
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native

Pair: TypeAlias = tuple[float, float]
Span: TypeAlias = float | Sequence[float] | NDArray[Any]
Speed: TypeAlias = Span | str

MOST_THREADS = 1024


def number(name: str, value: Any) -> float:
    """A real number. The engine judges its size."""
    try:
        if np.ndim(value) == 0 and not np.iscomplexobj(value):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} is {value!r}; give a number")


def optional_number(name: str, value: Any) -> float | None:
    return None if value is None else number(name, value)


def whole(name: str, value: Any, least: int = 0, most: int = 2**31 - 1) -> int:
    """A count or an index."""
    try:
        if not isinstance(value, bool) and least <= operator.index(value) <= most:
            return operator.index(value)
    except TypeError:
        pass
    raise ValueError(f"{name} is {value!r}; give a whole number from {least} to {most}")


def optional_whole(name: str, value: Any) -> int | None:
    return None if value is None else whole(name, value)


def count_or_auto(name: str, value: Any) -> int | None:
    """A count, or None for "auto"."""
    if not isinstance(value, str):
        return whole(name, value)
    if value != "auto":
        raise ValueError(f"{name} is {value!r}; give a count or 'auto'")
    return None


def interferer_count(value: Any) -> int | Literal["auto"] | None:
    """A count or "auto", or None to leave it to the method."""
    if value is None:
        return None
    count = count_or_auto("interferers", value)
    return "auto" if count is None else count


def thread_count(value: Any) -> int | None:
    return None if value is None else whole("threads", value, 1, MOST_THREADS)


def span(name: str, value: Any) -> Pair:
    """The two ends of a span, which are equal for one value."""
    is_listed = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    try:
        low, high = value if is_listed or np.ndim(value) else (value, value)
        return number(name, low), number(name, high)
    except ValueError:
        raise ValueError(f"{name} is {value!r}; give a number or a pair (low, high)") from None


def azimuth_span(azimuth: Any, back_azimuth: Any) -> Pair:
    """The azimuths that either argument stands for. A back-azimuth runs clockwise from +y."""
    if (azimuth is None) == (back_azimuth is None):
        raise ValueError("give one of azimuth and back_azimuth")
    if azimuth is not None:
        return span("azimuth", azimuth)
    first, last = span("back_azimuth", back_azimuth)
    low = 180 - (90 + last) % 360
    return low, low + last - first


def speed_span(value: Any) -> Pair:
    if not isinstance(value, str):
        return span("speed", value)
    speed = _native.speed_in(value)
    if speed is None:
        raise ValueError(f"speed is {value!r}; give m/s, a pair, 'air', 'water' or 'light'")
    return speed, speed
