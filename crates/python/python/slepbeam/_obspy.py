"""ObsPy's traces and inventories. They are known by their attributes, so ObsPy stays optional."""

import os
import re
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from ._arrays import geographic_array, is_file, positions_of

Place = tuple[float, float, float]

# No land is higher, and no sea deeper.
RELIEF_KM = 11


class Listed(NamedTuple):
    """A trace, with what its header states."""

    code: str
    start_ns: int
    rate: float
    samples: Any
    place: Place | None
    azimuth: float | None
    dip: float | None
    is_physical: bool | None
    scale: float
    quality: int


class Stations(NamedTuple):
    """What the traces are paired with: text, a file, or so many unnamed positions."""

    text: str | None = None
    path: str | None = None
    sensors: int | None = None


def listed(stream: Any) -> list[Listed]:
    metres = _metres_in_elevation([trace.stats.get("coordinates", {}) for trace in stream])
    return [_listed(trace, metres) for trace in stream]


def _listed(trace: Any, metres_in_elevation: float) -> Listed:
    stats = trace.stats
    # The shortest decimal of a single-precision number is what was meant.
    fields = ("stla", "stlo", "stel", "stdp", "cmpaz", "cmpinc")
    sac = {name: float(str(stats.sac[name])) for name in fields if name in stats.get("sac", {})}
    sac = {name: value for name, value in sac.items() if value != -12345}
    own, place = stats.get("coordinates", {}), None
    if "latitude" in own and "longitude" in own:
        place = own["latitude"], own["longitude"], metres_in_elevation * (own.get("elevation") or 0)
    elif "stla" in sac and "stlo" in sac:
        place = sac["stla"], sac["stlo"], sac.get("stel", 0) - sac.get("stdp", 0)
    return Listed(
        code=trace.id,
        start_ns=stats.starttime.ns,
        rate=stats.sampling_rate,
        samples=np.ascontiguousarray(np.ma.filled(trace.data.astype(float, copy=False), np.nan)),
        place=place,
        azimuth=sac.get("cmpaz"),
        dip=sac["cmpinc"] - 90 if "cmpinc" in sac else None,
        is_physical=_is_physical(stats),
        scale=stats.calib,
        quality="RDQM".find(stats.get("mseed", {}).get("dataquality") or "D") + 1,
    )


def _is_physical(stats: Any) -> bool | None:
    """Whether the sensitivity was removed, by ObsPy's log or else by the file that it read."""
    removal = r"remove_response|remove_sensitivity|simulate\(.*(paz_remove=[{'A]|seedresp=\{)"
    if any(re.search(removal, str(step)) for step in stats.get("processing", [])):
        return True
    if stats.get("sac", {}).get("idep") in (6, 7, 8):
        return True
    was_whole = str(stats.get("mseed", {}).get("encoding")).startswith(("STEIM", "INT"))
    return False if was_whole and stats.get("processing") else None


def _metres_in_elevation(coordinates: list[Any]) -> float:
    """ObsPy's array tools take kilometres, and `get_coordinates` gives metres and a local depth."""
    placed = [own for own in coordinates if "latitude" in own and "longitude" in own]
    heights = [own.get("elevation") or 0 for own in placed]
    if not any(heights) or any("local_depth" in own for own in placed):
        return 1
    if max(map(abs, heights)) > RELIEF_KM:
        return 1
    angles = ([own[name] for own in placed] for name in ("latitude", "longitude"))
    width_m = float(np.ptp(geographic_array(*angles), axis=0).max())
    if 1000 * np.ptp(heights) > width_m > 0:
        raise ValueError(
            f"stats.coordinates.elevation runs from {min(heights)} to {max(heights)}, which in "
            "ObsPy's kilometres makes the array taller than it is wide; give metres together with "
            "a local_depth, as get_coordinates does"
        )
    return 1000


def stations_of(array: Any, stream: Any) -> Stations:
    if array is None:
        return Stations(text=_table(stream))
    if hasattr(array, "networks"):
        return Stations(text=_station_xml(array))
    if is_file(array):
        return Stations(path=os.fspath(array))
    return Stations(sensors=len(positions_of(array)))


def _table(stream: Any) -> str | None:
    """The positions of traces that have x and y in kilometres, as ObsPy's array tools take them."""
    placed = {trace.id: trace.stats.get("coordinates", {}) for trace in stream}
    rows = [
        f'"{code}",{float(own["x"])},{float(own["y"])},{float(own.get("elevation") or 0)}'
        for code, own in placed.items()
        if "x" in own and "y" in own and "latitude" not in own
    ]
    return "\n".join(["name,x (km),y (km),z (km)", *rows]) if rows else None


def _station_xml(inventory: Any) -> str:
    """What is read of an inventory. ObsPy's own writer would add megabytes of filters."""
    root = Element("FDSNStationXML")
    for network in inventory:
        parent = SubElement(root, "Network", code=network.code)
        for station in network:
            site = _epoch(parent, "Station", station)
            for channel in station:
                own = _epoch(site, "Channel", channel, locationCode=channel.location_code)
                _fields(own, Azimuth=channel.azimuth, Dip=channel.dip)
                if channel.response:
                    _response(SubElement(own, "Response"), channel.response)
    return tostring(root, encoding="unicode")


def _epoch(parent: Element, tag: str, own: Any, **codes: str) -> Element:
    dates = {"startDate": own.start_date, "endDate": own.end_date}
    stated = {name: str(date) for name, date in dates.items() if date is not None}
    element = SubElement(parent, tag, stated | codes | {"code": own.code})
    return _fields(element, Latitude=own.latitude, Longitude=own.longitude, Elevation=own.elevation)


def _response(parent: Element, response: Any) -> None:
    if overall := response.instrument_sensitivity:
        element = _measuring(parent, "InstrumentSensitivity", overall)
        _fields(element, Value=overall.value, Frequency=overall.frequency)
    if polynomial := response.instrument_polynomial:
        element = _measuring(parent, "InstrumentPolynomial", polynomial)
        for coefficient in polynomial.coefficients:
            _fields(element, Coefficient=coefficient)
    for stage in response.response_stages:
        element = _measuring(parent, "Stage", stage)
        gain = SubElement(element, "StageGain")
        _fields(gain, Value=stage.stage_gain, Frequency=stage.stage_gain_frequency)
        if hasattr(stage, "poles"):
            roots = SubElement(element, "PolesZeros")
            SubElement(roots, "PzTransferFunctionType").text = stage.pz_transfer_function_type
            for tag, values in (("Zero", stage.zeros), ("Pole", stage.poles)):
                for root in values:
                    _fields(SubElement(roots, tag), Real=root.real, Imaginary=root.imag)


def _measuring(parent: Element, tag: str, own: Any) -> Element:
    element = SubElement(parent, tag)
    SubElement(SubElement(element, "InputUnits"), "Name").text = own.input_units
    return element


def _fields(parent: Element, **numbers: Any) -> Element:
    for tag, value in numbers.items():
        if value is not None:
            SubElement(parent, tag).text = repr(float(value))
    return parent
