"""What the calls return. The fields are those of the program's report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._memory import Samples
from ._pattern import Pattern, pattern_from
from ._tables import data_frame
from ._weights import Weights

# The estimates that a repr lists.
SHOWN = 3


@dataclass(frozen=True)
class ArrayErrors:
    """The RMS over the sensors of each kind of error that was learned from a recording.

    Attributes:
        position_m: Along each axis. One source alone shows these as delays.
        scatter: What the sources do not share, as a fraction of a steering vector.
    """

    gain_db: float
    phase_deg: float
    delay_s: float
    position_m: float
    scatter: float


@dataclass(frozen=True, repr=False)
class Estimate:
    """One source at one time.

    A standard error is 0 for a quantity that was fixed, and infinite for one that the array cannot
    measure.

    Attributes:
        time_s: The middle of its samples. Blocks count as laid end to end.
        time_utc: The same in UTC, for an ObsPy stream.
        azimuth_deg: From +x towards +y, in (-180, 180].
        elevation_deg: From the xy plane towards +z.
        range_m: From the array's centroid; None for a plane wave.
        position_m: Its place in the array's coordinates, if it has a range.
        extent_deg: For a source that is wider than the beam, its length as the centroid sees it.
            Its place is then its centre of power, and the standard errors are its RMS spread.
        extent_m: The same in metres, if it also has a range.
        back_azimuth_deg: The compass bearing in [0, 360), if x is east and y is north.
        level_db: The source's mean square at the centroid, over 1.
        snr_db: The signal-to-noise ratio of the beam, within the band.
        explained: The share of the in-band energy that the model accounts for.
        doubts: The codes of the warnings that apply to it; "held" if it was carried over from an
            earlier window and not measured; and "extended".
        interferers: The other sources that were removed.
        array_errors: The errors of the array that were learned, if any were.
        track: Where the source was tracked or found to move, the windows in which it was followed.
        id: For one of a recording's sources, its identity, from 1.
        active_s: For such a source, the start and the end of each time that it is active.
    """

    time_s: float
    time_utc: datetime | None = field(default=None, kw_only=True)
    azimuth_deg: float
    elevation_deg: float
    range_m: float | None
    position_m: tuple[float, float, float] | None = field(default=None, kw_only=True)
    extent_deg: float | None = field(default=None, kw_only=True)
    extent_m: float | None = field(default=None, kw_only=True)
    speed_m_s: float
    azimuth_std_deg: float
    elevation_std_deg: float
    range_std_m: float | None
    speed_std_m_s: float
    back_azimuth_deg: float
    level_db: float
    snr_db: float
    explained: float
    doubts: list[str]
    interferers: list["Estimate"]
    array_errors: ArrayErrors | None = None
    track: list["Estimate"] = field(default_factory=list, kw_only=True)
    id: int | None = field(default=None, kw_only=True)
    active_s: Sequence[tuple[float, float]] = field(default=(), kw_only=True)

    @property
    def slowness_s_km(self) -> float:
        """1 over the speed, in seconds a kilometre."""
        return 1000 / self.speed_m_s

    def __repr__(self) -> str:
        quantities = [
            ("azimuth", self.azimuth_deg, self.azimuth_std_deg, "°", True),
            ("elevation", self.elevation_deg, self.elevation_std_deg, "°", self.elevation_deg != 0),
            ("range", self.range_m, self.range_std_m, " m", self.range_m is not None),
            ("speed", self.speed_m_s, self.speed_std_m_s, " m/s", False),
        ]
        words = [
            f"{name} {value:.5g}{f' ± {error:.2g}' if error else ''}{unit}"
            for name, value, error, unit, is_shown in quantities
            if is_shown or error
        ]
        words += [f"SNR {self.snr_db:.1f} dB", *self.doubts]
        words += [f"interferer at {other.azimuth_deg:.1f}°" for other in self.interferers]
        title = f"Estimate at {self.time_s:.4g} s" if self.id is None else f"Source {self.id}"
        return f"<{title}: {', '.join(words)}>"


@dataclass(frozen=True)
class ReportWarning:
    """A reason for doubt. It is part of a result, and is raised as a `SlepbeamWarning` too.

    Attributes:
        code: Such as "no-source", "outside-sector", "poor-fit" or "faulty-channels".
        message: What was seen and what to try.
        channels: The faulty channels, from 1 and as the recording numbers them.
    """

    code: str
    message: str
    channels: list[int]

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """What a recording looks like to the array. Of a stack, the map is that of the first block.

    Attributes:
        axes: The values of the first one or two free quantities, by their names in `Estimate`.
        explained: The share of the in-band energy that one source would explain at each point,
            with one dimension for each of those axes.
        frequencies_hz: Rising frequencies, as offsets from any carrier.
        before: The power for each hertz in the mean channel.
        after: The same of the output; empty if there is none.
    """

    axes: dict[str, NDArray[np.float64]]
    explained: NDArray[np.float64]
    frequencies_hz: NDArray[np.float64]
    before: NDArray[np.float64]
    after: NDArray[np.float64]

    def __repr__(self) -> str:
        axes = " x ".join(f"{len(values)} {name}" for name, values in self.axes.items())
        return f"<Inspection of {axes}, and {len(self.frequencies_hz)} frequencies>"


@dataclass(frozen=True)
class TapsCost:
    """What filters that were designed for a length or a delay cost beside the full beam.

    Attributes:
        taps: The length of each channel's filter.
        error_db: The mean square by which their output differs from the full beam's, over its own.
        loss_db: The SNR that is lost if all of that difference counts as noise.
    """

    taps: int
    error_db: float
    loss_db: float


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """Everything but the signal.

    Attributes:
        method: The method that ran.
        form: "block" if it solved each block in one piece, and "stft" if it ran on short-time
            spectra. "bilinear" is the paper's alternation only in the first.
        estimates: One for the recording, each tracking window or each block.
        warnings: Reasons for doubt. A healthy scene has none.
        inspection: The data for plots, if the call asked for them.
        weights: The beam's taps, if the call asked for them.
        pattern: Their gain, on the array as it was calibrated and repaired.
        taps_cost: What `taps` or `delay` cost.
    """

    method: str
    estimates: list[Estimate]
    warnings: list[ReportWarning]
    inspection: Inspection | None
    form: str | None = field(default=None, kw_only=True)
    weights: Weights | None = field(default=None, kw_only=True)
    pattern: Pattern | None = field(default=None, kw_only=True)
    taps_cost: TapsCost | None = field(default=None, kw_only=True)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a row for each estimate."""
        return data_frame(Estimate, self.estimates)

    def __repr__(self) -> str:
        return _summary(f"Report by {self.method}", self.estimates, self.warnings)


