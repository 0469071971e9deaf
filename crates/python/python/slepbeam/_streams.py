"""What a call was given: samples, or an ObsPy stream with its clock."""

import dataclasses
import importlib
import logging
import os
import re
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from . import _native
from ._arrays import is_file
from ._bulletin import Event
from ._covariance import Covariance
from ._obspy import listed, stations_of
from ._results import Estimate, ReportWarning
from ._values import Span, optional_number, span

# Seconds into the recording; or UTC as a datetime, ISO 8601 text or ObsPy's UTCDateTime.
Time: TypeAlias = Any
AnyEstimate = TypeVar("AnyEstimate", bound=Estimate)

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class Choices(NamedTuple):
    """The arguments that bear on how a stream is read."""

    traces: str | None
    units: str | None
    band: Span | None
    # The start and the end of one estimate, which takes a channel wholly or not at all.
    whole: tuple[Time, Time] | None = None


@dataclasses.dataclass(frozen=True)
class Given:
    """A call's recording, array and rate, and for a stream its clock, codes and warnings."""

    x: Any
    array: Any
    rate: float
    start_ns: int | None = None
    names: tuple[str, ...] = ()
    warnings: tuple[ReportWarning, ...] = ()

    def seconds(self, name: str, time: Time) -> Any:
        """Seconds into the recording. A UTC time before its start is its start."""
        if not (isinstance(time, datetime | str) or hasattr(time, "ns")):
            return time
        if self.start_ns is None:
            if isinstance(time, str):
                return time
            raise ValueError(f"{name} is {time!r}, and only a stream has a clock; give seconds")
        moment = importlib.import_module("obspy").UTCDateTime(time)
        return max(0, (moment.ns - self.start_ns) / 1e9)

    def utc(self, time_s: float) -> datetime | None:
        if self.start_ns is None:
            return None
        return EPOCH + timedelta(microseconds=(self.start_ns + round(time_s * 1e9) + 500) // 1000)

    def dated(self, estimates: list[AnyEstimate]) -> list[AnyEstimate]:
        def one(estimate: AnyEstimate) -> AnyEstimate:
            times = ("time", "start", "end") if isinstance(estimate, Event) else ("time",)
            dates: Any = {f"{name}_utc": self.utc(getattr(estimate, f"{name}_s")) for name in times}
            others, track = self.dated(estimate.interferers), self.dated(estimate.track)
            return dataclasses.replace(estimate, interferers=others, track=track, **dates)

        return estimates if self.start_ns is None else [one(estimate) for estimate in estimates]

    def trace(self, signal: Any, start_s: float | None) -> Any:
        """The beam as the station BEAM of the stream's network."""
        if self.start_ns is None:
            return None
        obspy, codes = importlib.import_module("obspy"), self.names[0].split(".")
        later_s = np.floor((start_s or 0) * self.rate + 0.5) / self.rate
        header = {"network": codes[0], "station": "BEAM", "channel": codes[-1]}
        start = obspy.UTCDateTime(ns=self.start_ns) + later_s
        return obspy.Trace(signal, header | {"starttime": start, "sampling_rate": self.rate})


def given(x: Any, array: Any, rate: float | None, choices: Choices) -> Given:
    """Settles what a call was given. A stream is paired and aligned as the program's files are."""
    traces, units, band, whole = choices
    if units not in (None, "counts", "physical"):
        raise ValueError(f'units is {units!r}; give "counts" or "physical"')
    if isinstance(x, Covariance):
        raise ValueError("a Covariance holds no signal and no time; give it to locate or map")
    if not hasattr(x, "traces"):
        if traces is not None or units is not None or hasattr(array, "networks"):
            raise ValueError(
                "an Inventory, `traces` and `units` go with an ObsPy Stream; give samples their "
                "positions as `array`"
            )
        if array is None:
            raise ValueError("array is None; give the sensors' positions")
        if rate is None:
            is_square = isinstance(x, np.ndarray) and x.ndim > 1 and x.shape[-1] == x.shape[-2]
            other = ", or give a covariance as slepbeam.Covariance" if is_square else ""
            raise ValueError(f"rate is None; give a number of samples a second{other}")
        return Given(x, _unwired(array, x), rate)
    is_physical = None if units is None else units == "physical"
    band_hz = None if band is None else span("band", band)

    def span_s(start_ns: int) -> tuple[float | None, ...]:
        clock, ends = Given(x, array, 0, start_ns), zip(("start", "end"), whole or (), strict=True)
        return tuple(optional_number(name, clock.seconds(name, time)) for name, time in ends)

    try:
        sources = listed(x), stations_of(array, x)
        found = _native.assemble(*sources, traces, is_physical, band_hz, span_s if whole else None)
    except ValueError as error:
        raise ValueError(_with_keywords(str(error))) from None
    if rate not in (None, found["rate"]):
        raise ValueError(f"rate is {rate}, and the stream's is {found['rate']}; leave it out")
    array = found["positions"] or array
    if array is None:
        raise ValueError(
            "the traces have no coordinates; give an Inventory or positions as `array`"
        )
    warnings = []
    for code, message, channels in found["notes"]:
        message = _with_keywords(message)
        if code:
            warnings.append(ReportWarning(code, message, channels))
        else:
            logging.getLogger("slepbeam").info(message)
    names = tuple(found["names"])
    samples = found["samples"].reshape(-1, len(names))
    return Given(samples, array, found["rate"], found["start_ns"], names, tuple(warnings))


def _with_keywords(message: str) -> str:
    """A message with the program's options as a call has them."""
    return re.sub(r"--units (\w+)", r'units="\1"', message).replace("--traces", "`traces`")


def _unwired(array: Any, x: Any) -> Any:
    """A file's positions, unless its map of channels is needed to pair them with `x`."""
    if not (is_file(array) and os.path.isfile(array)):
        return array
    metres, wiring = _native.read_positions(os.fspath(array))
    is_picked = len(wiring) < max(wiring, default=0) and len(wiring) in getattr(x, "shape", ())[-2:]
    return array if wiring and not is_picked else metres
