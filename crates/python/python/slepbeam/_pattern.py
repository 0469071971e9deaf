"""A beam's gain against direction and frequency."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import ArraySpec, wired
from ._values import Span, Speed, number, span, speed_span


@dataclass(frozen=True, eq=False, repr=False)
class Pattern:
    """A beam's gain in decibels: what becomes of a wave of unit amplitude at the array's centroid.

    Attributes:
        azimuths_deg: From -180 to 180. Those of the source and the interferers are among them.
        frequencies_hz: Rising over the band, as offsets from any carrier.
        gain_db: Frequencies x azimuths, at the source's elevation, range and speed.
        band_gain_db: For each azimuth, the mean power of that over the band. Frequencies
            that are faint in the recording count less.
        across: The name and the values of a second quantity, if one is searched.
        across_gain_db: Those values x azimuths, as the mean over the band.
    """

    azimuths_deg: NDArray[np.float64]
    frequencies_hz: NDArray[np.float64]
    gain_db: NDArray[np.float64]
    band_gain_db: NDArray[np.float64]
    across: tuple[str, NDArray[np.float64]] | None
    across_gain_db: NDArray[np.float64]

    def __repr__(self) -> str:
        return f"<Pattern of {len(self.frequencies_hz)} x {len(self.azimuths_deg)} gains>"


def pattern_from(fields: dict[str, Any]) -> Pattern:
    across, azimuths = fields["across"], np.array(fields["azimuths_deg"])
    return Pattern(
        azimuths,
        np.array(fields["frequencies_hz"]),
        np.reshape(fields["gain_db"], (-1, len(azimuths))),
        np.array(fields["band_gain_db"]),
        across and (across[0], np.array(across[1])),
        np.reshape(fields["across_gain_db"], (-1, len(azimuths))),
    )


def one_speed(speed: Speed) -> float:
    low, high = speed_span(speed)
    if not 0 < low == high:
        raise ValueError(f"speed is {speed!r}; give one speed, over 0")
    return low


def array_response(
    array: ArraySpec, *, speed: Speed, band: Span, azimuth: float = 0, elevation: float = 0
) -> Pattern:
    """The pattern of an array's plain beam, which shows its beamwidth and its grating lobes.

    `band` holds the frequencies with any carrier included, and the second quantity is elevation.
    """
    angles = number("azimuth", azimuth), number("elevation", elevation)
    if not all(map(math.isfinite, (*angles, *span("band", band)))):
        raise ValueError(f"the direction is {angles} and the band {band}; give finite numbers")
    positions, towards = wired(array, None)[0].tolist(), (*angles, math.inf, one_speed(speed))
    return pattern_from(_native.array_response(positions, towards, span("band", band)))
