"""The one way in to every method."""

import inspect as introspection
import os
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import ArraySpec, Positions, wired
from ._bulletin import Bulletin, Windows, bulletin_from
from ._calibration import CalibrationSpec, calibration_of
from ._chunks import Chunks, Live, LiveSeparation, run_chunks
from ._job import Call, Progress, Sources
from ._memory import Memory, Samples, is_transposed, memory_of, samples_of
from ._real_time import LiveDetector, RealTime
from ._results import (
    Extraction,
    Located,
    Report,
    Separation,
    extraction_from,
    located_from,
    report_from,
    with_signals,
)
from ._settings import Region, Settings, Spans, channel_numbers, named_regions, plan
from ._values import (
    Span,
    Speed,
    azimuth_span,
    count_or_auto,
    interferer_count,
    number,
    optional_number,
    optional_whole,
    span,
    speed_span,
    thread_count,
)
from ._warnings import tell
from ._weights import weights_from

# The version of the state that a Beamformer pickles as. Format 1 has fewer settings, and only
# format 3 may leave the interferers to the method.
FORMAT = 3


class Beamformer:
    """An array, a sector and a method, ready for any number of recordings.

    It never changes, any number of threads may use it at once, and it pickles as its settings.
    A span is a number, which is taken as known, or a pair, within which it is estimated.

    Args:
        array: Metres as sensors x 3, sensors x 2 or the transpose of either; a file of positions;
            or "ula:COUNT:SPACING", "upa:NXxNY:SPACING", "uca:COUNT:RADIUS", "spiral:COUNT:RADIUS".
        rate: Samples a second.
        speed: A span in m/s, or "air", "water" or "light". Its far end may be infinite.
        azimuth: A span in degrees. It runs counter-clockwise, so (170, -170) is 20 degrees wide.
        back_azimuth: A span of degrees clockwise from north, which is +y, in place of `azimuth`.
        elevation: A span in degrees.
        range: A span of metres to a point source, whose far end may be infinite; by default a
            plane wave.
        carrier: The frequency that complex samples were demodulated from, which may be 0.
        band: The frequencies to pass, as offsets from any carrier; by default everything.
        method: "refined", "bilinear", "slepian", "das", "mvdr", "rcb", "dcrcb" or "mvdr-rab"; or
            "adaptive" for a talker in a room. "auto" takes that for such a recording, and
            otherwise "refined".
        dereverberate: Remove a room's late echoes first.
        interferers: How many other sources to find and remove, or "auto". By default "refined"
            removes all that stand out, and the other methods none. 0 gives the plain beam.
        interferers_in: A `Region` for each further interferer whose place is roughly known.
        track: Seconds in each window that gets its own direction; by default there is one for the
            whole recording.
        channels: The channels to use, from 1. An array with that many positions pairs with them in
            order, and one with a position for every channel is thinned alike. By default they are
            all, or those of an ODAS file's map.
        keep_faulty: Repair nothing: use every channel and sample as it is.
        calibration: The errors that `calibrate` measured, or their file; or Acoular's XML.
        trust_array: Learn no errors of gain, phase, delay or position from the recording.
        delay: The most seconds by which live output may trail the input. The filters are then
            learned from the past, and `extract` gives the output that it would have given live.
        taps: The length that the filters are designed for. For "das" it is that of each channel's
            sinc, unless there is a delay or weights are asked for.
        epsilon: The bound on the steering vector's squared error, for "rcb" and "dcrcb".
        loading: What "mvdr" and its robust forms add to the covariance's diagonal.

    Raises:
        ValueError: A setting is impossible, or two conflict.
        OSError: The file of positions cannot be read.
    """

    def __init__(
        self,
        array: ArraySpec,
        *,
        rate: float,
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
        keep_faulty: bool = False,
        calibration: CalibrationSpec | None = None,
        trust_array: bool = False,
        delay: float | None = None,
        taps: int | None = None,
        epsilon: float | None = None,
        loading: float | None = None,
    ) -> None:
        sector = Spans(
            azimuth_span(azimuth, back_azimuth),
            span("elevation", elevation),
            None if range is None else span("range", range),
            speed_span(speed),
        )
        positions, picked = wired(array, None if channels is None else channel_numbers(channels))
        self._settings = Settings(
            positions=tuple(map(tuple, positions.tolist())),
            rate=number("rate", rate),
            carrier=optional_number("carrier", carrier),
            band=None if band is None else span("band", band),
            sector=sector,
            method=str(method),
            dereverberate=bool(dereverberate),
            interferers=interferer_count(interferers),
            interferers_in=named_regions(sector, interferers_in),
            track=optional_number("track", track),
            channels=picked,
            keep_faulty=bool(keep_faulty),
            calibration=calibration_of(
                calibration, positions, picked, optional_number("carrier", carrier)
            ),
            trust_array=bool(trust_array),
            delay=optional_number("delay", delay),
            taps=optional_whole("taps", taps),
            epsilon=optional_number("epsilon", epsilon),
            loading=optional_number("loading", loading),
        )
        self._planned = os.getpid(), plan(self._settings)

    @property
    def _engine(self) -> _native.Engine:
        # A fork copies the engine with any lock that another thread held, and not that thread.
        if self._planned[0] != os.getpid():
            self._planned = os.getpid(), plan(self._settings)
        return self._planned[1]

    @property
    def positions(self) -> Positions:
        """The array as it was understood: sensors x 3, in metres."""
        return np.array(self._settings.positions)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that make it again. `Beamformer(**former.settings | changes)` varies it."""
        return _with_regions(self._settings.keywords())

    def extract(
        self,
        x: ArrayLike,
        *,
        start: float | None = None,
        end: float | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        inspect: bool = False,
        weights: bool = False,
    ) -> Extraction:
        """The signal from the sector, and where in the sector it came from.

        Args:
            x: Samples x channels, or independent blocks x samples x channels, real or complex.
                The last two axes are exchanged if only that fits the array. It is read in place,
                so no thread may write to it meanwhile.
            start: Seconds into the recording. The output covers just `start` to `end`.
            end: Seconds into the recording.
            threads: By default one for each core. It changes no bit of the result.
            progress: Called on this thread with the share that is done. An exception from it stops
                the work, as Ctrl-C does.
            inspect: Also return the fit over the sector and the spectra, for plots.
            weights: Also return the beam as FIR taps, and its pattern. It must be one filter.

        Raises:
            ValueError: The samples do not fit the array or the carrier, or are not finite.
        """
        memory = self._memory(x)
        call = Call(start, end, threads, progress, inspect, weights).checked()
        signal, taps, fields = self._engine.extract(memory, call)
        blocks, beam = memory.layout.blocks, None if taps is None else weights_from(taps)
        result = extraction_from(fields, signal.reshape(blocks, -1) if blocks else signal, beam)
        tell(result.warnings)
        return result

    def locate(
        self,
        x: ArrayLike,
        *,
        sources: int | Literal["auto"] = "auto",
        start: float | None = None,
        end: float | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        inspect: bool = False,
    ) -> Located:
        """The sources in the sector, and when each is active: that many, or all that stand out.

        With tracking they may move, appear and cross. The other arguments are those of `extract`.
        The method and the interferers play no part.
        """
        call = Call(start, end, threads, progress, inspect).checked()
        count = count_or_auto("sources", sources)
        located = located_from(self._engine.locate(self._memory(x), call, count))
        tell(located.warnings)
        return located

    def separate(
        self,
        x: ArrayLike,
        *,
        sources: int | Literal["auto"] = "auto",
        start: float | None = None,
        end: float | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        inspect: bool = False,
    ) -> Separation:
        """As `locate`, with the signal of each source."""
        memory, call = self._memory(x), Call(start, end, threads, progress, inspect).checked()
        flat, count, fields = self._engine.separate(memory, call, count_or_auto("sources", sources))
        located, blocks = located_from(fields), memory.layout.blocks
        tell(located.warnings)
        signals: Samples = flat.reshape(count, len(flat) // max(count, 1)).T
        if blocks:
            signals = signals.reshape(blocks, len(signals) // blocks, count)
        return with_signals(located, signals)

    def detect(
        self,
        x: ArrayLike,
        *,
        window: float,
        step: float | None = None,
        false_alarm: float = 1e-3,
        start: float | None = None,
        end: float | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Bulletin:
        """Arrivals from the sector: a direction and a false-alarm probability for each window.

        The other arguments are those of `extract`. The method, the interferers and tracking play
        no part.

        Args:
            window: Seconds. About 25 over the band's width in hertz is a good start.
            step: Seconds from one window to the next; by default half a window.
            false_alarm: The chance that a window of noise is taken for a detection.
        """
        windows = Windows(window, step, false_alarm).checked()
        call = Call(start, end, threads, progress).checked()
        bulletin = bulletin_from(self._engine.detect(self._memory(x), call, windows))
        tell(bulletin.warnings)
        return bulletin

    def live(self, *, threads: int | None = None) -> Live:
        """Starts one pass over input that arrives in chunks.

        Raises:
            ValueError: The beamformer has no delay, no tracking and no fixed direction. One
                direction for a whole recording needs `extract_chunks`.
        """
        return Live(self._settings, self._engine, thread_count(threads))

    def real_time(self, *, threads: int | None = None) -> RealTime:
        """Starts a beam for a real-time loop, within the `delay`. It learns on so many threads."""
        return RealTime(self._settings, self._engine, thread_count(threads))

    def detect_live(
        self,
        *,
        window: float,
        step: float | None = None,
        false_alarm: float = 1e-3,
        threads: int | None = None,
    ) -> LiveDetector:
        """As `detect`, on input that arrives in chunks."""
        windows = Windows(window, step, false_alarm).checked()
        return LiveDetector(self._settings, self._engine, windows, thread_count(threads))

    def extract_chunks(
        self, chunks: Chunks, write: Callable[[Samples], object], *, threads: int | None = None
    ) -> Report:
        """As `extract`, on a recording that comes in chunks, in memory that does not grow.

        Args:
            chunks: A function that returns the chunks from the start each time that it is called,
                or a collection of them. Each is samples x channels, of any length. They are gone
                through four times or more, or once with tracking or a delay.
            write: Called with each piece of the signal, in order.
            threads: As for `extract`.
        """
        work, once = _native.Pieces(self._engine, None), self._engine.takes_chunks_once()
        report = report_from(
            run_chunks(
                self._settings, work, chunks, lambda y: write(y[:, 0]), thread_count(threads), once
            )
        )
        tell(report.warnings)
        return report

    def separate_live(
        self, *, sources: int | Literal["auto"] = "auto", threads: int | None = None
    ) -> LiveSeparation:
        """As `live`, for every source. With a number of them, the output has that many columns.

        Raises:
            ValueError: The beamformer does not track.
        """
        count = count_or_auto("sources", sources)
        return LiveSeparation(self._settings, self._engine, count, thread_count(threads))

    def separate_chunks(
        self,
        chunks: Chunks,
        write: Callable[[Samples], object],
        *,
        sources: int | Literal["auto"] = "auto",
        threads: int | None = None,
    ) -> Located:
        """As `separate`, on the chunks of `extract_chunks`. `write` gets samples x sources."""
        work = _native.Pieces(self._engine, Sources(count_or_auto("sources", sources), True))
        fields = run_chunks(self._settings, work, chunks, write, thread_count(threads), once=False)
        located = located_from(fields)
        tell(located.warnings)
        return located

    def _memory(self, x: ArrayLike) -> Memory:
        samples = samples_of(x)
        if is_transposed(self._settings, samples.shape):
            samples = samples.swapaxes(-1, -2)
        return memory_of(self._settings, samples)

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "settings": self._settings.keywords()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format") not in range(1, FORMAT + 1):
            raise ValueError(
                f"the Beamformer was pickled in format {state.get('format')}, and this slepbeam "
                f"reads formats 1 to {FORMAT}; upgrade slepbeam"
            )
        Beamformer.__init__(self, **_with_regions(state["settings"]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Beamformer) and self._settings == other._settings

    def __hash__(self) -> int:
        return hash(self._settings)

    def __dask_tokenize__(self) -> str:
        calibration = self._settings.calibration
        return repr((self._settings, calibration and calibration.text))

    def __repr__(self) -> str:
        settings, parameters = self.settings, introspection.signature(Beamformer).parameters
        given = [
            f"{name}={settings[name]!r}"
            for name, parameter in parameters.items()
            if name != "array" and name in settings and settings[name] != parameter.default
        ]
        return f"Beamformer(<{len(settings['array'])} sensors>, {', '.join(given)})"


def _with_regions(keywords: dict[str, Any]) -> dict[str, Any]:
    return keywords | {"interferers_in": tuple(Region(**at) for at in keywords["interferers_in"])}
