//! One wavefront's normal equations, from the factors alone: `AᴴA = (EᴴE) ⊙ (DᴴD)`.
//!
//! The carrier cancels in `AᴴA`, so in terms of cosines and sines the matrix is real, and the real
//! and imaginary parts of the beam are two right sides. For a centro-symmetric wavefront the cosines
//! do not couple with the sines either, which leaves two systems of half the size.

use std::f64::consts::TAU;

use faer::c64;
use slepbeam_kernels::{Buffer, Float, Lanes, SymmetricSolver, lower_gram, zeros};

use super::ends::Reduced;
use super::layout::{over_tones, parts, sides, sides_mut};
use super::steer::Steering;
use super::tables::Tones;

/// The factor of one wavefront's normal matrix, and the space to make it in.
#[derive(Debug, Clone)]
pub struct Normal<T = f64> {
    /// A long block needs this only for a wavefront from outside its sector.
    dense: Option<Dense<T>>,
    reduced: Option<(Reduced, Buffer)>,
    /// Whether the last factor is the reduced one.
    is_reduced: bool,
}

#[derive(Debug, Clone)]
struct Dense<T> {
    solver: SymmetricSolver<T>,
    /// `DᴴD` in cosines and sines, and the delays and gains that it was formed for.
    sums: Buffer<T>,
    wavefront: [Vec<f64>; 2],
    is_symmetric: bool,
    right: Buffer<T>,
}

impl<T: Float> Normal<T> {
    /// Scratch space for these tones.
    pub fn new(tones: &Tones) -> Self {
        let reduced = tones.ends.as_ref().map(|ends| (ends.scratch(tones.sensors), tones.vector()));
        Self { dense: reduced.is_none().then(|| Dense::new(tones)), reduced, is_reduced: false }
    }
}

impl<T: Float> Dense<T> {
    fn new(tones: &Tones) -> Self {
        let (count, wavefront) = (tones.count(), [(); 2].map(|()| vec![0.0; tones.sensors]));
        Self {
            solver: SymmetricSolver::new(count),
            sums: zeros(count * count),
            wavefront,
            is_symmetric: false,
            right: tones.vector(),
        }
    }
}

impl Tones {
    /// Whether the block is long enough for its normal equations to be reduced to its ends.
    pub fn is_reduced(&self) -> bool {
        self.ends.is_some()
    }

