"""Estimates as a pandas table. pandas is optional."""

import dataclasses
import importlib
from collections.abc import Sequence
from typing import Any


def data_frame(kind: Any, rows: Sequence[Any]) -> Any:
    """A column for each field of a class of estimate, even where there are no rows."""
    try:
        pandas = importlib.import_module("pandas")
    except ImportError as error:
        raise ImportError("to_pandas needs pandas; install it") from error
    nested = ("interferers", "track")
    names = [field.name for field in dataclasses.fields(kind) if field.name not in nested]
    names.insert(names.index("speed_m_s") + 1, "slowness_s_km")
    frame = pandas.DataFrame({name: [getattr(row, name) for row in rows] for name in names})
    for name in names:
        if name.endswith("_utc"):
            frame[name] = pandas.to_datetime(frame[name], utc=True)
        elif name.startswith(("range_", "extent_")):
            frame[name] = frame[name].astype(float)
    return frame.astype({"detected": bool}) if "detected" in names else frame
