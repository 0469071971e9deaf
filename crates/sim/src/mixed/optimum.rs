//! The beam of someone who is told the true array and every wave.
//!
//! ```text
//! ŝ(f) = [(Aᴴ D⁻¹ A + P⁻¹)⁻¹ Aᴴ D⁻¹ x(f)]₀
//! ```
//!
//! The columns of `A` are the true steering vectors, the wanted source's first. The diagonal `D`
//! and `P` hold the powers of the noise and of the waves. The wanted source's is taken as infinite,
//! which makes this the minimum-variance distortionless (MVDR) beam of the true covariance. Since
//! it passes that source unchanged, its error is what it lets through of everything else.

use num_complex::Complex64;
use slepbeam_geometry::Direction;
use slepbeam_kernels::HermitianSolver;

use super::noise::Noise;
use super::period::Period;
use super::scene::{Feature, RandomScene};
use crate::{Fault, energy, from_db};

/// The beam follows a moving source exactly, and its error is measured at this many places on the way.
const PLACES: usize = 5;

/// The energy of the beam's error over the recording.
///
/// `disturbance` holds the spectra of all but the wanted source's direct path, and `shared` is the
/// response in each bin that counts as part of the true signal.
pub(super) fn error_energy(
    scene: &RandomScene,
    period: &Period,
    noise: &Noise,
    disturbance: &[Complex64],
    shared: &[Complex64],
) -> f64 {
    let places = if scene.has(Feature::Motion) { PLACES } else { 1 };
    let at_place = |place: usize| {
        let direction = scene.direction_at((place as f64 + 0.5) / places as f64);
        let output = beam(scene, period, noise, direction, disturbance);
        let error = period.record(output.iter().zip(shared).map(|(x, c)| x * c).collect());
        energy(&error[place * scene.frames / places..(place + 1) * scene.frames / places])
    };
    (0..places).map(at_place).sum()
}

/// The spectrum that a beam on `wanted` makes of `spectra`, over the band that the sampling asks for.
fn beam(
    scene: &RandomScene,
    period: &Period,
    noise: &Noise,
    wanted: Direction,
    spectra: &[Complex64],
) -> Vec<Complex64> {
    let (sensors, (low, high)) = (scene.array.sensors(), scene.band_hz);
    let directions = std::iter::once(wanted).chain(scene.paths.iter().map(|path| path.direction));
    let wavefronts: Vec<_> = directions.map(|direction| scene.wavefront(direction)).collect();
    let occupied = period.bins(scene.band_hz).count() as f64;
    let others = scene.paths.iter().map(|path| occupied / from_db(path.level_db));
    let inverse_powers: Vec<f64> = std::iter::once(0.0).chain(others).collect();
    let is_dead = |channel| scene.hardware.fault() == Some((channel, Fault::Dead));

    let mut output = vec![Complex64::ZERO; period.length()];
    let mut solver = HermitianSolver::new(wavefronts.len());
    let mut columns = vec![vec![Complex64::ZERO; sensors]; wavefronts.len()];
    let (mut weights, mut right) = (vec![0.0; sensors], Vec::new());
    for (bin, hz) in period.bins(scene.sampling.band_hz()) {
        // Outside the sources' band there is nothing to null.
        let waves = if low < hz && hz < high { wavefronts.len() } else { 1 };
        for (column, wavefront) in columns.iter_mut().zip(&wavefronts[..waves]) {
            scene.hardware.steer(wavefront, hz, column);
        }
        for (channel, weight) in weights.iter_mut().enumerate() {
            *weight = if is_dead(channel) { 0.0 } else { noise.power(bin, channel).recip() };
        }
        let product = |a: &[Complex64], b: &[Complex64]| -> Complex64 {
            a.iter().zip(b).zip(&weights).map(|((a, b), weight)| a.conj() * b * weight).sum()
        };
        let mut matrix = solver.matrix(waves);
        for row in 0..waves {
            (0..=row).for_each(|at| matrix[(row, at)] = product(&columns[row], &columns[at]));
            matrix[(row, row)] += inverse_powers[row];
        }
        right.clear();
        right.extend(
            columns[..waves].iter().map(|column| product(column, &spectra[bin * sensors..])),
        );
        // The matrix is positive definite. Should rounding deny that, no optimum is claimed.
        output[bin] = if solver.solve(&mut right) { right[0] } else { f64::NAN.into() };
    }
    output
}
