"""A source's signal and direction, from a sensor array and a rough idea of where the source is.

>>> import numpy as np
>>> import slepbeam
>>> positions = slepbeam.circular_array(8, radius=0.1)
>>> towards = [np.cos(np.radians(33)), np.sin(np.radians(33)), 0]
>>> t = np.arange(16000)[:, None] / 16000 + positions @ towards / 343
>>> x = np.sin(5000 * t * (1 + t))  # A chirp from 33 degrees, as samples x channels.
>>> result = slepbeam.extract(x, positions, rate=16000, speed="air", azimuth=(20, 40))
>>> result.signal.shape, round(result.estimates[0].azimuth_deg, 1)
((16000,), 33.0)

Units are metres, seconds, hertz and degrees. Azimuth runs from +x towards +y and elevation from
the xy plane towards +z, and both point at the source. Channels count from 1.
"""

import importlib as _importlib
import typing as _typing

from . import _native
from ._arrays import (
    circular_array,
    geographic_array,
    line_array,
    planar_array,
    read_array,
    spiral_array,
)
from ._beamformer import Beamformer
from ._bulletin import Bulletin, Event, Window
from ._calibrate import Measurement, calibrate
from ._calibration import Calibration
from ._calls import detect, extract, locate, separate
from ._chunks import Live, LiveSeparation
from ._covariance import Covariance
from ._map import Map, MapSource
from ._map import map as map
from ._model import Embedding, Forward, dpss
from ._pattern import Pattern, array_response
from ._real_time import LiveDetector, RealTime
from ._results import (
    ArrayErrors,
    Estimate,
    Extraction,
    Inspection,
    Located,
    Report,
    ReportWarning,
    Separation,
    TapsCost,
)
from ._settings import Region
from ._warnings import SlepbeamWarning
from ._weights import Filter, Weights

__version__: str = _native.VERSION

# `map` is left out, so that `import *` does not hide the built-in one.
__all__ = [
    "ArrayErrors",
    "Beamformer",
    "Bulletin",
    "Calibration",
    "Covariance",
    "Embedding",
    "Estimate",
    "Event",
    "Extraction",
    "Filter",
    "Forward",
    "Inspection",
    "Live",
    "LiveDetector",
    "LiveSeparation",
    "Located",
    "Map",
    "MapSource",
    "Measurement",
    "Pattern",
    "RealTime",
    "Region",
    "Report",
    "ReportWarning",
    "Separation",
    "SlepbeamWarning",
    "TapsCost",
    "Weights",
    "Window",
    "array_response",
    "calibrate",
    "circular_array",
    "detect",
    "dpss",
    "extract",
    "geographic_array",
    "line_array",
    "locate",
    "planar_array",
    "read_array",
    "separate",
    "spiral_array",
]

# Pickles then name the public module, and outlive any change to the private ones.
for _name in [*__all__, "map"]:
    globals()[_name].__module__ = __name__

if _typing.TYPE_CHECKING:
    from . import dask as dask
else:

    def __getattr__(name: str) -> object:
        # Dask is optional and slow to import.
        if name == "dask":
            return _importlib.import_module(".dask", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
