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

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use faer::linalg::solvers::Solve;
    use faer::{Mat, Side};

    use super::*;
    use crate::snr_db;

    /// The SNR of the Wiener filter in time, which is told the same and sees only the recording.
    fn wiener_db(scene: &RandomScene) -> f64 {
        let (period, sensors) = (Period::new(scene.sampling, scene.frames), scene.array.sensors());
        let (noise, shared) = (Noise::of(scene, &period), scene.shared_response(&period));
        let (bins, size): (Vec<_>, _) =
            (period.bins(scene.band_hz).collect(), scene.frames * sensors);
        let turn = |hz: f64, frame: f64| Complex64::cis(TAU * hz * frame / period.rate_hz());
        let seen = |x: Complex64| if scene.sampling.is_complex() { x } else { x.re.into() };
        // Column `k` holds what a wave's bin `k` adds to each sample.
        let wave = |direction, level_db| {
            let (wavefront, mut vector) =
                (scene.wavefront(direction), vec![Complex64::ZERO; sensors]);
            let rms = (from_db(level_db) / bins.len() as f64).sqrt();
            let mut tones = Mat::<Complex64>::zeros(size, bins.len());
            for (k, &(_, hz)) in bins.iter().enumerate() {
                scene.hardware.steer(&wavefront, hz, &mut vector);
                (0..size).for_each(|i| {
                    tones[(i, k)] = vector[i % sensors] * turn(hz, (i / sensors) as f64) * rms
                });
            }
            tones
        };
        let wanted = wave(scene.direction_at(0.0), 0.0);
        let mut waves = &wanted * wanted.adjoint();
        for other in scene.paths.iter().map(|path| wave(path.direction, path.level_db)) {
            waves += &other * other.adjoint();
        }
        let correlation = |lag: usize| {
            let all = period.bins(scene.sampling.full_band_hz());
            all.map(|(bin, hz)| turn(hz, lag as f64) * noise.power(bin, 0)).sum()
        };
        let correlations: Vec<Complex64> = (0..scene.frames).map(correlation).collect();
        let lower = Mat::from_fn(size, size, |i, j| match i >= j && (i - j) % sensors == 0 {
            true => seen(waves[(i, j)] + correlations[(i - j) / sensors]),
            false => seen(waves[(i, j)]),
        });
        let take = scene.record();
        let samples = take.samples::<Complex64>();
        let weights =
            lower.llt(Side::Lower).unwrap().solve(Mat::from_fn(size, 1, |i, _| samples[i]));
        let spectrum = wanted.adjoint() * weights;
        let sample = |frame: usize| {
            let tones = bins.iter().enumerate();
            let tones = tones
                .map(|(k, &(bin, hz))| spectrum[(k, 0)] * shared[bin] * turn(hz, frame as f64));
            seen(tones.sum::<Complex64>() / (bins.len() as f64).sqrt())
        };
        snr_db(&take.truth(), &(0..scene.frames).map(sample).collect::<Vec<_>>())
    }

    #[test]
    fn the_optimum_is_within_reach_of_a_filter_that_sees_only_a_short_block() {
        let scenes = (0..).map(|index| RandomScene::draw(1, index).unwrap());
        let small =
            scenes.filter(|x| x.frames * x.array.sensors() < 600 && !x.has(Feature::Faults));
        for scene in small.filter(|scene| !scene.paths.is_empty()).take(40) {
            assert!(wiener_db(&scene) > scene.record().optimum_db().min(20.0) - 6.0, "{scene}");
        }
    }
}
