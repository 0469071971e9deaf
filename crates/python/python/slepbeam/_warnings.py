"""Raising a result's warnings, so that no script is wrong in silence."""

import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path

from ._results import ReportWarning

_PACKAGE = Path(__file__).parent


class SlepbeamWarning(UserWarning):
    """The category in which each of a result's `warnings` is raised. Its text starts with the code.

    Attributes:
        warning: The `ReportWarning`, with its code and its channels.
    """

    def __init__(self, warning: ReportWarning) -> None:
        super().__init__(warning)
        self.warning = warning


def tell(found: Iterable[ReportWarning]) -> None:
    """Raises each warning at the line that called into the package."""
    for warning in found:
        frame, level = inspect.currentframe(), 1
        while frame and Path(frame.f_code.co_filename).parent == _PACKAGE:
            frame, level = frame.f_back, level + 1
        warnings.warn(SlepbeamWarning(warning), stacklevel=level)
