"""A beam for a real-time loop, and a detector on live input."""

from numpy.typing import ArrayLike

from . import _native
from ._bulletin import Bulletin, Window, Windows, bulletin_from
from ._memory import Samples, chunk_of, from_parts, memory_of, output_type
from ._results import Estimate, Report, estimates_from, report_from
from ._settings import Settings
from ._values import Span, Speed
from ._warnings import tell


class RealTime:
    """A sample of output for each sample of input, with no wait for learning.

    `Beamformer.real_time` makes one. A thread of its own learns the filters from the past. They
    fade in when they are ready, so the output depends on the machine.

    Attributes:
        delay_samples: The samples by which the signal is late.
    """

    def __init__(self, settings: Settings, engine: _native.Engine, threads: int | None) -> None:
        self._settings, self._sector, self._frames = settings, settings.sector, 0
        self._native = _native.RealTime(engine, threads)
        self._taken = 0
        self.delay_samples: int = self._native.delay()

    def process(self, chunk: ArrayLike) -> Samples:
        """Takes the next samples x channels, and returns as many samples of the beam.

        Raises:
            ValueError: The chunk does not fit the array or is not finite. None of it is taken.
        """
        samples = chunk_of(chunk)
        parts = self._native.process(memory_of(self._settings, samples, self._frames))
        self._frames += len(samples)
        return from_parts(parts, output_type(samples.dtype))

    def steer(
        self,
        azimuth: Span | None = None,
        *,
        back_azimuth: Span | None = None,
        elevation: Span | None = None,
        range: Span | None = None,
        speed: Speed | None = None,
    ) -> None:
        """Moves the sector. What is left out stays as it is."""
        sector = self._sector.steered(azimuth, back_azimuth, elevation, range, speed)
        self._native.steer(sector)
        self._sector = sector

    def new_estimates(self) -> list[Estimate]:
        """The estimates that were made since the last call."""
        estimates = estimates_from(self._native.estimates(self._taken))
        self._taken += len(estimates)
        return estimates

    def wait(self) -> None:
        """Waits until all the input so far has been learned from."""
        self._native.wait()

    def finish(self) -> Report:
        """Ends the input, and returns the report of all of it."""
        report = report_from(self._native.finish())
        tell(report.warnings)
        return report

    def __repr__(self) -> str:
        return f"<RealTime at {self._frames} samples, with a delay of {self.delay_samples}>"


class LiveDetector:
    """Gives each window as soon as its samples have come. `Beamformer.detect_live` makes one.

    Attributes:
        delay_samples: The most samples after its end at which a window is given.
    """

    def __init__(
        self, settings: Settings, engine: _native.Engine, windows: Windows, threads: int | None
    ) -> None:
        self._settings, self._frames = settings, 0
        self._native = _native.LiveDetector(engine, windows, threads)
        self.delay_samples: int = self._native.delay

    def push(self, chunk: ArrayLike) -> list[Window]:
        """Takes the next samples x channels, and returns the windows that they complete."""
        samples = chunk_of(chunk)
        windows = self._native.push(memory_of(self._settings, samples, self._frames))
        self._frames += len(samples)
        return bulletin_from({"windows": windows, "events": [], "warnings": []}).windows

    def finish(self) -> Bulletin:
        """Ends the input. The bulletin has the last windows, and all the events."""
        bulletin = bulletin_from(self._native.finish())
        tell(bulletin.warnings)
        return bulletin
