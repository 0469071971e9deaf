"""Covariances, as input in place of samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._memory import Wired
from ._values import number


@dataclass(frozen=True, eq=False, repr=False)
class Covariance:
    """The mean of `x x^H` over some snapshots, which `locate` and `map` take in place of samples.

    For snapshots x channels it is `x.T @ x.conj() / len(x)`. A delay `t` turns `x` by
    `exp(-j 2 pi f t)`; under the opposite convention, give the conjugate.

    Attributes:
        matrix: Channels x channels, or frequencies x channels x channels. The matrices of a band
            add up to its mean square, so multiply a spectral density by the width of its bins.
        frequency: In hertz with any carrier included: one, or one for each matrix.
        snapshots: The independent snapshots in each mean.
    """

    matrix: ArrayLike
    frequency: ArrayLike
    snapshots: float

    def __repr__(self) -> str:
        shape = " x ".join(map(str, np.shape(self.matrix)))
        return f"<Covariance of {shape}, from {self.snapshots} snapshots>"


def flattened(
    covariance: Covariance, wired: Wired
) -> tuple[NDArray[np.complex128], list[float], float]:
    """The entries of the channels in use, the frequencies and the snapshots."""
    matrix = np.asarray(np.ma.filled(np.asanyarray(covariance.matrix), 0))
    hertz = [number("frequency", hz) for hz in np.ravel(covariance.frequency)]
    size = matrix.shape[-1] if matrix.ndim else 0
    shapes = [(len(hertz), size, size), *([(size, size)] if len(hertz) == 1 else [])]
    if matrix.shape not in shapes or matrix.dtype.kind not in "iufc":
        raise ValueError(
            f"the covariance is {matrix.dtype} of shape {matrix.shape}, for {len(hertz)} "
            "frequencies; give numbers as frequencies x channels x channels"
        )
    if wired.channels is not None:
        if max(wired.channels) > size:
            raise ValueError(f"channels is {list(wired.channels)}; the covariance has {size}")
        picked = np.subtract(wired.channels, 1)
        matrix = matrix[..., picked, :][..., picked]
    flat = np.ascontiguousarray(matrix, np.complex128).ravel()
    return flat, hertz, number("snapshots", covariance.snapshots)


def refuse_beside_covariance(**arguments: object) -> None:
    """Refuses the arguments that only samples have a use for."""
    for name, value in arguments.items():
        if value is not None and value is not False:
            raise ValueError(f"{name} is for samples, and a Covariance was given; leave it out")
