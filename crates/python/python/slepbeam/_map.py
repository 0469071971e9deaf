"""Maps of where the power comes from, and the sources of covariances."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import ArraySpec, wired
from ._calibration import Calibration, CalibrationSpec, calibration_of
from ._covariance import Covariance, flattened, refuse_beside_covariance
from ._job import Call, Progress
from ._memory import is_transposed, memory_of, samples_of
from ._results import ReportWarning
from ._settings import channel_numbers
from ._streams import Choices, Time, given
from ._values import (
    Pair,
    Span,
    Speed,
    azimuth_span,
    number,
    optional_number,
    span,
    speed_span,
    thread_count,
)
from ._warnings import tell

# The mean square of 0 dB SPL, in square pascals.
SPL_REFERENCE = 4e-10


@dataclass(frozen=True)
class MapSource:
    """A source in the band about `band_hz`. The other fields are those of an `Estimate`."""

    band_hz: float
    azimuth_deg: float
    elevation_deg: float
    range_m: float | None
    position_m: tuple[float, float, float] | None
    level_db: float
    extent_deg: float | None
    extent_m: float | None
    doubts: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class Map:
    """The power in each cell of a plane or of some directions, for each band.

    Attributes:
        axes: The centres of the cells along the columns and then the rows, by name: two of "x_m",
            "y_m" and "z_m", or "azimuth_deg" and "elevation_deg".
        level: For a plane, the name and the value of its third coordinate.
        band_hz: The centre of each band, with any carrier included.
        edges_hz: Bands x 2.
        power: Bands x rows x columns: each cell's part of the mean square at the array's centroid.
        deconvolved: Whether the cells add up. Otherwise they hold the plain beam's power.
        reference: The mean square of 0 dB in `power_db`: that of 20 µPa for pascals, or else 1.
        diffuse_db: For each band, what comes evenly from all round, over 1. It is in no cell.
        explained: For each band, the share that the fit explains of what the channels share.
        sources: The strongest on the map, band after band.
        warnings: Reasons for doubt. A healthy scene has none.
    """

    axes: dict[str, NDArray[np.float64]]
    level: tuple[str, float] | None
    band_hz: NDArray[np.float64]
    edges_hz: NDArray[np.float64]
    power: NDArray[np.float64]
    deconvolved: bool
    reference: float
    diffuse_db: NDArray[np.float64]
    explained: NDArray[np.float64]
    sources: list[MapSource]
    warnings: list[ReportWarning]

    @property
    def power_db(self) -> NDArray[np.float64]:
        """The level of each cell over `reference`. That of an empty one is minus infinity."""
        with np.errstate(divide="ignore"):
            return 10 * np.log10(self.power / self.reference)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the `.npz` file that the program's `map` writes."""
        stored = vars(self) | {
            "axes": [(name, centres.tolist()) for name, centres in self.axes.items()],
            "band_hz": self.band_hz.tolist(),
            "edges_hz": self.edges_hz.tolist(),
            "power": np.ascontiguousarray(self.power, float).ravel(),
        }
        _native.save_map(os.fspath(path), stored)

    def __repr__(self) -> str:
        axes = " x ".join(f"{len(centres)} {name}" for name, centres in self.axes.items())
        title = f"<Map of {axes} in {len(self.band_hz)} bands, with {len(self.sources)} sources"
        return "\n  ".join([title, *(str(warning) for warning in self.warnings)]) + ">"


class Mapping(NamedTuple):
    """An array, a surface and the repairs, in one form each."""

    positions: list[list[float]]
    channels: tuple[int, ...] | None
    calibration: Calibration | None
    keep_faulty: bool
    speed: Pair
    azimuth: Pair | None
    elevation: Pair | None
    range: Pair | None
    trust_array: bool = False
    plane: tuple[Pair, ...] | None = None
    step: float | None = None
    bands: tuple[float, ...] = ()
    plain: bool = False


def mapping_of(
    array: ArraySpec | None,
    channels: Iterable[int] | None,
    calibration: CalibrationSpec | None,
    *,
    carrier: float | None,
    keep_faulty: bool,
    speed: Speed,
    azimuth: Span | None,
    back_azimuth: Span | None,
    elevation: Span | None,
    range: Span | None,
) -> Mapping:
    if array is None:
        raise ValueError("array is None; give the sensors' positions")
    positions, picked = wired(array, None if channels is None else channel_numbers(channels))
    is_turned = azimuth is not None or back_azimuth is not None
    return Mapping(
        positions.tolist(),
        picked,
        calibration_of(calibration, positions, picked, carrier),
        bool(keep_faulty),
        speed_span(speed),
        azimuth_span(azimuth, back_azimuth) if is_turned else None,
        None if elevation is None else span("elevation", elevation),
        None if range is None else span("range", range),
    )


