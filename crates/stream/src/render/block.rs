//! One block of overlap-save: each channel through its filter, and all of them added up.
//!
//! ```text
//! X[k] = Σ_d exp(-j 2π d k / N) Z_d[k mod N/D]        Z_d transforms frames d, d + D, d + 2D...
//! ```
//!
//! The `D` strands of the [`Packing`] take the frames in turn, so their transform is `D` times
//! shorter than the block. The filters hold the delay of each seat.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use slepbeam_fft::ComplexToReal;
use slepbeam_kernels::{Buffer, Fft, dispatch, zeros};
use slepbeam_signal::{ReadError, Recording};

use crate::dsp::packing::{Deal, Packing};
use crate::dsp::reader::Reader;
use crate::dsp::simd::{Float, Pair, rows, rows_mut};
use crate::dsp::stats::power_of_two;
use crate::plan::planned::Planned;
use crate::render::ends;
use crate::render::filter::Filter;
use crate::render::weights::RUN;

/// The transforms of a plan's blocks.
pub(crate) struct Blocks<T> {
    plan: Arc<Planned>,
    packing: Packing,
    masks: Buffer<T>,
    forward: Fft<T>,
    taps: Vec<Tap<T>>,
    inverse: Inverse,
}

/// A bin that passes.
struct Tap<T> {
    /// Where it and its opposite lie in the strands' transform.
    rows: [u32; 2],
    /// The delay of the second layer of strands.
    turn: [T; 2],
}

enum Inverse {
    Real(Arc<dyn ComplexToReal<f64>>),
    Complex(Arc<dyn slepbeam_fft::Fft<f64>>),
}

/// One thread's space.
pub(crate) struct Worker<T> {
    reader: Reader<T>,
    rows: Buffer<T>,
    /// The output of each filter, at each tap.
    sums: Vec<Vec<Complex64>>,
    /// The same, frame after frame.
    beams: Vec<Vec<f64>>,
    /// The bins of a real signal from 0 to half the rate.
    half: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl<T: Float> Blocks<T> {
    pub(crate) fn new(plan: &Arc<Planned>) -> Self {
        let packing = Packing::new::<T>(plan.sensors(), plan.sampling().is_complex());
        let length = plan.sizes.block;
        let forward = Fft::new(length / packing.strands());
        let tap = |&(bin, _): &(i64, f64)| {
            let turn = Complex64::cis(-TAU * packing.abreast as f64 * bin as f64 / length as f64);
            let rows = [bin, -bin].map(|bin| forward.place(bin) as u32);
            Tap { rows, turn: [turn.re, turn.im].map(T::from_f64) }
        };
        let taps = plan.taps.iter().map(tap).collect();
        let inverse = if packing.is_complex {
            Inverse::Complex(slepbeam_fft::inverse(length))
        } else {
            Inverse::Real(slepbeam_fft::real_inverse(length))
        };
        Self { plan: plan.clone(), packing, masks: packing.masks(), forward, taps, inverse }
    }

    pub(crate) fn worker(&self) -> Worker<T> {
        let (half, scratch) = match &self.inverse {
            Inverse::Real(inverse) => (inverse.complex_len(), inverse.get_scratch_len()),
            Inverse::Complex(inverse) => (0, inverse.get_inplace_scratch_len()),
        };
        Worker {
            reader: Reader::new(self.packing, self.plan.sizes.block),
            rows: zeros(self.forward.length() * 2 * self.packing.lanes),
            sums: Default::default(),
            beams: Default::default(),
            half: vec![Complex64::ZERO; half],
            scratch: vec![Complex64::ZERO; scratch],
        }
    }

    /// About how much memory a worker takes.
    pub(crate) fn worker_bytes(&self) -> usize {
        self.plan.sizes.block * (self.packing.width + 2 * self.packing.lanes) * size_of::<T>()
    }

    /// The output of each of one or more filters from the first of `frames` on, and the unit that it is in.
    pub(crate) fn filter<'w>(
        &self,
        recording: &dyn Recording,
        frames: &Range<u64>,
        filters: &[Filter<T>],
        Worker { reader, rows, sums, beams, half, scratch }: &'w mut Worker<T>,
    ) -> Result<(f64, Vec<&'w [f64]>), ReadError> {
        let (packing, reach) = (self.packing, self.plan.sizes.filter_reach());
        let needed = frames.start as i64 + reach.start..frames.end as i64 + reach.end;
        let count = (needed.end - needed.start) as usize;
        let mut stretch = reader.read(recording, needed)?;
        let is_matched = filters.iter().all(|filter| filter.is_matched);
        ends::extend(&self.plan, &mut stretch, count, &filters[0].steering, is_matched);

        let (step, scale) = (packing.strands(), T::from_f64(power_of_two(-stretch.exponent)));
        let starts: Vec<usize> = (0..step).collect();
        let (masks, padded) = (&self.masks[..], &*stretch.padded);
        let deal = Deal { packing, masks, padded, starts: &starts, step, scale };
        sums.resize(filters.len(), Vec::new());
        beams.resize(filters.len(), Vec::new());
        for sums in &mut *sums {
            sums.clear();
            sums.resize(self.taps.len(), Complex64::ZERO);
        }
        for group in 0..packing.groups {
            self.transform(&deal, group, rows);
            for (filter, sums) in filters.iter().zip(sums.iter_mut()) {
                let runs = self.taps.chunks(RUN).zip(&filter.runs).zip(sums.chunks_mut(RUN));
                runs.for_each(|((taps, run), sums)| self.weigh(rows, taps, &run[group], sums));
            }
        }
        for (sums, beam) in sums.iter().zip(beams.iter_mut()) {
            self.invert(sums, beam, half, scratch);
        }
        let lead = -reach.start as usize * self.plan.parts();
        let beams = beams.iter().map(|beam| &beam[lead..]).collect();
        Ok((power_of_two(stretch.exponent), beams))
    }