@dataclass(frozen=True, eq=False, repr=False)
class Extraction(Report):
    """A `Report` with its `signal`: that at the array's centroid, with unit gain and no delay.

    For an ObsPy stream, `trace` is the same signal as an ObsPy `Trace`.
    """

    signal: Samples
    trace: Any = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        shape = " x ".join(map(str, self.signal.shape))
        title = f"Extraction of {shape} {self.signal.dtype} samples by {self.method}"
        return _summary(title, self.estimates, self.warnings)


@dataclass(frozen=True, eq=False, repr=False)
class Located:
    """The `sources` of a recording, strongest first within each block, and as for a `Report`."""

    sources: list[Estimate]
    warnings: list[ReportWarning]
    inspection: Inspection | None
    method: str = field(default="refined", kw_only=True)

    def to_rttm(self, name: str = "recording") -> str:
        """Who was active when, as the text of an RTTM file for a recording of this name."""
        turns = [(x.id or 0, start, end) for x in self.sources for start, end in x.active_s]
        return _native.rttm(name, turns)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a row for each source."""
        return data_frame(Estimate, self.sources)

    def __repr__(self) -> str:
        title = f"Located {len(self.sources)} source{'' if len(self.sources) == 1 else 's'}"
        return _summary(title, self.sources, self.warnings)


@dataclass(frozen=True, eq=False, repr=False)
class Separation(Located):
    """The sources with their `signals`: samples x sources, in the same order.

    Of a stack they are blocks x samples x sources, and each block's sources come first. For an
    ObsPy stream, `traces` holds each signal as an ObsPy `Trace`.
    """

    signals: Samples
    traces: Any = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        title = f"Separation of {' x '.join(map(str, self.signals.shape))} samples by {self.method}"
        return _summary(title, self.sources, self.warnings)


def _summary(title: str, estimates: list[Estimate], warnings: list[ReportWarning]) -> str:
    more = [f"and {len(estimates) - SHOWN} more"] if len(estimates) > SHOWN else []
    return (
        "\n  ".join([f"<{title}", *map(repr, estimates[:SHOWN]), *more, *map(str, warnings)]) + ">"
    )


def estimates_from(listed: list[dict[str, Any]]) -> list[Estimate]:
    for fields in listed:
        # A tiny negative angle would otherwise round up to 360.
        fields["back_azimuth_deg"] = (90 - fields["azimuth_deg"]) % 360 % 360
        errors = fields["array_errors"]
        fields["array_errors"] = errors and ArrayErrors(**errors)
        fields["interferers"] = estimates_from(fields["interferers"])
        fields["active_s"] = [tuple(turn) for turn in fields["active_s"]]
        fields["track"] = estimates_from(fields["track"])
    return [Estimate(**fields) for fields in listed]


def _inspection_from(fields: dict[str, Any]) -> Inspection:
    axes = {name: np.array(values) for name, values in fields.pop("axes")}
    explained = np.reshape(fields.pop("explained"), [len(x) for x in axes.values()], order="F")
    return Inspection(axes, explained, **{name: np.array(x) for name, x in fields.items()})


def _report_fields(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        "method": fields["method"],
        "estimates": estimates_from(fields["estimates"]),
        "warnings": [ReportWarning(**warning) for warning in fields["warnings"]],
        "inspection": fields["inspection"] and _inspection_from(fields["inspection"]),
        "form": fields["form"],
        "pattern": fields["pattern"] and pattern_from(fields["pattern"]),
        "taps_cost": fields["taps_cost"] and TapsCost(**fields["taps_cost"]),
    }


def report_from(fields: dict[str, Any]) -> Report:
    return Report(**_report_fields(fields))


def extraction_from(fields: dict[str, Any], signal: Samples, weights: Weights | None) -> Extraction:
    return Extraction(**_report_fields(fields), signal=signal, weights=weights)


def with_signal(report: Report, signal: Samples) -> Extraction:
    return Extraction(**vars(report), signal=signal)


def located_from(fields: dict[str, Any]) -> Located:
    report = report_from(fields)
    return Located(report.estimates, report.warnings, report.inspection, method=report.method)


def with_signals(located: Located, signals: Samples) -> Separation:
    return Separation(**vars(located), signals=signals)
