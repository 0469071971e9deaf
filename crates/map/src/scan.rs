//! The beam power `aᴴ R a` at many places.
//!
//! With `a = p + jq` and the real matrix `C = Re R + Im R`, it is `(p + q)ᵀ C p + (q - p)ᵀ C q`. That takes
//! half the products of the complex form, and a run of places is one matrix product in single precision.

use faer::{Accum, Mat, MatMut, MatRef, c64};
use slepbeam_flow::parallel;
use slepbeam_geometry::{Point, Wavefront};
use slepbeam_kernels::{Float, Lanes, MOST_LANES, dispatch, product, ratio};

use crate::space::Space;

/// The places that one product takes.
const RUN: usize = 4 * MOST_LANES;

/// A matrix with no diagonal, ready to be scanned.
#[derive(Debug)]
pub(crate) struct Folded {
    hz: f64,
    matrix: Mat<f32>,
}

impl Folded {
    pub(crate) fn new(hz: f64, matrix: &Mat<c64>, scale: f64) -> Self {
        let entry = |m, n| (scale * (matrix[(m, n)].re + matrix[(m, n)].im)) as f32;
        Self { hz, matrix: Mat::from_fn(matrix.nrows(), matrix.ncols(), entry) }
    }
}

/// What one place makes of one matrix.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Beam {
    /// `aᴴ R a`.
    pub(crate) power: f64,
    /// `‖a aᴴ‖²`, without the diagonal.
    pub(crate) norm: f64,
}

impl Beam {
    /// The power of the lone source there that fits best.
    pub(crate) fn level(self) -> f64 {
        ratio(self.power, self.norm)
    }

    /// The energy that such a source explains, unless its power would be negative.
    pub(crate) fn explained(self) -> f64 {
        self.power.max(0.0) * self.level()
    }
}

/// For each of `count` places, the sum over the matrices of some `score`.
pub(crate) fn scan(
    space: &Space,
    weights: &[f64],
    matrices: &[Folded],
    (count, place): (usize, &(dyn Fn(usize) -> Point + Sync)),
    score: fn(Beam) -> f64,
) -> Vec<f64> {
    let (size, mut scores) = (weights.len(), vec![0.0; count]);
    let scratch =
        || (Wavefront::new(size), [1, 1, 2, 2].map(|parts| vec![0.0_f32; parts * RUN * size]));
    parallel::each_with(
        scores.chunks_mut(RUN).enumerate(),
        1,
        scratch,
        |scratch, (run, scores)| {
            let (wavefront, [delays, gains, steering, image]) = scratch;
            let mut norms = [0.0; RUN];
            for (lane, norm) in norms.iter_mut().enumerate().take(scores.len()) {
                wavefront.set(&*space.model, &space.wave(&place(run * RUN + lane)));
                let (mut squares, mut fourths) = (0.0, 0.0);
                for (m, weight) in weights.iter().enumerate() {
                    let gain = weight * wavefront.gains()[m];
                    delays[m * RUN + lane] = wavefront.delays_s()[m] as f32;
                    gains[m * RUN + lane] = gain as f32;
                    (squares, fourths) = (squares + gain * gain, fourths + gain.powi(4));
                }
                *norm = squares * squares - fourths;
            }
            for Folded { hz, matrix } in matrices {
                steer(delays, gains, *hz as f32, steering);
                let (out, a) = (
                    MatMut::from_column_major_slice_mut(image, 2 * RUN, size),
                    MatRef::from_column_major_slice(steering, 2 * RUN, size),
                );
                product(out, Accum::Replace, a, matrix.transpose(), 1.0);
                for ((sum, power), norm) in
                    scores.iter_mut().zip(powers(steering, image)).zip(norms)
                {
                    *sum += score(Beam { power: power.into(), norm });
                }
            }
        },
    );
    scores
}

/// For each sensor, writes `p` of a run of places and then their `q`.
fn steer(delays_s: &[f32], gains: &[f32], hz: f32, steering: &mut [f32]) {
    let sensors = delays_s.chunks_exact(RUN).zip(gains.chunks_exact(RUN));
    dispatch!(
        |simd| for ((delays, gains), out) in sensors.zip(steering.chunks_exact_mut(2 * RUN)) {
            for at in f32::steps(simd, RUN) {
                let turns = Lanes::load(simd, delays, at) * Lanes::splat(simd, -hz);
                let ((sin, cos), gain) = (turns.sin_cos_turns(), Lanes::load(simd, gains, at));
                (gain * cos).store(out, at);
                (gain * sin).store(out, RUN + at);
            }
        }
    );
}

/// The beam powers of a run, from `p` and `q` and their images `C p` and `C q`.
fn powers(steering: &[f32], image: &[f32]) -> [f32; RUN] {
    let mut powers = [0.0; RUN];
    let sensors = steering.chunks_exact(2 * RUN).zip(image.chunks_exact(2 * RUN));
    dispatch!(|simd| for (a, image) in sensors {
        for at in f32::steps(simd, RUN) {
            let (p, q) = (Lanes::load(simd, a, at), Lanes::load(simd, a, RUN + at));
            let sum = Lanes::load(simd, &powers, at).plus(p + q, Lanes::load(simd, image, at));
            sum.plus(q - p, Lanes::load(simd, image, RUN + at)).store(&mut powers, at);
        }
    });
    powers
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;
    use std::sync::Arc;

    use rand::{RngExt, SeedableRng};
    use slepbeam_geometry::{Array, Region, Wave};

    use super::*;

    #[test]
    fn every_beam_power_is_the_plain_quadratic_form() {
        let (rng, pool) = (
            &mut rand_chacha::ChaCha8Rng::seed_from_u64(1),
            rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap(),
        );
        for size in [2, 7, 16, 33] {
            let model = Arc::new(Wave::new(&Array::spiral(size, 0.4).unwrap()));
            let region =
                Region::new((0.0, 300.0), 343.0).with_elevation((0.0, 90.0)).with_range(0.7);
            let space = Space { model, plane: None, sector: region.sector().unwrap() };
            let mut draw = || rng.random_range(-1.0..1.0);
            let half = Mat::from_fn(size, size, |m, n| f64::from(m < n) * c64::new(draw(), draw()));
            let (matrix, hz) = (&half + half.adjoint(), 3000.0 * draw());
            let weights = Vec::from_iter((0..size).map(|_| draw().abs()));
            let places = Vec::from_iter(space.sector.lattice(9));
            let plain = |place: &Point| {
                let front = Wavefront::of(&space, place);
                let a = |m: usize| {
                    weights[m] * front.gains()[m] * c64::cis(-TAU * hz * front.delays_s()[m])
                };
                let pairs = || (0..size).flat_map(|m| (0..size).map(move |n| (m, n)));
                let power: c64 = pairs().map(|(m, n)| a(m).conj() * matrix[(m, n)] * a(n)).sum();
                power.re
                    / pairs()
                        .filter(|(m, n)| m != n)
                        .map(|(m, n)| (a(m) * a(n)).norm_sqr())
                        .sum::<f64>()
            };
            pool.install(|| {
                slepbeam_kernels::at_every_width(|| {
                    let folded = [Folded::new(hz, &matrix, 1.0)];
                    let levels = scan(
                        &space,
                        &weights,
                        &folded,
                        (places.len(), &|i| places[i]),
                        Beam::level,
                    );
                    for (level, place) in levels.iter().zip(&places) {
                        assert!(
                            (level - plain(place)).abs() < 1e-4 * (1.0 + plain(place).abs()),
                            "{size}"
                        );
                    }
                })
            });
        }
    }
}
