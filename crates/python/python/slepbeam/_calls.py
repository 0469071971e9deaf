"""The calls that need no `Beamformer` of the caller's own."""

from collections.abc import Iterable
from typing import Literal

from numpy.typing import ArrayLike

from ._arrays import ArraySpec
from ._beamformer import Beamformer
from ._job import Progress
from ._results import Extraction, Located
from ._settings import Region
from ._values import Span, Speed


def extract(
    x: ArrayLike,
    array: ArraySpec,
    *,
    rate: float,
    speed: Speed,
    azimuth: Span,
    elevation: Span = 0,
    range: Span | None = None,
    carrier: float | None = None,
    band: Span | None = None,
    method: str = "refined",
    interferers: int | Literal["auto"] = 0,
    interferers_in: Iterable[Region] = (),
    track: float | None = None,
    channels: Iterable[int] | None = None,
    keep_faulty: bool = False,
    taps: int | None = None,
    epsilon: float | None = None,
    loading: float | None = None,
    start: float | None = None,
    end: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    inspect: bool = False,
) -> Extraction:
    """The signal from a sector, and where in the sector it came from.

    `x` is samples x channels, or blocks x samples x channels, and `array` the sensors' positions in
    metres. A span, such as `azimuth`, is a number or a pair. `Beamformer` and `Beamformer.extract`
    describe each argument.
    """
    former = Beamformer(
        array,
        rate=rate,
        speed=speed,
        azimuth=azimuth,
        elevation=elevation,
        range=range,
        carrier=carrier,
        band=band,
        method=method,
        interferers=interferers,
        interferers_in=interferers_in,
        track=track,
        channels=channels,
        keep_faulty=keep_faulty,
        taps=taps,
        epsilon=epsilon,
        loading=loading,
    )
    return former.extract(
        x, start=start, end=end, threads=threads, progress=progress, inspect=inspect
    )


def locate(
    x: ArrayLike,
    array: ArraySpec,
    *,
    rate: float,
    speed: Speed,
    azimuth: Span = (-180, 180),
    elevation: Span = 0,
    range: Span | None = None,
    carrier: float | None = None,
    band: Span | None = None,
    sources: int | Literal["auto"] = "auto",
    channels: Iterable[int] | None = None,
    keep_faulty: bool = False,
    start: float | None = None,
    end: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    inspect: bool = False,
) -> Located:
    """Every source, strongest first, with no sector needed.

    `sources` is their number, or "auto" for as many as stand out from the noise. `Beamformer` and
    `Beamformer.extract` describe the other arguments.
    """
    former = Beamformer(
        array,
        rate=rate,
        speed=speed,
        azimuth=azimuth,
        elevation=elevation,
        range=range,
        carrier=carrier,
        band=band,
        channels=channels,
        keep_faulty=keep_faulty,
    )
    return former.locate(
        x,
        sources=sources,
        start=start,
        end=end,
        threads=threads,
        progress=progress,
        inspect=inspect,
    )
