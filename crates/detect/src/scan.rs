//! The coherence of many windows at every point of a grid.
//!
//! Grid points lie along the vector lanes. Their steering vectors advance from bin to bin by one
//! complex product, so no table of them is kept, and each serves every window before it moves on.

use slepbeam_kernels::{ComplexLanes, Float, LANES, Lanes, dispatch, zeros};

use crate::grid::Grid;
use crate::spectra::{Bins, Spectra, complex};

/// The windows whose beams are summed together, in eight registers.
const GROUP: usize = 4;

/// Steering vectors are computed afresh after this many bins, before rounding builds up.
const RESTART_BINS: usize = 256;

/// One channel's bin in each window of a group, as real and imaginary parts.
type Cell = [[f32; 2]; GROUP];

/// For each window's whitened spectra, `Σ_k |a_kᴴ u_k|²` at each point. Rows are padded with spare
/// values.
pub(crate) fn scan(grid: &Grid, bins: &Bins, windows: &[&Spectra]) -> Vec<Vec<f32>> {
    let Some(sensors) = windows.first().map(|spectra| spectra.rows().len()) else {
        return Vec::new();
    };
    let groups = windows.len().div_ceil(GROUP);
    let mut cells = vec![Cell::default(); bins.count * groups * sensors];
    for (window, spectra) in windows.iter().enumerate() {
        for (sensor, row) in spectra.rows().enumerate() {
            let own = cells[window / GROUP * sensors + sensor..].iter_mut();
            for (cell, value) in own.step_by(groups * sensors).zip(complex(row)) {
                cell[window % GROUP] = [value.re as f32, value.im as f32];
            }
        }
    }

    let mut scores = vec![Vec::with_capacity(grid.size() + LANES); windows.len()];
    let [mut steering, mut advance] = [(); 2].map(|()| zeros::<f32>(2 * LANES * sensors));
    let mut sums = zeros::<f32>(groups * GROUP * LANES);
    for delays in grid.tiles.chunks_exact(sensors * LANES) {
        slepbeam_watch::checkpoint();
        sums.fill(0.0);
        phasors(delays, bins.spacing_hz, &mut advance);
        let stretches = cells.chunks(RESTART_BINS * groups * sensors);
        for (cells, &hz) in stretches.zip(bins.hz.iter().step_by(RESTART_BINS)) {
            phasors(delays, hz, &mut steering);
            add_bins(cells, steering.as_chunks_mut().0, advance.as_chunks().0, &mut sums);
        }
        for (row, sums) in scores.iter_mut().zip(sums.chunks_exact(LANES)) {
            row.extend_from_slice(sums);
        }
    }
    scores
}

/// `exp(j 2π hz τ)` for a tile's delays: for each sensor, the real parts and then the imaginary.
fn phasors(delays_s: &[f64], hz: f64, phasors: &mut [f32]) {
    dispatch!(f32, |simd| {
        for (delays, split) in delays_s.chunks_exact(LANES).zip(phasors.chunks_exact_mut(2 * LANES))
        {
            for (turns, delay) in split.iter_mut().zip(delays) {
                *turns = (delay * hz - (delay * hz).floor()) as f32;
            }
            for at in f32::steps(simd, LANES) {
                let (im, re) = Lanes::load(simd, split, at).sin_cos_turns();
                ComplexLanes { re, im }.store(split, at);
            }
        }
    });
}