    /// Factors `AᴴA + ridge` for one wavefront. Returns false if rounding leaves it indefinite.
    ///
    /// `DᴴD` is kept from the last call if no tone's phase, without the carrier's, has moved by
    /// more than `slack` radians.
    #[must_use]
    #[inline(never)]
    pub fn factor<T: Float>(
        &self,
        steering: &Steering<T>,
        ridge: f64,
        slack: f64,
        normal: &mut Normal<T>,
    ) -> bool {
        let [delays, gains] = &steering.wavefront;
        let ends = self.ends.as_ref().filter(|ends| ends.covers(delays));
        normal.is_reduced = ends.is_some();
        if let Some((ends, (reduced, _))) = ends.zip(normal.reduced.as_mut()) {
            return ends.factor(delays, gains, ridge / 2.0, reduced);
        }
        let Dense { solver, sums, wavefront: formed, is_symmetric, .. } =
            normal.dense.get_or_insert_with(|| Dense::new(self));
        let (count, half) = (self.count(), self.count() / 2);
        let slack_s = slack / (TAU * self.frequencies_hz()[half - 1]);
        if *gains != formed[1]
            || delays.iter().zip(&formed[0]).any(|(a, b)| (a - b).abs() > slack_s)
        {
            formed[0].copy_from_slice(delays);
            formed[1].copy_from_slice(gains);
            *is_symmetric = steering.is_symmetric();
            lower_gram(sums, steering.rotations(), count);
            over_tones!(count, T, |_simd, half| {
                let (by_cos, by_sin) = sums[..4 * half * half].split_at_mut(2 * half * half);
                for h in 0..half {
                    if *is_symmetric {
                        by_cos[2 * half * h + half..][..half].fill(T::default());
                        by_sin[2 * half * h..][..half].fill(T::default());
                        continue;
                    }
                    for k in 0..half {
                        by_sin[2 * half * h + k] = by_cos[2 * half * k + half + h];
                    }
                }
            });
        }

        // This is half the matrix, which `to_tones` makes up for.
        let ridge = T::narrow(ridge / 2.0);
        over_tones!(count, T, |simd, half| {
            let (count, length) = (2 * half, 2 * half * half);
            let (of_cos, of_sin) = solver.matrix()[..2 * length].split_at_mut(length);
            let [by_cos, by_sin] = parts(sums, length);
            let [even, odd] = self.overlap.dense.each_ref().map(|x| &T::of(x)[..half * half]);
            for h in 0..half {
                let (upper, lower) = (h * count, h * count + half);
                for at in T::steps(simd, half) {
                    let even = Lanes::load(simd, even, h * half + at);
                    let odd = Lanes::load(simd, odd, h * half + at);
                    let cc = Lanes::load(simd, by_cos, upper + at);
                    let sc = Lanes::load(simd, by_cos, lower + at);
                    let cs = Lanes::load(simd, by_sin, upper + at);
                    let ss = Lanes::load(simd, by_sin, lower + at);
                    (even * cc).plus(odd, ss).store(of_cos, upper + at);
                    (odd * cs).minus(even, sc).store(of_cos, lower + at);
                    (even * ss).plus(odd, cc).store(of_sin, lower + at);
                }
                of_cos[upper + h] = of_cos[upper + h] + ridge;
                of_sin[lower + h] = of_sin[lower + h] + ridge;
            }
        });

        if *is_symmetric { solver.factor_halves() } else { solver.factor() }
    }

    /// Solves `(AᴴA + ridge) amplitudes = beam` under the last factor.
    #[inline(never)]
    pub fn substitute<T: Float>(&self, beam: &[T], amplitudes: &mut [T], normal: &mut Normal<T>) {
        let ends = self.ends.as_ref().filter(|_| normal.is_reduced);
        if let Some((ends, (reduced, right))) = ends.zip(normal.reduced.as_mut()) {
            to_waves(beam, right);
            ends.substitute(right, reduced);
            to_tones(right, amplitudes);
        } else if let Some(Dense { solver, right, .. }) = &mut normal.dense {
            to_waves(beam, right);
            solver.substitute(right);
            to_tones(right, amplitudes);
        }
    }
}

/// From a beam at opposite tones to the right sides of the cosines and the sines.
fn to_waves<T: Float, U: Float>(tones: &[T], waves: &mut [U]) {
    combine_halves(tones, waves, |up, down| {
        [up + down, c64::new(down.im - up.im, up.re - down.re)]
    });
}

/// From the solutions for the cosines and the sines to the amplitudes of opposite tones.
fn to_tones<T: Float, U: Float>(waves: &[T], tones: &mut [U]) {
    combine_halves(waves, tones, |cos, sin| {
        let turned = c64::new(-sin.im, sin.re);
        [(cos - turned) * 0.25, (cos + turned) * 0.25]
    });
}

/// Makes each entry of both halves of a vector from the same entry of both halves of another.
fn combine_halves<T: Float, U: Float>(
    from: &[T],
    to: &mut [U],
    rule: impl Fn(c64, c64) -> [c64; 2],
) {
    let half = from.len() / 4;
    let (from, mut to) = (sides(from, half), sides_mut(to, half));
    for h in 0..half {
        let [a, b] = from.map(|[re, im]| c64::new(re[h].into(), im[h].into()));
        for ([re, im], value) in to.iter_mut().zip(rule(a, b)) {
            (re[h], im[h]) = (U::narrow(value.re), U::narrow(value.im));
        }
    }
}