def _plane(mapping: Mapping, **spans: Span | None) -> tuple[Pair, ...] | None:
    plane = tuple(span(name, value) for name, value in spans.items() if value is not None)
    if 0 < len(plane) < len(spans):
        raise ValueError("a plane needs x, y and z; give two spans and one value")
    if plane and (mapping.azimuth or mapping.elevation or mapping.range):
        raise ValueError("a map is of a plane or of directions; give x, y and z, or the angles")
    return plane or None


def _map_from(
    fields: dict[str, Any], plain: bool, pascals: bool, notes: Iterable[ReportWarning]
) -> Map:
    axes, bands = {name: np.array(centres) for name, centres in fields["axes"]}, fields["bands"]
    columns, rows = (len(centres) for centres in axes.values())
    warnings = [ReportWarning(**warning) for warning in fields["warnings"]]
    tell(warnings)
    names = "band_hz", "edges_hz", "diffuse_db", "explained"
    return Map(
        axes=axes,
        level=fields["level"],
        power=fields["power"].reshape(-1, rows, columns),
        deconvolved=not plain,
        reference=SPL_REFERENCE if pascals else 1.0,
        sources=[MapSource(**source) for band in bands for source in band["sources"]],
        warnings=[*warnings, *notes],
        **{name: np.array([band[name] for band in bands]) for name in names},
    )


def map(
    samples: ArrayLike | Covariance,
    array: ArraySpec | None = None,
    *,
    rate: float | None = None,
    speed: Speed,
    x: Span | None = None,
    y: Span | None = None,
    z: Span | None = None,
    azimuth: Span | None = None,
    back_azimuth: Span | None = None,
    elevation: Span | None = None,
    range: float | None = None,
    step: float | None = None,
    carrier: float | None = None,
    band: Span | None = None,
    bands: ArrayLike | None = None,
    plain: bool = False,
    pascals: bool = False,
    channels: Iterable[int] | None = None,
    traces: str | None = None,
    units: Literal["counts", "physical"] | None = None,
    keep_faulty: bool = False,
    calibration: CalibrationSpec | None = None,
    start: Time = None,
    end: Time = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Map:
    """Where the power comes from, deconvolved so that cells add up to the level of a region.

    `extract` describes the arguments that are not listed here.

    Args:
        samples: Samples x channels, an ObsPy `Stream`, or a `Covariance`.
        x: With `y` and `z`, a plane in the array's coordinates: two pairs and one value.
        azimuth: With no plane, the directions. This and `elevation` are by default all that the
            array can tell apart.
        step: Metres or degrees from cell to cell; by default about a quarter of the beam.
        bands: The centres of third octaves. With none, `band` is the one band.
        plain: Give the plain beam's map, whose cells do not add up.
        pascals: The samples are pascals, so `Map.power_db` is in dB SPL.

    Raises:
        ValueError: A setting is impossible, or the input does not fit the array.
    """
    if band is not None and bands is not None:
        raise ValueError("band and bands were both given; give one band, or third octaves")
    source = None
    if isinstance(samples, Covariance):
        refuse_beside_covariance(
            rate=rate, carrier=carrier, band=band, traces=traces, units=units, start=start, end=end
        )
    else:
        whole = None if keep_faulty else (start, end)
        source = given(samples, array, rate, Choices(traces, units, band, whole))
        tell(source.warnings)
    carrier = optional_number("carrier", carrier)
    mapping = mapping_of(
        source.array if source else array,
        channels,
        calibration,
        carrier=carrier,
        keep_faulty=keep_faulty,
        speed=speed,
        azimuth=azimuth,
        back_azimuth=back_azimuth,
        elevation=elevation,
        range=range,
    )
    mapping = mapping._replace(
        plane=_plane(mapping, x=x, y=y, z=z),
        step=optional_number("step", step),
        bands=tuple(number("a band", hz) for hz in np.ravel([] if bands is None else bands)),
        plain=bool(plain),
    )
    if source is None:
        assert isinstance(samples, Covariance)
        matrices = flattened(samples, mapping)
        fields = _native.map_covariances(mapping, matrices, thread_count(threads))
        return _map_from(fields, plain, pascals, ())
    frames = samples_of(source.x)
    if is_transposed(mapping, frames.shape):
        frames = frames.swapaxes(-1, -2)
    sampling = number("rate", source.rate), carrier, None if band is None else span("band", band)
    call = Call(source.seconds("start", start), source.seconds("end", end), threads, progress)
    fields = _native.map_samples(mapping, memory_of(mapping, frames), sampling, call.checked())
    return _map_from(fields, plain, pascals, source.warnings)
