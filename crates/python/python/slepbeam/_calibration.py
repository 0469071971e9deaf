"""The measured errors of an array."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native


@dataclass(frozen=True, repr=False)
class Calibration:
    """Each sensor's errors, from `slepbeam.calibrate` or from the program's `calibrate`.

    At an offset `f` from any carrier, a sensor records `gain * exp(j phase) * exp(-j 2 pi f delay)`
    of what it should.

    Attributes:
        text: The JSON of its file.

    Raises:
        ValueError: The text is not a calibration, or is of a later format.
    """

    text: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", _native.checked_calibration(self.text))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        """Reads a file of ours. Give Acoular's XML by its name, as `calibration`."""
        try:
            return cls(Path(path).read_text(encoding="utf-8", errors="replace"))
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a file that the program's `--calibration` also reads."""
        Path(path).write_text(self.text, encoding="utf-8")

    def _column(self, name: str) -> NDArray[np.float64]:
        return np.array([sensor[name] for sensor in json.loads(self.text)["sensors"]])

    @property
    def positions(self) -> NDArray[np.float64]:
        """The array as it was drawn: sensors x 3, in metres."""
        return self._column("position_m")

    @property
    def gain_db(self) -> NDArray[np.float64]:
        """How much louder each sensor is than the others."""
        return self._column("gain_db")

    @property
    def phase_deg(self) -> NDArray[np.float64]:
        """How far each one's phase leads. For real samples it is 0, or 180 if inverted."""
        return self._column("phase_deg")

    @property
    def delay_s(self) -> NDArray[np.float64]:
        """How much later each is than the others."""
        return self._column("delay_s")

    @property
    def shift_m(self) -> NDArray[np.float64]:
        """Where each is, less where it should be: sensors x 3."""
        return self._column("shift_m")

    def __repr__(self) -> str:
        return f"<Calibration of {len(self.gain_db)} sensors>"


CalibrationSpec: TypeAlias = Calibration | str | os.PathLike[str]


def calibration_of(
    given: Any,
    positions: NDArray[np.float64],
    channels: tuple[int, ...] | None,
    carrier: float | None,
) -> Calibration | None:
    """The calibration, or that of a file. Acoular's XML needs the array and the channels in use."""
    if given is None or isinstance(given, Calibration):
        return given
    if isinstance(given, str | os.PathLike):
        try:
            data = Path(given).read_bytes()
            return Calibration(
                _native.read_calibration(data, positions.tolist(), channels, carrier)
            )
        except ValueError as error:
            raise ValueError(f"{os.fspath(given)}: {error}") from None
    raise ValueError(
        f"calibration is a {type(given).__name__}; give a file, or the `calibration` of what "
        "slepbeam.calibrate returned"
    )
