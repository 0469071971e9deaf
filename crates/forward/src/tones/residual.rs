//! All that a climb needs of a residual, which is never stored.

use slepbeam_kernels::{Buffer, ComplexLanes, Float, Lanes, dispatch};

use super::{Tones, parts, sides, sides_mut};

/// How each sensor follows a fitted source.
#[derive(Debug, Clone)]
pub struct Misfit<T = f64> {
    /// `Re <what it should receive, its residual>`.
    pub matches: Vec<f64>,
    /// `|R|²` of its residual's spectrum.
    pub residuals: Vec<f64>,
    work: [Buffer<T>; 2],
}

impl<T: Float> Misfit<T> {
    /// Room for these tones.
    pub fn new(tones: &Tones) -> Self {
        let [matches, residuals] = [(); 2].map(|()| vec![0.0; tones.sensors]);
        Self { matches, residuals, work: [tones.planes(), tones.planes()] }
    }
}

impl Tones {
    /// Measures what a source leaves of `planes`, writes its pull, and returns `|R|²`.
    ///
    /// It is [`Self::spread`], [`Self::observe`] and [`Self::compare`] in two passes over memory.
    pub fn misfit<T: Float>(
        &self,
        transfer: &[T],
        weights: &[T],
        planes: &[T],
        misfit: &mut Misfit<T>,
        pull: &mut [f64],
    ) -> f64 {
        let Misfit { matches, residuals, work: [received, seen] } = misfit;
        dispatch!(T, |simd| {
            let half = self.count() / 2;
            let x = sides(weights, half);
            for (out, d) in received.chunks_exact_mut(4 * half).zip(transfer.chunks_exact(4 * half))
            {
                let ([mut sums, mut differences], d) = (sides_mut(out, half), sides(d, half));
                for at in T::steps(simd, half) {
                    let up =
                        ComplexLanes::read(simd, d[0], at) * ComplexLanes::read(simd, x[0], at);
                    let down =
                        ComplexLanes::read(simd, d[1], at) * ComplexLanes::read(simd, x[1], at);
                    (up + down).write(&mut sums, at);
                    (up - down).write(&mut differences, at);
                }
            }
        });
        self.overlap(received, 1.0, seen);
        dispatch!(T, |simd| {
            let half = self.count() / 2;
            let paces = parts(T::of(&self.pace.0), half);
            let sensors = (received.chunks_exact(4 * half).zip(seen.chunks_exact(4 * half)))
                .zip(planes.chunks_exact(4 * half));
            for (m, ((received, seen), z)) in sensors.enumerate() {
                let (received, seen, z) =
                    (sides(received, half), sides(seen, half), sides(z, half));
                let [mut level, mut slope, mut energy] = [Lanes::<_, T>::near(simd, 0.0); 3];
                for at in T::steps(simd, half) {
                    let sum = ComplexLanes::read(simd, received[0], at);
                    let difference = ComplexLanes::read(simd, received[1], at);
                    let even = ComplexLanes::read(simd, seen[0], at);
                    let odd = ComplexLanes::read(simd, seen[1], at);
                    // On each side: twice what the sensor should receive, and what it records of that.
                    let both = [(sum + difference, even + odd), (sum - difference, even - odd)];
                    for side in 0..2 {
                        let (ComplexLanes { re, im }, recorded) = both[side];
                        let left = ComplexLanes::read(simd, z[side], at) - recorded;
                        let pace = Lanes::load(simd, paces[side], at);
                        level = level + (re * left.re).plus(im, left.im);
                        slope = slope.plus(pace, (im * left.re).minus(re, left.im));
                        energy = energy + (left.re * left.re).plus(left.im, left.im);
                    }
                }
                (matches[m], residuals[m]) = (level.sum().into() / 2.0, energy.sum().into());
                pull[m] = self.pace.1 * slope.sum().into();
            }
        });
        residuals.iter().sum()
    }
}
