//! All that a climb needs of a residual, which is stored only for a few sensors.

use slepbeam_kernels::{Buffer, ComplexLanes, Float, Lanes, zeros};

use super::layout::{over_tones, parts, sides, sides_mut};
use super::tables::Tones;

/// How each sensor follows a fitted source.
#[derive(Debug, Clone)]
pub struct Misfit<T = f64> {
    /// `Re <what it should receive, its residual>`.
    pub matches: Vec<f64>,
    /// `|R|²` of its residual's spectrum.
    pub residuals: Vec<f64>,
    /// The spectra of the residuals of the sensors that were chosen by [`Self::keep`].
    pub kept: Buffer<T>,
    /// For each sensor, its place in those.
    slots: Vec<Option<usize>>,
    work: [Buffer<T>; 2],
}

impl<T: Float> Misfit<T> {
    /// Scratch space for these tones.
    pub fn new(tones: &Tones) -> Self {
        let [matches, residuals] = [(); 2].map(|()| vec![0.0; tones.sensors]);
        // As many sensors as stay in the cache from one pass to the next.
        let length = 2 * tones.count() * (8192 / tones.count()).max(16).min(tones.sensors);
        let (kept, slots) = (zeros(0), vec![None; tones.sensors]);
        Self { matches, residuals, kept, slots, work: [zeros(length), zeros(length)] }
    }

    /// Chooses the sensors whose residuals are stored.
    pub fn keep(&mut self, tones: &Tones, sensors: &[usize]) {
        self.kept = zeros(2 * tones.count() * sensors.len());
        for (m, slot) in self.slots.iter_mut().enumerate() {
            *slot = sensors.iter().position(|&chosen| chosen == m);
        }
    }
}

impl Tones {
    /// Measures what a source leaves of `spectra`, writes its delay gradient, and returns `|R|²`.
    ///
    /// It is [`Self::propagate`], [`Self::observe`] and [`Self::correlate`] in two passes over
    /// memory.
    #[inline(never)]
    pub fn misfit<T: Float>(
        &self,
        transfer: &[T],
        amplitudes: &[T],
        spectra: &[T],
        misfit: &mut Misfit<T>,
        delay_gradient: &mut [f64],
    ) -> f64 {
        let run = misfit.work[0].len();
        for (index, (transfer, spectra)) in
            transfer.chunks(run).zip(spectra.chunks(run)).enumerate()
        {
            let first = index * run / amplitudes.len();
            self.misfit_from(first, [transfer, amplitudes, spectra], misfit, delay_gradient);
        }
        misfit.residuals.iter().sum()
    }

    /// [`Self::misfit`] of a run of sensors that starts with `first`.
    fn misfit_from<T: Float>(
        &self,
        first: usize,
        [transfer, amplitudes, spectra]: [&[T]; 3],
        misfit: &mut Misfit<T>,
        delay_gradient: &mut [f64],
    ) {
        let Misfit { matches, residuals, kept, slots, work } = misfit;
        let [received, seen] = work.each_mut().map(|work| &mut work[..spectra.len()]);
        over_tones!(self.count(), T, |simd, half| {
            let x = sides(amplitudes, half);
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
        self.overlap.apply(self.count() / 2, received, seen);
        over_tones!(self.count(), T, |simd, half| {
            let relative = parts(T::of(&self.relative_angular.0), half);
            let sensors = (received.chunks_exact(4 * half).zip(seen.chunks_exact(4 * half)))
                .zip(spectra.chunks_exact(4 * half));
            for (m, ((received, seen), z)) in (first..).zip(sensors) {
                let (received, seen, z) =
                    (sides(received, half), sides(seen, half), sides(z, half));
                let mut stored = slots[m].map(|slot| sides_mut(&mut kept[4 * half * slot..], half));
                let [mut level, mut slope, mut energy] = [Lanes::<_, T>::near(simd, 0.0); 3];
                for at in T::steps(simd, half) {
                    let sum = ComplexLanes::read(simd, received[0], at);
                    let difference = ComplexLanes::read(simd, received[1], at);
                    let even = ComplexLanes::read(simd, seen[0], at);
                    let odd = ComplexLanes::read(simd, seen[1], at);
                    // On each side: twice what the sensor should receive, and what it records of
                    // that.
                    let both = [(sum + difference, even + odd), (sum - difference, even - odd)];
                    for side in 0..2 {
                        let (ComplexLanes { re, im }, recorded) = both[side];
                        let left = ComplexLanes::read(simd, z[side], at) - recorded;
                        if let Some(stored) = &mut stored {
                            left.write(&mut stored[side], at);
                        }
                        let relative_angular = Lanes::load(simd, relative[side], at);
                        level = level + (re * left.re).plus(im, left.im);
                        slope = slope.plus(relative_angular, (im * left.re).minus(re, left.im));
                        energy = energy + (left.re * left.re).plus(left.im, left.im);
                    }
                }
                (matches[m], residuals[m]) = (level.sum().into() / 2.0, energy.sum().into());
                delay_gradient[m] = self.relative_angular.1 * slope.sum().into();
            }
        });
    }
}
