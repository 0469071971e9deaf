"""The calls that need no `Beamformer` of the caller's own."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from numpy.typing import ArrayLike

from . import _native
from ._arrays import ArraySpec
from ._beamformer import Beamformer
from ._bulletin import Bulletin
from ._calibration import CalibrationSpec
from ._covariance import Covariance, flattened, refuse_beside_covariance
from ._job import Progress
from ._map import mapping_of
from ._results import Extraction, Located, Separation, located_from
from ._settings import Region
from ._streams import Choices, Time, given
from ._values import Span, Speed, count_or_auto, thread_count
from ._warnings import tell

ALL_ROUND = (-180, 180)


def extract(
    x: ArrayLike,
    array: ArraySpec | None = None,
    *,
    rate: float | None = None,
    speed: Speed,
    azimuth: Span | None = None,
    back_azimuth: Span | None = None,
    elevation: Span = 0,
    range: Span | None = None,
    carrier: float | None = None,
    band: Span | None = None,
    method: str = "auto",
    dereverberate: bool = False,
    interferers: int | Literal["auto"] | None = None,
    interferers_in: Iterable[Region] = (),
    track: float | None = None,
    channels: Iterable[int] | None = None,
    traces: str | None = None,
    units: Literal["counts", "physical"] | None = None,
    keep_faulty: bool = False,
    calibration: CalibrationSpec | None = None,
    trust_array: bool = False,
    delay: float | None = None,
    taps: int | None = None,
    epsilon: float | None = None,
    loading: float | None = None,
    start: Time = None,
    end: Time = None,
    threads: int | None = None,
    progress: Progress | None = None,
    inspect: bool = False,
    weights: bool = False,
) -> Extraction:
    """The signal from a sector, and where in the sector it came from.

    `x` is samples x channels, or blocks x samples x channels, and `array` the sensors' positions in
    metres. A span, such as `azimuth`, is a number or a pair. `Beamformer` and `Beamformer.extract`
    describe each argument.

    `x` may also be an ObsPy `Stream`, which has its own rate. `array` is then an `Inventory`, a
    file, positions in the order of the traces' codes, or nothing if the traces have coordinates.
    `traces` picks some by patterns such as "BHN", and `start` and `end` may be UTC times. `units`
    says whether the sensitivities are yet to be applied, where the traces do not show it.
    """
    whole = None if keep_faulty or (track, delay) != (None, None) else (start, end)
    source = given(x, array, rate, Choices(traces, units, band, whole))
    tell(source.warnings)
    former = Beamformer(
        source.array,
        rate=source.rate,
        speed=speed,
        azimuth=azimuth,
        back_azimuth=back_azimuth,
        elevation=elevation,
        range=range,
        carrier=carrier,
        band=band,
        method=method,
        dereverberate=dereverberate,
        interferers=interferers,
        interferers_in=interferers_in,
        track=track,
        channels=channels,
        keep_faulty=keep_faulty,
        calibration=calibration,
        trust_array=trust_array,
        delay=delay,
        taps=taps,
        epsilon=epsilon,
        loading=loading,
    )
    start, end = source.seconds("start", start), source.seconds("end", end)
    found = former.extract(
        source.x,
        start=start,
        end=end,
        threads=threads,
        progress=progress,
        inspect=inspect,
        weights=weights,
    )
    return replace(
        found,
        estimates=source.dated(found.estimates),
        warnings=[*found.warnings, *source.warnings],
        trace=source.trace(found.signal, start),
    )


def locate(
    x: ArrayLike | Covariance,
    array: ArraySpec | None = None,
    *,
    rate: float | None = None,
    speed: Speed,
    azimuth: Span | None = None,
    back_azimuth: Span | None = None,
    elevation: Span = 0,
    range: Span | None = None,
    carrier: float | None = None,
    band: Span | None = None,
    dereverberate: bool = False,
    sources: int | Literal["auto"] = "auto",
    track: float | None = None,
    channels: Iterable[int] | None = None,
    traces: str | None = None,
    units: Literal["counts", "physical"] | None = None,
    keep_faulty: bool = False,
    calibration: CalibrationSpec | None = None,
    trust_array: bool = False,
    start: Time = None,
    end: Time = None,
    threads: int | None = None,
    progress: Progress | None = None,
    inspect: bool = False,
) -> Located:
    """Every source, strongest first, and when it is active. It needs no sector.

    `sources` is their number, or "auto" for as many as stand out from the noise. `extract`
    describes the other arguments. `x` may also be a `Covariance`, which needs no rate.
    """
    if isinstance(x, Covariance):
        refuse_beside_covariance(rate=rate, carrier=carrier, band=band, start=start, end=end)
        refuse_beside_covariance(dereverberate=dereverberate, track=track, inspect=inspect)
        mapping = mapping_of(
            array,
            channels,
            calibration,
            carrier=None,
            keep_faulty=keep_faulty,
            speed=speed,
            azimuth=ALL_ROUND if azimuth is None and back_azimuth is None else azimuth,
            back_azimuth=back_azimuth,
            elevation=elevation,
            range=range,
        )._replace(trust_array=bool(trust_array))
        wanted = count_or_auto("sources", sources), thread_count(threads)
        found = located_from(_native.locate_covariances(mapping, flattened(x, mapping), *wanted))
        tell(found.warnings)
        return found
    whole = None if keep_faulty or track is not None else (start, end)
    source = given(x, array, rate, Choices(traces, units, band, whole))
    tell(source.warnings)
    former = Beamformer(
        source.array,
        rate=source.rate,
        speed=speed,
        azimuth=ALL_ROUND if azimuth is None and back_azimuth is None else azimuth,
        back_azimuth=back_azimuth,
        elevation=elevation,
        range=range,
        carrier=carrier,
        band=band,
        dereverberate=dereverberate,
        track=track,
        channels=channels,
        keep_faulty=keep_faulty,
        calibration=calibration,
        trust_array=trust_array,
    )
    found = former.locate(
        source.x,
        sources=sources,
        start=source.seconds("start", start),
        end=source.seconds("end", end),
        threads=threads,
        progress=progress,
        inspect=inspect,
    )
    warnings = [*found.warnings, *source.warnings]
    return replace(found, sources=source.dated(found.sources), warnings=warnings)


def separate(
    x: ArrayLike,
    array: ArraySpec | None = None,
    *,
    rate: float | None = None,
    speed: Speed,
    azimuth: Span | None = None,
    back_azimuth: Span | None = None,
    elevation: Span = 0,
    range: Span | None = None,
    carrier: float | None = None,
    band: Span | None = None,
    dereverberate: bool = False,
    sources: int | Literal["auto"] = "auto",
    track: float | None = None,
    channels: Iterable[int] | None = None,
    traces: str | None = None,
    units: Literal["counts", "physical"] | None = None,
    keep_faulty: bool = False,
    calibration: CalibrationSpec | None = None,
    trust_array: bool = False,
    start: Time = None,
    end: Time = None,
    threads: int | None = None,
    progress: Progress | None = None,
    inspect: bool = False,
) -> Separation:
    """As `locate`, with the signal of each source: `signals` is samples x sources."""
    whole = None if keep_faulty or track is not None else (start, end)
    source = given(x, array, rate, Choices(traces, units, band, whole))
    tell(source.warnings)
    former = Beamformer(
        source.array,
        rate=source.rate,
        speed=speed,
        azimuth=ALL_ROUND if azimuth is None and back_azimuth is None else azimuth,
        back_azimuth=back_azimuth,
        elevation=elevation,
        range=range,
        carrier=carrier,
        band=band,
        dereverberate=dereverberate,
        track=track,
        channels=channels,
        keep_faulty=keep_faulty,
        calibration=calibration,
        trust_array=trust_array,
    )
    start = source.seconds("start", start)
    found = former.separate(
        source.x,
        sources=sources,
        start=start,
        end=source.seconds("end", end),
        threads=threads,
        progress=progress,
        inspect=inspect,
    )
    warnings = [*found.warnings, *source.warnings]
    beams = [source.trace(signal, start) for signal in found.signals.T]
    return replace(
        found,
        sources=source.dated(found.sources),
        warnings=warnings,
        traces=[trace for trace in beams if trace is not None] or None,
    )


def detect(
    x: ArrayLike,
    array: ArraySpec | None = None,
    *,
    rate: float | None = None,
    speed: Speed,
    window: float,
    step: float | None = None,
    false_alarm: float = 1e-3,
    azimuth: Span | None = None,
    back_azimuth: Span | None = None,
    elevation: Span = 0,
    range: Span | None = None,
    carrier: float | None = None,
    band: Span | None = None,
    dereverberate: bool = False,
    channels: Iterable[int] | None = None,
    traces: str | None = None,
    units: Literal["counts", "physical"] | None = None,
    keep_faulty: bool = False,
    calibration: CalibrationSpec | None = None,
    trust_array: bool = False,
    start: Time = None,
    end: Time = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Bulletin:
    """Arrivals in sliding windows, by default from all round, and the events that they make.

    `Beamformer.detect` describes `window`, `step` and `false_alarm`, and `extract` the other
    arguments.
    """
    source = given(x, array, rate, Choices(traces, units, band))
    tell(source.warnings)
    former = Beamformer(
        source.array,
        rate=source.rate,
        speed=speed,
        azimuth=ALL_ROUND if azimuth is None and back_azimuth is None else azimuth,
        back_azimuth=back_azimuth,
        elevation=elevation,
        range=range,
        carrier=carrier,
        band=band,
        dereverberate=dereverberate,
        channels=channels,
        keep_faulty=keep_faulty,
        calibration=calibration,
        trust_array=trust_array,
    )
    found = former.detect(
        source.x,
        window=window,
        step=step,
        false_alarm=false_alarm,
        start=source.seconds("start", start),
        end=source.seconds("end", end),
        threads=threads,
        progress=progress,
    )
    warnings = [*found.warnings, *source.warnings]
    return Bulletin(source.dated(found.windows), source.dated(found.events), warnings)
