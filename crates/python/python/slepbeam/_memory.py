"""Telling the engine where an array's samples lie, so that it reads them in place."""

import sys
from collections.abc import Sequence, Sized
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike, DTypeLike, NDArray

Samples: TypeAlias = NDArray[Any]

# Past this, an axis that is longer than the other is taken for time.
LIKELY_CHANNELS = 1024


class Layout(NamedTuple):
    kind: str
    part_bytes: int
    is_big_endian: bool
    blocks: int | None
    length: int
    block_step: int
    frame_step: int
    first: int
    channel_step: int
    stored: int
    picked: list[int] | None
    origin: int


class Wired(Protocol):
    """The sensors, and the channels that they are on if those are not all."""

    @property
    def positions(self) -> Sized: ...

    @property
    def channels(self) -> tuple[int, ...] | None: ...


class Memory(NamedTuple):
    data: NDArray[np.uint8]
    layout: Layout


def readable(dtype: DTypeLike) -> np.dtype[Any]:
    """The type itself if the engine reads it, or else the nearest that it does."""
    given = np.dtype(dtype)
    if given.kind in "iu" or given.char in "fdFD":
        return given
    nearest = {"e": np.float32, "g": np.float64, "G": np.complex128}
    if given.char not in nearest:
        raise ValueError(f"the samples are of type {given}; give real or complex numbers")
    return np.dtype(nearest[given.char])


def output_type(dtype: DTypeLike) -> np.dtype[Any]:
    """The floating-point type that holds samples of this type."""
    return np.promote_types(readable(dtype), np.float32)


def is_single(dtype: DTypeLike) -> bool:
    return output_type(dtype).char in "fF"


def first_masked(x: object) -> tuple[int, ...] | None:
    """The index of the first masked value, also in a list of masked arrays or of ObsPy traces.

    `numpy.asarray` drops such masks, and would leave whatever lies under them as signal.
    """
    if isinstance(x, np.ndarray):
        mask = np.ma.getmask(x)
        return tuple(map(int, np.unravel_index(mask.argmax(), x.shape))) if mask.any() else None
    if isinstance(getattr(x, "__dict__", {}).get("data"), np.ndarray):
        return first_masked(vars(x)["data"])
    if isinstance(x, Sequence) and not isinstance(x, str | bytes | memoryview):
        for place, item in enumerate(x):
            if not isinstance(item, int | float | complex) and (
                (inner := first_masked(item)) is not None
            ):
                return (place, *inner)
    return None


def samples_of(x: ArrayLike) -> Samples:
    if type(x) is np.ndarray and x.dtype.char in "fdFD":
        return x
    if (index := first_masked(x)) is not None:
        raise ValueError(
            f"some samples are masked, the first at index {list(index)}; "
            "fill the gaps, or cut them out"
        )
    given = np.asarray(x)
    return given.astype(readable(given.dtype), copy=False)


def _fits(settings: Wired, channels: int, frames: int) -> bool:
    picked, sensors = settings.channels, len(settings.positions)
    if picked is None or len(picked) != sensors:
        return channels == sensors
    return max(picked) <= channels <= max(frames, LIKELY_CHANNELS)


def is_transposed(settings: Wired, shape: tuple[int, ...]) -> bool:
    """Whether the channels run along the axis before last, since only that fits the array."""
    if len(shape) not in (2, 3):
        raise ValueError(
            f"the recording has shape {shape}; "
            "give samples x channels, or blocks x samples x channels"
        )
    rows, columns = shape[-2:]
    return not _fits(settings, columns, rows) and _fits(settings, rows, columns)


def _picked(settings: Wired, stored: int) -> list[int] | None:
    picked, sensors = settings.channels, len(settings.positions)
    if picked is None:
        return None
    if max(picked) > stored:
        raise ValueError(f"there is no channel {max(picked)}; choose from 1 to {stored}")
    if sensors not in (len(picked), stored):
        raise ValueError(
            f"channels picks {len(picked)} of {stored} channels, and the array has {sensors} "
            f"sensors; give {len(picked)} or {stored} positions"
        )
    return list(picked)


def _spanned(x: Samples) -> tuple[NDArray[np.uint8], int]:
    """The bytes from the lowest sample to the highest, and the place of the first among them."""
    if x.size == 0 or x.flags.c_contiguous:
        return x.reshape(-1).view(np.uint8), 0
    reaches = [(size - 1) * step for size, step in zip(x.shape, x.strides, strict=True)]
    lowest = x[tuple(slice(-1, None) if reach < 0 else slice(1) for reach in reaches)]
    length = sum(map(abs, reaches)) + x.itemsize
    data = as_strided(lowest.reshape(1).view(np.uint8), (length,), (1,), writeable=False)
    return data, -sum(reach for reach in reaches if reach < 0)


def memory_of(settings: Wired, x: Samples, origin: int = 0) -> Memory:
    """Describes samples with the channel last. Messages count frames from `origin`."""
    data, first = _spanned(x)
    dtype, shape, strides = x.dtype, x.shape, x.strides
    layout = Layout(
        kind=dtype.kind,
        part_bytes=dtype.itemsize // (2 if dtype.kind == "c" else 1),
        is_big_endian=dtype.isnative == (sys.byteorder == "big"),
        blocks=shape[0] if len(shape) == 3 else None,
        length=shape[-2],
        block_step=strides[0],
        frame_step=strides[-2],
        first=first,
        channel_step=strides[-1] if x.size else 0,
        stored=shape[-1],
        picked=_picked(settings, shape[-1]),
        origin=origin,
    )
    return Memory(data, layout)


def from_parts(parts: NDArray[np.float64], dtype: np.dtype[Any]) -> Samples:
    """The parts of an output as samples, within the range of their type."""
    limits: np.finfo[Any] = np.finfo(dtype)
    return parts.clip(limits.min, limits.max).astype(limits.dtype, copy=False).view(dtype)


def chunk_of(chunk: ArrayLike) -> Samples:
    # Chunks are never read transposed: a square one would fit both ways.
    samples = samples_of(chunk)
    if samples.ndim != 2:
        raise ValueError(f"a chunk has shape {samples.shape}; give samples x channels")
    return samples