    fn transform(&self, deal: &Deal<T>, group: usize, rows: &mut [T]) {
        deal.plain(group, rows);
        dispatch!(|simd| {
            self.forward.begin(simd, rows_mut(simd, rows));
            for leaf in self.forward.leaves() {
                self.forward.finish(simd, rows_mut(simd, rows), leaf);
            }
        });
    }

    /// Adds one group's channels, each times its weight, to the sum at each tap.
    fn weigh(&self, spectra: &[T], taps: &[Tap<T>], weights: &[T], sums: &mut [Complex64]) {
        dispatch!(|simd| {
            let (spectra, weights) = (rows(simd, spectra), rows(simd, weights));
            for ((tap, &weights), sum) in taps.iter().zip(weights).zip(sums) {
                let mut bin = Pair::<T, _>::new(simd, spectra[tap.rows[0] as usize]);
                if !self.packing.is_complex {
                    let [first, second] =
                        bin.untangle(Pair::new(simd, spectra[tap.rows[1] as usize]));
                    bin = first.plus(second, Pair::splat(simd, &tap.turn));
                }
                let [re, im] = (bin * Pair::new(simd, weights)).sum();
                *sum += Complex64::new(re, im);
            }
        });
    }

    /// From the sums at the taps to the frames of the block.
    fn invert(
        &self,
        sums: &[Complex64],
        beam: &mut Vec<f64>,
        half: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        let length = self.plan.sizes.block;
        let bins = self.plan.taps.iter().map(|&(bin, _)| bin as usize & (length - 1)).zip(sums);
        beam.resize(length * self.plan.parts(), 0.0);
        match &self.inverse {
            Inverse::Complex(inverse) => {
                let spectrum: &mut [Complex64] = bytemuck::cast_slice_mut(beam);
                spectrum.fill(Complex64::ZERO);
                bins.for_each(|(bin, sum)| spectrum[bin] += sum);
                inverse.process_with_scratch(spectrum, scratch);
            }
            Inverse::Real(inverse) => {
                half.fill(Complex64::ZERO);
                for (bin, sum) in bins {
                    // Each bin comes with its mirror image, and the two at the ends are their own.
                    if bin <= length / 2 {
                        half[bin] += sum;
                    }
                    if bin == 0 || bin >= length / 2 {
                        half[(length - bin) % length] += sum.conj();
                    }
                }
                // The lengths are the transform's own, and the ends have no imaginary part.
                let _ = inverse.process_with_scratch(half, beam, scratch);
            }
        }
    }
}
