"""Calibration from recordings of a source at known places."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import ArraySpec
from ._beamformer import Beamformer
from ._calibration import Calibration
from ._results import ReportWarning
from ._values import Span, number
from ._warnings import tell


@dataclass(frozen=True)
class Measurement:
    """A calibration, and how well it describes the recordings that it was made from.

    Attributes:
        calibration: What to give `extract`, `locate` or `Beamformer`.
        fit_before: For each recording, the share of its source that the array as drawn gathers.
        fit_after: The same with the calibration. Echoes, and a wrong place, keep it below 1.
        residual_deg: For each sensor, the RMS of the phase that is left unexplained.
        position_axes: The number of axes along which positions were measured, from 0 to 3.
        warnings: Reasons to doubt the calibration.
    """

    calibration: Calibration
    fit_before: list[float]
    fit_after: list[float]
    residual_deg: list[float]
    position_axes: int
    warnings: list[ReportWarning]


def _for_each(name: str, given: Any, count: int) -> list[float]:
    values = list(given) if np.ndim(given) else [given] * count
    if len(values) != count:
        raise ValueError(f"{name} has {len(values)} values; give one, or one for each of {count}")
    return [number(name, value) for value in values]


def calibrate(
    x: ArrayLike | Sequence[ArrayLike],
    array: ArraySpec,
    *,
    rate: float,
    speed: float | str,
    azimuth: float | Sequence[float],
    elevation: float | Sequence[float] = 0,
    range: float | Sequence[float] | None = None,
    carrier: float | None = None,
    band: Span | None = None,
    channels: Iterable[int] | None = None,
) -> Measurement:
    """Measures each sensor's gain, phase and delay, from one source at a known place.

    With a list of azimuths, `x` is a list of as many recordings, and `elevation` and `range` may be
    lists too. Four directions that are not in one plane also measure the sensors' positions.
    `Beamformer` describes the other arguments.

    Raises:
        ValueError: A recording does not fit the array, is too short, or holds no source.
    """
    listed: Any = x if np.ndim(azimuth) else [x]
    recordings = list(listed)
    if not recordings or np.ndim(speed):
        raise ValueError("a calibration needs a recording, and one exact speed; give those")
    count = len(recordings)
    azimuths = _for_each("azimuth", azimuth, count)
    elevations = _for_each("elevation", elevation, count)
    ranges = [None] * count if range is None else _for_each("range", range, count)
    former = Beamformer(
        array, rate=rate, speed=speed, azimuth=0, carrier=carrier, band=band, channels=channels
    )
    settings = former._settings
    references = [
        (former._memory(samples), settings.sector.changed(az, el, distance, None))
        for samples, az, el, distance in zip(recordings, azimuths, elevations, ranges, strict=True)
    ]
    fields = _native.calibrate(former._engine, references, list(settings.channels or ()))
    fields["calibration"] = Calibration(fields["calibration"])
    fields["warnings"] = [ReportWarning(**warning) for warning in fields["warnings"]]
    tell(fields["warnings"])
    return Measurement(**fields)
