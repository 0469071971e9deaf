"""ObsPy's streams and inventories. They are known by their attributes, so ObsPy stays optional."""

import dataclasses
import importlib
import logging
import os
import re
from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from . import _native
from ._arrays import positions_of
from ._bulletin import Event
from ._results import Estimate, ReportWarning

# Seconds into the recording; or UTC as a datetime, ISO 8601 text or ObsPy's UTCDateTime.
Time: TypeAlias = Any
AnyEstimate = TypeVar("AnyEstimate", bound=Estimate)

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
HEADING = (
    "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Dip|Scale|ScaleUnits"
    "|StartTime|EndTime"
)


class Stations(NamedTuple):
    """What the traces are paired with: FDSN station text, a file, or so many unnamed positions."""

    text: str | None = None
    path: str | None = None
    sensors: int | None = None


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


def given(x: Any, array: Any, rate: float | None, traces: str | None) -> Given:
    """Settles what a call was given. A stream is paired and aligned as the program's files are."""
    if not hasattr(x, "traces"):
        if traces is not None or hasattr(array, "networks"):
            raise ValueError(
                "an Inventory and `traces` go with an ObsPy Stream; give samples their positions "
                "as `array`"
            )
        if array is None:
            raise ValueError("array is None; give the sensors' positions")
        if rate is None:
            raise ValueError("rate is None; give a number of samples a second")
        return Given(x, array, rate)
    listed = [
        (trace.id, trace.stats.starttime.ns, trace.stats.sampling_rate, _data(trace), _place(trace))
        for trace in x
    ]
    found = _native.assemble(listed, _stations(array), traces)
    if rate not in (None, found["rate"]):
        raise ValueError(f"rate is {rate}, and the stream's is {found['rate']}; leave it out")
    array = found["positions"] or array
    if array is None:
        raise ValueError(
            "the traces have no coordinates; give an Inventory or positions as `array`"
        )
    warnings = []
    for code, message, channels in found["notes"]:
        message = message.replace("--traces", "`traces`")
        if code:
            warnings.append(ReportWarning(code, message, channels))
        else:
            logging.getLogger("slepbeam").info(message)
    names = tuple(found["names"])
    samples = found["samples"].reshape(-1, len(names))
    return Given(samples, array, found["rate"], found["start_ns"], names, tuple(warnings))


def _data(trace: Any) -> Any:
    """The samples, with NaN where a merged trace is masked."""
    return np.ascontiguousarray(np.ma.filled(trace.data.astype(float, copy=False), np.nan))


def _place(trace: Any) -> tuple[float, float, float] | None:
    own, sac = trace.stats.get("coordinates", {}), trace.stats.get("sac", {})
    if "latitude" in own and "longitude" in own:
        return own["latitude"], own["longitude"], own.get("elevation") or 0
    if "stla" in sac and "stlo" in sac:
        # The shortest decimal of a single-precision number is what was meant.
        north, east, up, down = (
            float(str(sac.get(x, 0))) for x in ("stla", "stlo", "stel", "stdp")
        )
        return north, east, up - down
    return None


def _stations(array: Any) -> Stations:
    if array is None:
        return Stations()
    if hasattr(array, "networks"):
        return Stations(text="\n".join([HEADING, *_lines(array)]))
    is_built = isinstance(array, str) and re.match(r"(ula|upa|uca|spiral):", array.lower())
    if isinstance(array, str | os.PathLike) and not is_built:
        return Stations(path=os.fspath(array))
    return Stations(sensors=len(positions_of(array)))


def _lines(inventory: Any) -> Iterator[str]:
    for network in inventory:
        for station in network:
            for own in station.channels or [station]:
                codes = (own.location_code, own.code) if station.channels else ("", "")
                placed = own if own.latitude or own.longitude else station
                place = [
                    float(x or 0) for x in (placed.latitude, placed.longitude, placed.elevation)
                ]
                gain = getattr(getattr(own, "response", None), "instrument_sensitivity", None)
                scale = (gain.value, gain.input_units) if gain else (None, None)
                dates = own.start_date, own.end_date
                cells = network.code, station.code, *codes, *place, getattr(own, "dip", None)
                texts = ("" if cell is None else str(cell) for cell in (*cells, *scale, *dates))
                yield "|".join(re.sub(r"[|\n\r]", " ", text) for text in texts)
