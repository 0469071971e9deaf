"""The paper's solvers on dense matrices, as a NumPy user would write them for speed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class SlepianBasis:
    """Prolate functions of an interval and a band, from the SVD of the tones between the two."""

    def __init__(self, start_s: float, end_s: float, half_band_hz: float) -> None:
        self.middle_s, half_s = (start_s + end_s) / 2, (end_s - start_s) / 2
        count = int(np.ceil(4 * half_band_hz * half_s)) + 8
        nodes, weights = np.polynomial.legendre.leggauss(2 * count)
        self.tones_hz, root = half_band_hz * nodes, np.sqrt(weights / 2)
        tones = np.exp(2j * np.pi * np.outer(half_s * nodes, self.tones_hz))
        _, strengths, mixes = np.linalg.svd(root[:, None] * tones * root)
        self.recipe = root[:, None] * mixes[:count].conj().T / strengths[:count]
        # The variance of each coefficient in a flat signal of unit power.
        self.variances = strengths[:count] ** 2

    def at(self, times_s: Array) -> Array:
        """One row of functions for each time."""
        return np.exp(2j * np.pi * np.outer(times_s - self.middle_s, self.tones_hz)) @ self.recipe

    def model(self, times_s: Array, delays_s: Array, carrier_hz: float) -> Array:
        """A(θ), with the sensor running fastest down the rows."""
        early = np.exp(2j * np.pi * np.outer(times_s - self.middle_s, self.tones_hz))
        late = np.exp(-2j * np.pi * np.outer(delays_s, carrier_hz + self.tones_hz))
        return (early[:, None] * late).reshape(-1, len(self.tones_hz)) @ self.recipe


def known_angle(times_s: Array, delays_s: Array, carrier_hz: float, half_band_hz: float) -> Array:
    """The least-squares matrix from a flattened block to the coefficients."""
    reach_s = abs(delays_s).max()
    basis = SlepianBasis(times_s[0] - reach_s, times_s[-1] + reach_s, half_band_hz)
    model = basis.model(times_s, delays_s, carrier_hz)
    adjoint = model.conj().T
    return np.linalg.solve(adjoint @ model, adjoint)


class Alternation:
    """Bilinear least squares from the midpoint. All that needs no data is worked out first."""

    def __init__(
        self, times_s: Array, grid_s: Array, carrier_hz: float, half_band_hz: float
    ) -> None:
        reach_s = abs(grid_s).max()
        basis = SlepianBasis(times_s[0] - reach_s, times_s[-1] + reach_s, half_band_hz)
        self.variances, self.synthesis = basis.variances, basis.at(times_s)
        models = np.stack([basis.model(times_s, delays_s, carrier_hz) for delays_s in grid_s])
        left, strengths, right = np.linalg.svd(models.reshape(len(grid_s), -1), full_matrices=False)
        left_out = np.cumsum(strengths[::-1] ** 2)[::-1]
        rank = int(np.sum(left_out > 1e-8 * left_out[0]))
        self.curve = left[:, :rank] * strengths[:rank]
        modes = right[:rank].reshape(rank, *models.shape[1:])
        self.analysis = np.ascontiguousarray(modes.conj().transpose(0, 2, 1)).reshape(
            -1, modes.shape[1]
        )
        self.products = np.einsum("plk,qlj->pqkj", modes.conj(), modes, optimize=True).reshape(
            rank**2, -1
        )

    def solve(self, block: Array, noise: float) -> Array:
        """The signal at the snapshots, for a source of unit power."""
        mix, ridge = self.curve[len(self.curve) // 2], noise / self.variances
        size, energy, before = np.vdot(mix, mix).real, np.vdot(block, block).real, np.inf
        seen = (self.analysis @ block.ravel()).reshape(len(mix), -1)
        for _ in range(50):
            gram = (np.kron(mix.conj(), mix) @ self.products).reshape(len(ridge), -1)
            alpha = np.linalg.solve(gram + np.diag(ridge), mix.conj() @ seen)
            gram = (self.products @ np.kron(alpha.conj(), alpha)).reshape(len(mix), -1)
            gram[np.diag_indices(len(mix))] += np.vdot(alpha, ridge * alpha).real / size
            pull = seen @ alpha.conj()
            mix = np.linalg.solve(gram, pull)
            cost, growth = energy - np.vdot(mix, pull).real, np.sqrt(np.vdot(mix, mix).real / size)
            mix, alpha = mix / growth, alpha * growth
            if before - cost <= 1e-6 * cost:
                break
            before = cost
        matches = self.curve @ mix.conj()
        return self.synthesis @ alpha * size / matches[np.argmax(abs(matches))]
