"""The estimator of `refined` in NumPy: the maximum-likelihood plane wave on a line array.

Like slepbeam it works on a few tones that span the band, in single precision. It takes many blocks
in each call, and is told the noise power, which slepbeam must estimate.
"""

import numpy as np
from dense import Array

# The scan has this many directions in the sector: about five in each beamwidth of the paper's line.
SCAN_POINTS = 41


class PlaneWaveFit:
    """Y = E diag(x) D(u) + noise, with u the sine of the azimuth and x the tones' amplitudes."""

    def __init__(
        self,
        times_s: Array,
        endfire_delays_s: Array,
        sector_deg: tuple[float, float],
        carrier_hz: float,
        half_band_hz: float,
    ) -> None:
        self.sines = np.linspace(*np.sin(np.radians(sector_deg)), SCAN_POINTS, dtype=np.float32)
        span_s = np.ptp(times_s) + np.ptp(endfire_delays_s) * abs(self.sines).max()
        nodes, weights = np.polynomial.legendre.leggauss(round(np.pi * half_band_hz * span_s) + 2)
        tones_hz = half_band_hz * nodes
        waves = np.exp(2j * np.pi * np.outer(times_s - times_s.mean(), tones_hz))
        self.waves = (waves * np.sqrt(weights / 2)).astype(np.complex64)
        self.time_gram = self.waves.conj().T @ self.waves
        # The phase of D(u) is u times this, for each tone and sensor.
        rates = -2 * np.pi * np.outer(carrier_hz + tones_hz, endfire_delays_s)
        self.phase_rates = rates.astype(np.float32)
        self.scan = np.ascontiguousarray(self.steering(self.sines).conj().transpose(1, 2, 0))

    def steering(self, sines: Array) -> Array:
        """D(u) for each u: directions x tones x sensors."""
        phases = sines[:, None, None] * self.phase_rates
        result = np.empty(phases.shape, np.complex64)
        np.cos(phases, out=result.real)
        np.sin(phases, out=result.imag)
        return result

    def amplitudes(self, spectra: Array, steering: Array, noise: float) -> Array:
        """Each block's x, by least squares with the ridge of a flat spectrum."""
        adjoint = steering.conj()
        normal = (adjoint @ steering.swapaxes(1, 2)) * self.time_gram
        diagonal = np.arange(len(self.time_gram))
        normal[:, diagonal, diagonal] += noise
        beams = np.einsum("bfm,bfm->bf", adjoint, spectra)
        return np.linalg.solve(normal, beams[..., None])[..., 0]

    def solve(self, blocks: Array, noise: float) -> Array:
        """The signals of blocks x snapshots x sensors, each with a source of unit power."""
        spectra = self.waves.conj().T @ blocks

        # The beam's power on the grid, and a parabola through its peak.
        beams = spectra.swapaxes(0, 1) @ self.scan
        power = np.log(np.sum(beams.real**2 + beams.imag**2, axis=0))
        peak = np.clip(power.argmax(axis=1), 1, SCAN_POINTS - 2)
        below, at, above = np.take_along_axis(power, peak[:, None] + np.arange(-1, 2), axis=1).T
        shift = (above - below) / (2 * at - below - above) / 2
        sines = self.sines[peak] + shift * (self.sines[1] - self.sines[0])

        # One Gauss-Newton step on the exact residual, and the solve at its end.
        steering = self.steering(sines)
        arrivals = self.amplitudes(spectra, steering, noise)[..., None] * steering
        residual = blocks - self.waves @ arrivals
        slope = self.waves @ (arrivals * self.phase_rates)
        gradient = np.sum(slope.conj() * residual, axis=(1, 2)).imag
        sines += gradient / np.sum(slope.real**2 + slope.imag**2, axis=(1, 2))
        signals: Array = self.amplitudes(spectra, self.steering(sines), noise) @ self.waves.T
        return signals
