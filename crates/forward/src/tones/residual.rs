//! All that a climb needs of a residual, which is never stored.

use slepbeam_kernels::{Buffer, ComplexLanes, Float, Lanes, dispatch};

use super::Tones;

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
        let (half, width) = (self.count() / 2, 2 * self.count());
        let (weights, pace) = (&weights[..width], &T::of(&self.pace.0)[..2 * half]);
        dispatch!(T, |simd| for (out, d) in
            received.chunks_exact_mut(width).zip(transfer.chunks_exact(width))
        {
            for at in T::steps(simd, half) {
                let up = ComplexLanes::load(simd, d, at) * ComplexLanes::load(simd, weights, at);
                let down = ComplexLanes::load(simd, d, half + at)
                    * ComplexLanes::load(simd, weights, half + at);
                ComplexLanes { re: up.re + down.re, im: up.im + down.im }.store(out, at);
                ComplexLanes { re: up.re - down.re, im: up.im - down.im }.store(out, half + at);
            }
        });
        self.overlap(received, 1.0, seen);
        let sensors = (received.chunks_exact(width).zip(seen.chunks_exact(width)))
            .zip(planes.chunks_exact(width));
        dispatch!(T, |simd| for (m, ((received, seen), z)) in sensors.enumerate() {
            let [mut level, mut slope, mut energy] = [Lanes::<_, T>::near(simd, 0.0); 3];
            for at in T::steps(simd, half) {
                let (sum, difference) = (
                    ComplexLanes::load(simd, received, at),
                    ComplexLanes::load(simd, received, half + at),
                );
                let (even, odd) =
                    (ComplexLanes::load(simd, seen, at), ComplexLanes::load(simd, seen, half + at));
                for (sign, at) in [(1.0, at), (-1.0, half + at)] {
                    let (sign, z) = (Lanes::near(simd, sign), ComplexLanes::load(simd, z, at));
                    // Twice what the sensor should receive, and its residual.
                    let (re, im) =
                        (sum.re.plus(sign, difference.re), sum.im.plus(sign, difference.im));
                    let left = ComplexLanes {
                        re: (z.re - even.re).minus(sign, odd.re),
                        im: (z.im - even.im).minus(sign, odd.im),
                    };
                    level = level + (re * left.re).plus(im, left.im);
                    slope =
                        slope.plus(Lanes::load(simd, pace, at), (im * left.re).minus(re, left.im));
                    energy = energy + (left.re * left.re).plus(left.im, left.im);
                }
            }
            (matches[m], residuals[m]) = (level.sum().into() / 2.0, energy.sum().into());
            pull[m] = self.pace.1 * slope.sum().into();
        });
        residuals.iter().sum()
    }
}