/// Adds the beam powers of some bins to each window's sums, advancing the steering as it goes.
fn add_bins(
    cells: &[Cell],
    steering: &mut [[f32; 2 * LANES]],
    advance: &[[f32; 2 * LANES]],
    sums: &mut [f32],
) {
    let (sensors, groups) = (steering.len(), sums.len() / (GROUP * LANES));
    dispatch!(f32, |simd| {
        let zero = Lanes::splat(simd, 0.0_f32);
        for bin in cells.chunks_exact(groups * sensors) {
            for at in f32::steps(simd, LANES) {
                for (group, sums) in
                    bin.chunks_exact(sensors).zip(sums.chunks_exact_mut(GROUP * LANES))
                {
                    let mut beams = [ComplexLanes { re: zero, im: zero }; GROUP];
                    for (cell, steering) in group.iter().zip(steering.iter()) {
                        let a = ComplexLanes::load(simd, steering, at);
                        for (beam, &[re, im]) in beams.iter_mut().zip(cell) {
                            let (re, im) = (Lanes::splat(simd, re), Lanes::splat(simd, im));
                            *beam = beam.plus(a, ComplexLanes { re, im });
                        }
                    }
                    for (beam, sums) in beams.iter().zip(sums.chunks_exact_mut(LANES)) {
                        let sum = Lanes::load(simd, sums, at);
                        sum.plus(beam.re, beam.re).plus(beam.im, beam.im).store(sums, at);
                    }
                }
                for (steering, advance) in steering.iter_mut().zip(advance) {
                    let a = ComplexLanes::load(simd, steering, at);
                    (a * ComplexLanes::load(simd, advance, at)).store(steering, at);
                }
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use rand::{RngExt, SeedableRng};
    use slepbeam_geometry::{Array, Region, Wave, Wavefront};
    use slepbeam_signal::{Complex64, Sampling};

    use super::*;
    use crate::coherence::Steered;

    /// The statistic as its formula reads.
    fn plain(spectra: &Spectra, bins: &Bins, delays_s: &[f64]) -> f64 {
        let mut beam = vec![Complex64::ZERO; bins.count];
        for (row, delay) in spectra.rows().zip(delays_s) {
            for ((beam, u), hz) in beam.iter_mut().zip(complex(row)).zip(&bins.hz) {
                *beam += u * Complex64::cis(TAU * hz * delay);
            }
        }
        beam.iter().map(Complex64::norm_sqr).sum::<f64>() / (spectra.voting * delays_s.len()) as f64
    }

    #[test]
    fn the_scan_and_the_climb_score_the_plain_statistic() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for case in 0..8 {
            let (sensors, window) = (rng.random_range(2..12), rng.random_range(16..700));
            let sampling = [Sampling::real(2e3), Sampling::complex(500.0, 1e3)][case % 2].clone();
            let bins = Bins::new(sampling.unwrap(), window);
            let wave = Wave::new(&Array::spiral(sensors, 0.3).unwrap());
            let sector = Region::new((-180.0, 180.0), (300.0, 400.0)).sector().unwrap();
            let grid = Grid::new(&wave, sector, bins.angular_hz()).unwrap();
            let mut windows = vec![Spectra::zeros(sensors, &bins); case + 1];
            for spectra in &mut windows {
                for half in spectra.rows_mut().flat_map(|row| row.chunks_mut(bins.hz.len())) {
                    half[..bins.count].fill_with(|| rng.random_range(-1.0..1.0));
                }
                *spectra = spectra.whitened();
            }
            let scores = scan(&grid, &bins, &windows.iter().collect::<Vec<_>>());
            for (spectra, scores) in windows.iter().zip(scores) {
                let index = rng.random_range(0..grid.size());
                let mut delays = Wavefront::of(&wave, &grid.point(index)).delays_s().to_vec();
                let expected = plain(spectra, &bins, &delays);
                let scanned = f64::from(scores[index]) / (spectra.voting * sensors) as f64;
                assert!((scanned / expected - 1.0).abs() < 1e-3, "{scanned} {expected}");

                let (mut steered, mut slopes) =
                    (Steered::new(&bins, sensors, sensors), delays.clone());
                steered.steer(spectra, &delays);
                steered.delay_gradient(&mut slopes);
                assert!((steered.coherence() - expected).abs() < 1e-12);
                delays[1] += 1e-10;
                let slope = (plain(spectra, &bins, &delays) - expected) / 1e-10;
                assert!((slopes[1] - slope).abs() < 1e-2, "{} {slope}", slopes[1]);
            }
        }
    }
}
