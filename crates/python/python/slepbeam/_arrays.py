"""Sensor positions: sensors x 3, in metres and in channel order."""

import os
import re
from typing import TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._values import number, whole

Positions: TypeAlias = NDArray[np.float64]
ArraySpec: TypeAlias = ArrayLike | str | os.PathLike[str]


def line_array(count: int, spacing: float) -> Positions:
    """A uniform line along +y, so that azimuth 0 is broadside."""
    return np.array(_native.line(whole("count", count), number("spacing", spacing)))


def planar_array(along_x: int, along_y: int, spacing: float) -> Positions:
    """A uniform grid in the xy plane, with x running fastest."""
    counts = whole("along_x", along_x), whole("along_y", along_y)
    return np.array(_native.planar(*counts, number("spacing", spacing)))


def circular_array(count: int, radius: float) -> Positions:
    """A ring in the xy plane, from +x counter-clockwise."""
    return np.array(_native.circular(whole("count", count), number("radius", radius)))


def spiral_array(count: int, radius: float) -> Positions:
    """A sunflower spiral in the xy plane: it fills a disc evenly and has no grating lobes."""
    return np.array(_native.spiral(whole("count", count), number("radius", radius)))


def geographic_array(latitude: ArrayLike, longitude: ArrayLike, height: ArrayLike = 0) -> Positions:
    """Metres east, north and up from the middle of sensors given in degrees (WGS 84) and metres."""
    columns = np.broadcast_arrays(np.ravel(latitude), np.ravel(longitude), np.ravel(height))
    rows = np.column_stack(columns).astype(float).tolist()
    lines = ["latitude,longitude,height", *(",".join(map(repr, row)) for row in rows)]
    return np.array(_native.parse_positions("the coordinates", "\n".join(lines)))


def read_array(path: str | os.PathLike[str]) -> Positions:
    """The positions in a file of any form that the program reads: CSV, JSON, XML and others.

    Raises OSError if the file cannot be read, and ValueError if it holds no positions.
    """
    return np.array(_native.read_positions(os.fspath(path))[0])


def is_file(array: ArraySpec) -> TypeGuard[str | os.PathLike[str]]:
    """Whether the `array` argument names a file, and no array to build."""
    is_built = isinstance(array, str) and re.match(r"(ula|upa|uca|spiral):.", array.lower())
    return isinstance(array, str | os.PathLike) and not is_built


def wired(
    array: ArraySpec, channels: tuple[int, ...] | None
) -> tuple[Positions, tuple[int, ...] | None]:
    """The positions and the channels to use, where a file says which channel each sensor is on."""
    if not is_file(array):
        return positions_of(array), channels
    metres, wiring = _native.read_positions(os.fspath(array))
    if channels is None and wiring and wiring[-1] > len(wiring):
        channels = tuple(wiring)
    if channels and set(channels) <= set(wiring):
        metres = [metres[wiring.index(channel)] for channel in channels]
    return np.array(metres), channels


def _metres(length: str) -> float:
    """A length such as "0.1" or "10cm", read as a table of positions reads it."""
    if not re.fullmatch(r"[-+.\w ]+", length):
        return number("the length", length)
    try:
        return _native.parse_positions("the length", f"x,y\n{length},0")[0][0]
    except ValueError:
        return number("the length", length)


def _named(text: str) -> Positions:
    kind, _, rest = text.lower().partition(":")
    builders = {"ula": line_array, "uca": circular_array, "spiral": spiral_array}
    if kind == "upa" and (grid := re.fullmatch(r"(\d+)[x×](\d+):(.+)", rest)):
        return planar_array(int(grid[1]), int(grid[2]), _metres(grid[3]))
    if kind in builders and (size := re.fullmatch(r"(\d+):(.+)", rest)):
        return builders[kind](int(size[1]), _metres(size[2]))
    if rest and kind in ("upa", *builders):
        raise ValueError(
            f"the array is {text!r}; write ula:COUNT:SPACING, upa:NXxNY:SPACING, "
            "uca:COUNT:RADIUS or spiral:COUNT:RADIUS"
        )
    return read_array(text)


def positions_of(array: ArraySpec) -> Positions:
    """The positions that any form of the `array` argument stands for."""
    if isinstance(array, str):
        return _named(array)
    if isinstance(array, os.PathLike):
        return read_array(array)
    if np.ma.is_masked(array):
        raise ValueError("some positions are masked; give every sensor all its coordinates")
    given = np.asarray(array)
    if given.ndim == 2 and given.shape[0] in (2, 3) and given.shape[1] > 3:
        given = given.T
    if given.ndim != 2 or given.shape[1] not in (2, 3) or given.dtype.kind not in "iuf":
        raise ValueError(
            f"the positions are {given.dtype} of shape {given.shape}; "
            "give metres as sensors x 3, or sensors x 2 for the xy plane"
        )
    positions = np.zeros((len(given), 3))
    positions[:, : given.shape[1]] = given
    return positions
