"""A beam to keep: its taps, and their use on other data."""

import os
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import ArraySpec, Positions, wired
from ._memory import (
    Samples,
    chunk_of,
    from_parts,
    is_single,
    is_transposed,
    memory_of,
    output_type,
    samples_of,
)
from ._pattern import one_speed
from ._values import Speed, number, optional_number, thread_count, whole


class _Sensors(NamedTuple):
    positions: Positions
    channels: None = None


@dataclass(frozen=True, eq=False, repr=False)
class Weights:
    """A beam as an FIR filter for each channel: y[n] = Σ taps[l, m] x[n + delay - l, m].

    `extract(..., weights=True)` gives one. `dataclasses.replace` varies it, as with rounded taps.

    Attributes:
        taps: Taps x channels. They are complex just if the samples are.
        delay: The samples by which a causal filter with these taps delays the signal.
        rate: Samples a second.
        carrier: That of complex samples; `None` for real ones.
        positions: The sensor of each channel, in metres.
    """

    taps: NDArray[np.inexact[Any]]
    delay: int
    rate: float
    carrier: float | None
    positions: Positions

    def _built(self) -> _native.Weights:
        taps, positions = np.asarray(self.taps, complex), np.asarray(self.positions, float)
        if taps.ndim != 2 or positions.shape != (taps.shape[1], 3):
            raise ValueError(
                f"the taps have shape {taps.shape} and the positions {positions.shape}; "
                "give taps x channels, and channels x 3"
            )
        sampling = number("rate", self.rate), optional_number("carrier", self.carrier)
        delay = whole("delay", self.delay, least=0)
        return _native.Weights(taps.ravel(), delay, *sampling, positions.tolist())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Weights":
        """Reads the `.npz` file that `save` or the program's `--weights` wrote."""
        return weights_from(_native.Weights.load(os.fspath(path)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes an `.npz` file, which NumPy and `slepbeam apply` read."""
        self._built().save(os.fspath(path))

    def at(self, frequencies: ArrayLike) -> NDArray[np.complex128]:
        """The weights w of each channel at some offsets from any carrier. The output is wᴴ x."""
        hz = np.asarray(frequencies, float)
        return self._built().at(hz.ravel().tolist()).reshape(*hz.shape, len(self.positions))

    def gain(
        self,
        frequencies: ArrayLike,
        *,
        speed: Speed,
        azimuth: ArrayLike,
        elevation: ArrayLike = 0,
        range: ArrayLike = np.inf,
    ) -> NDArray[np.complex128]:
        """The complex gain on waves from some places, on the array as drawn.

        The angles and the range broadcast, and the frequencies add their own axes after those.
        """
        hz = np.asarray(frequencies, float)
        places = np.stack(np.broadcast_arrays(azimuth, elevation, range, one_speed(speed)), -1)
        listed = [tuple(place) for place in places.reshape(-1, 4).astype(float).tolist()]
        gains = self._built().gains(listed, hz.ravel().tolist())
        return gains.reshape((*places.shape[:-1], *hz.shape))

    def apply(
        self,
        x: ArrayLike,
        *,
        rate: float | None = None,
        carrier: float | None = None,
        array: ArraySpec | None = None,
        threads: int | None = None,
    ) -> Samples:
        """The beam of samples x channels, with zeros taken outside them.

        Raises:
            ValueError: The channels, or a `rate`, `carrier` or `array` that is given, are not those
                of the weights; or a sample is not finite.
        """
        built, samples, sensors = self._built(), samples_of(x), _Sensors(self.positions)
        positions = None if array is None else wired(array, None)[0].tolist()
        built.check(optional_number("rate", rate), optional_number("carrier", carrier), positions)
        if is_transposed(sensors, samples.shape):
            samples = samples.swapaxes(-1, -2)
        parts = built.apply(memory_of(sensors, samples), thread_count(threads))
        return from_parts(parts, output_type(samples.dtype))

    def live(self) -> "Filter":
        """Starts one pass over input that arrives in chunks."""
        return Filter(self)

    def __repr__(self) -> str:
        return f"<Weights of {len(self.taps)} taps x {len(self.positions)} channels>"


class Filter:
    """Runs `Weights` on chunks. The output trails the input by their delay, and is not shifted."""

    def __init__(self, weights: Weights) -> None:
        self._weights, self._sensors = weights._built(), _Sensors(weights.positions)
        self._dtype: np.dtype[Any] = np.dtype(float if weights.carrier is None else complex)
        self._native, self._frames = _native.Running(self._weights, False), 0
        self._has_ended = False

    def push(self, chunk: ArrayLike) -> Samples:
        """Takes the next samples x channels, and returns the output that they complete."""
        samples = chunk_of(chunk)
        if self._frames == 0 and not self._has_ended:
            self._dtype = output_type(samples.dtype)
            self._native = _native.Running(self._weights, is_single(samples.dtype))
        parts = self._native.push(memory_of(self._sensors, samples, self._frames))
        self._frames += len(samples)
        return from_parts(parts, self._dtype)

    def finish(self) -> Samples:
        """Ends the input, and returns the rest of the output."""
        self._has_ended = True
        return from_parts(self._native.push(None), self._dtype)


def weights_from(built: _native.Weights) -> Weights:
    flat, delay, rate, carrier, positions = built.fields()
    taps = flat.reshape(-1, len(positions))
    kept = taps.real.copy() if carrier is None else taps
    return Weights(kept, delay, rate, carrier, np.array(positions))
