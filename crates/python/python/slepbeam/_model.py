"""The parts of the method, for those who study it.

y = A(θ) α,    row l of A(θ) ≈ (U_l c(θ))ᵀ
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._beamformer import Beamformer
from ._values import number, optional_number, optional_whole, whole


def dpss(length: int, nw: float, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The sequences that are most concentrated within `nw / length` cycles a sample of zero.

    Returns:
        The sequences, count x length, with unit energy and SciPy's signs; and the share of each
        one's energy that lies in the band.
    """
    sequences, shares = _native.dpss(
        whole("length", length), number("nw", nw), whole("count", count)
    )
    return sequences, np.array(shares)


class Forward:
    """What a beamformer's array records of a signal in a Slepian basis, over one block.

    Args:
        former: Gives the array, the sector, the rate, the carrier and the band.
        snapshots: The samples in the block, N.
        tolerance: The share of a flat signal's energy that the basis may leave out.
    """

    def __init__(
        self, former: Beamformer, snapshots: int, *, tolerance: float | None = None
    ) -> None:
        self._sector, self._snapshots = former._settings.sector, whole("snapshots", snapshots)
        tolerance = optional_number("tolerance", tolerance)
        self._model = _native.Forward(former._engine, self._snapshots, tolerance)

    @property
    def concentrations(self) -> NDArray[np.float64]:
        """The share of each of the K basis functions' energy that lies within the block."""
        return np.array(self._model.concentrations())

    def basis(self, times: ArrayLike) -> NDArray[np.complex128]:
        """The basis at seconds from the first snapshot, times x K. The signal is `basis @ α`."""
        seconds = np.asarray(times, dtype=float).ravel()
        if not np.isfinite(seconds).all():
            raise ValueError("a time is NaN or infinite; give seconds from the first snapshot")
        return self._model.basis(seconds.tolist())

    def matrix(
        self,
        azimuth: float | None = None,
        *,
        elevation: float | None = None,
        range: float | None = None,
        speed: float | str | None = None,
    ) -> NDArray[np.complex128]:
        """A(θ), MN x K, whose row nM + m is snapshot n of sensor m, both from 0.

        What is left out of θ is at the sector's midpoint.
        """
        return self._model.matrix(self._sector.changed(azimuth, elevation, range, speed))

    def __repr__(self) -> str:
        sizes = f"M={self._model.sensors()}, N={self._snapshots}, K={len(self.concentrations)}"
        return f"<Forward with {sizes}>"


class Embedding:
    """The truncated SVD of a forward model over its sector.

    Args:
        forward: The model.
        tolerance: The share of the energy, averaged over the sector, that may be left out.
        rank: The rank P, in place of the tolerance's.
        angles: The points along each free axis, in place of the tolerance's. Q is their product.
    """

    def __init__(
        self,
        forward: Forward,
        *,
        tolerance: float | None = None,
        rank: int | None = None,
        angles: int | None = None,
    ) -> None:
        self._sector = forward._sector
        self._embedding = _native.Embedding(
            forward._model,
            optional_number("tolerance", tolerance),
            optional_whole("rank", rank),
            optional_whole("angles", angles),
        )

    @property
    def rank(self) -> int:
        """The number of modes kept, P."""
        return self._embedding.rank()

    @property
    def singular_values(self) -> NDArray[np.float64]:
        """All Q of them, falling. Their squares add up to the mean array gain."""
        return np.array(self._embedding.singular_values())

    def row_matrix(self, row: int) -> NDArray[np.complex128]:
        """U_l, K x P, for row l of A(θ), from 0."""
        return self._embedding.row_matrix(whole("row", row))

    def curve(
        self,
        azimuth: float | None = None,
        *,
        elevation: float | None = None,
        range: float | None = None,
        speed: float | str | None = None,
    ) -> NDArray[np.complex128]:
        """c(θ), of length P. What is left out of θ is at the sector's midpoint."""
        return self._embedding.curve(self._sector.changed(azimuth, elevation, range, speed))

    def __repr__(self) -> str:
        return f"<Embedding with P={self.rank}, Q={len(self.singular_values)}>"
