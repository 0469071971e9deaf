//! From samples to [`Moments`].
//!
//! ```text
//! x_k[m] = Σ_n w(n - d_m) y_m[start + n] exp(-j 2π k n / N)
//! ```
//!
//! `w` is Hann's window, and each channel's is delayed by the `d_m` of one wavefront. A source with
//! that wavefront then gives `x_k = a(f_k) s_k` exactly, however long it takes to cross the array.
//! The sum is longer than `N`, and is wrapped round before the transform.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;
use pulp::Simd;
use rayon::prelude::*;
use slepbeam_geometry::{Point, Wavefront};
use slepbeam_kernels::{Buffer, dispatch, zeros};
use slepbeam_signal::{ReadError, Recording};

use crate::Error;
use crate::fft::{Fft, Group, Input, Packing};
use crate::moments::{Moments, power_of_two};
use crate::plan::Planned;
use crate::reader::Reader;
use crate::simd::{Float, Pair, Row, rows, rows_mut};
use crate::sizes::Bins;
use crate::split::padded;
use crate::starts::Starts;

/// The most segments that are transformed before they are folded into the moments.
const BATCH: usize = 64;

/// The most values that the spectra of a batch may have.
const BATCH_VALUES: usize = 4 << 20;

/// `Σ w² / N` of Hann's window.
pub(crate) const WINDOW_POWER: f64 = 3.0 / 8.0;

/// Segments overlap by half, and neighbouring bins share their noise: a sum over many of both
/// varies this many times more than one of independent terms.
pub(crate) const REDUNDANCY: f64 = 41.0 / 18.0;

/// The same for a sum over the segments of one bin.
pub(crate) const OVERLAP_REDUNDANCY: f64 = 19.0 / 18.0;

/// The number of segments in a batch. It depends on the plan alone, so that sums are taken in the
/// same order with any number of threads.
pub(crate) fn batch(bins: &Bins, sensors: usize) -> u64 {
    (BATCH_VALUES / (2 * bins.count * sensors.max(32))).clamp(4, BATCH) as u64
}

/// The windows and the transform of one segment.
#[derive(Debug)]
struct Transform<T> {
    packing: Packing,
    bins: Bins,
    fft: Fft<T>,
    /// The frames that some channel's window covers, counted from the segment's start.
    reach: Range<i64>,
    /// For each group, a row of window values for each of those frames.
    windows: Vec<Buffer<T>>,
}

/// Frames under their windows, wrapped round to the length of the transform.
struct Windowed<'a, T: Float, S: Simd> {
    frames: Group<'a, T, S>,
    windows: &'a [Row<T, S>],
    length: usize,
    /// The frames that come before the segment's start.
    lead: usize,
}

impl<T: Float, S: Simd> Input<T, S> for Windowed<'_, T, S> {
    #[inline(always)]
    fn row(&self, n: usize) -> Row<T, S> {
        let (simd, mut frame) = (self.frames.simd, (n + self.lead) & (self.length - 1));
        let mut sum = Pair::<T, S>::new(simd, self.frames.row(frame)).weighted(self.windows[frame]);
        while let Some(&window) = self.windows.get(frame + self.length) {
            frame += self.length;
            sum = sum + Pair::new(simd, self.frames.row(frame)).weighted(window);
        }
        sum.1
    }
}

/// One segment after its transform.
#[derive(Debug)]
struct Spectra<T> {
    /// The kept bins: by bin, then by group.
    rows: Buffer<T>,
    /// The energy of all channels in every bin, in the transform's own order.
    energies: Vec<T>,
    exponent: i32,
}

impl<T: Float> Transform<T> {
    fn new(plan: &Planned, bins: Bins, alignment: &Point) -> Self {
        let packing = Packing::new::<T>(plan.sensors(), plan.sampling().is_complex());
        let (length, limits) = (bins.length, &plan.sizes.delays.reach);
        let delays: Vec<f64> = (Wavefront::of(&*plan.settings.model, alignment).delays_s().iter())
            .map(|delay| delay * plan.sampling().rate_hz())
            .map(|delay| delay.max(limits.start as f64).min(limits.end as f64))
            .collect();
        let opens = |channel: usize| delays[channel].ceil() as i64;
        let earliest = (0..delays.len()).map(opens).fold(0, i64::min);
        let reach = earliest..(0..delays.len()).map(opens).fold(0, i64::max) + length as i64;
        // Untangling two real channels doubles them.
        let height = if packing.is_complex { 0.5 } else { 0.25 };
        let turn = |frames: f64| Complex64::cis(TAU * frames / length as f64);
        let circle: Vec<_> = (0..length).map(|n| turn(n as f64)).collect();
        let group_windows = |group: usize| {
            let width = 2 * packing.lanes;
            let mut windows = zeros((reach.end - reach.start) as usize * width);
            for (place, channel) in packing.places(group).enumerate() {
                let Some(channel) = channel else { continue };
                let phase = turn(opens(channel) as f64 - delays[channel]);
                let column = &mut windows[(opens(channel) - earliest) as usize * width + place..];
                for (value, turn) in column.iter_mut().step_by(width).zip(&circle) {
                    *value = T::from_f64(height * (1.0 - (phase * turn).re));
                }
            }
            windows
        };
        let windows = (0..packing.groups).map(group_windows).collect();
        Self { packing, bins, fft: Fft::new(length), reach, windows }
    }

    fn spectra(&self) -> Spectra<T> {
        let Packing { groups, lanes, .. } = self.packing;
        let rows = zeros(self.bins.count * groups * self.packing.rows_per_bin() * 2 * lanes);
        Spectra { rows, energies: vec![T::default(); self.bins.length], exponent: 0 }
    }

    fn run(
        &self,
        recording: &dyn Recording,
        start: i64,
        (reader, work): &mut (Reader<T>, Buffer<T>),
        spectra: &mut Spectra<T>,
    ) -> Result<(), ReadError> {
        let stretch = reader.read(recording, start + self.reach.start..start + self.reach.end)?;
        let Packing { lanes, groups, is_complex, .. } = self.packing;
        let (values, length) = (&*stretch.values, self.bins.length);
        let scale = T::from_f64(power_of_two(-stretch.exponent));
        spectra.exponent = stretch.exponent;
        spectra.energies.fill(T::default());
        dispatch!(|simd| {
            let (work, kept) = (rows_mut(simd, work), rows_mut(simd, &mut spectra.rows));
            let scale = Pair::splat(simd, [scale; 2]);
            for (group, windows) in self.windows.iter().enumerate() {
                let (values, windows) = (&values[group * lanes..], rows(simd, windows));
                let frames = Group {
                    simd,
                    values,
                    packing: self.packing,
                    frames: windows.len(),
                    scales: scale.1,
                };
                self.fft.run(
                    simd,
                    &Windowed { frames, windows, length, lead: -self.reach.start as usize },
                    work,
                );
                for (energy, &row) in spectra.energies.iter_mut().zip(&*work) {
                    *energy = *energy + Pair::<T, _>::new(simd, row).energy();
                }
                for index in 0..self.bins.count {
                    let (bin, at) = (self.bins.bin(index), index * groups + group);
                    let here = self.fft.bin(simd, work, bin);
                    if is_complex {
                        kept[at] = here.1;
                    } else {
                        let [first, second] = here.untangle(self.fft.bin(simd, work, -bin));
                        (kept[2 * at], kept[2 * at + 1]) = (first.1, second.1);
                    }
                }
            }
        });
        Ok(())
    }

    /// Transforms a batch of segments from `first` on, a run of them for each worker.
    fn fill(
        &self,
        recording: &dyn Recording,
        (starts, first): (&Starts, u64),
        batch: &mut [Spectra<T>],
        workers: &mut [(Reader<T>, Buffer<T>)],
    ) -> Result<(), ReadError> {
        let share = batch.len().div_ceil(workers.len());
        let runs = batch.par_chunks_mut(share).zip(workers).enumerate();
        let results: Vec<Result<(), ReadError>> = runs
            .map(|(run, (batch, worker))| {
                let mut segments = (first + (run * share) as u64..).zip(batch);
                segments.try_for_each(|(at, spectra)| {
                    self.run(recording, starts.at(at), worker, spectra)
                })
            })
            .collect();
        // The first bad sample is the one named, whichever thread met one first.
        results.into_iter().collect()
    }

    /// Adds a batch to the moments, at the scale of its loudest segment.
    fn fold(&self, batch: &[Spectra<T>], moments: &mut Moments) {
        let Some(exponent) = batch.iter().map(|spectra| spectra.exponent).max() else { return };
        let factors: Vec<f64> = batch.iter().map(|x| power_of_two(x.exponent - exponent)).collect();
        let mut energies = vec![0.0; self.bins.length];
        for (spectra, factor) in batch.iter().zip(&factors) {
            let terms = spectra.energies.iter().map(|&energy| factor * factor * energy.into());
            energies.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        let packing = self.packing;
        let at = |bin: i64| energies[self.fft.place(bin)];
        let total = |bin| if packing.is_complex { at(bin) } else { 2.0 * (at(bin) + at(-bin)) };
        let spectrum: Vec<f64> = (0..self.bins.length as i64).map(total).collect();

        let (width, lanes) = (padded(packing.channels), packing.lanes);
        let runs: Vec<_> = (0..packing.groups)
            .flat_map(|group| (0..packing.rows_per_bin()).map(move |row| packing.run(group, row)))
            .collect();
        moments.absorb((batch.len(), exponent), &spectrum, |index, snapshots: &mut [T]| {
            dispatch!(|_simd| {
                let snapshots = snapshots.chunks_exact_mut(2 * width);
                for ((snapshot, spectra), &factor) in snapshots.zip(batch).zip(&factors) {
                    let (from, factor) = (index * runs.len() * 2 * lanes, T::from_f64(factor));
                    for (run, row) in runs.iter().zip(spectra.rows[from..].chunks_exact(2 * lanes))
                    {
                        for (part, values) in row.chunks_exact(lanes).enumerate() {
                            let into = &mut snapshot[part * width..][run.clone()];
                            for (into, &value) in into.iter_mut().zip(values) {
                                *into = factor * value;
                            }
                        }
                    }
                }
            });
        });
    }
}

/// Adds segments to the moments, with their windows aligned to one wavefront. `tick` hears the
/// share that is done after each batch.
pub(crate) fn gather<T: Float>(
    plan: &Planned,
    recording: &dyn Recording,
    (starts, segments): (&Starts, Range<u64>),
    alignment: &Point,
    moments: &mut Moments,
    tick: &mut dyn FnMut(f64) -> Result<(), Error>,
) -> Result<(), Error> {
    let count = segments.end.saturating_sub(segments.start);
    if count == 0 {
        return Ok(());
    }
    let transform = Transform::<T>::new(plan, moments.bins, alignment);
    let size = batch(&moments.bins, plan.sensors()).min(count) as usize;
    let threads = rayon::current_num_threads();
    let room = |size: usize| (0..size).into_par_iter().map(|_| transform.spectra()).collect();
    // With threads to spare, one batch is folded while the next is transformed, so that none waits.
    let overlaps = threads > 1 && count > size as u64;
    let (mut batch, mut spare): (Vec<_>, Vec<_>) =
        (room(size), room(if overlaps { size } else { 0 }));
    let frames = (transform.reach.end - transform.reach.start) as usize;
    let worker = |_| {
        let work = zeros(2 * transform.packing.lanes * moments.bins.length);
        (Reader::new(transform.packing, frames), work)
    };
    let mut workers: Vec<_> = (0..threads.min(size.div_ceil(4))).map(worker).collect();
    let mut waiting = 0;
    for first in segments.clone().step_by(size) {
        let length = (segments.end - first).min(size as u64) as usize;
        let mut fill =
            || transform.fill(recording, (starts, first), &mut batch[..length], &mut workers);
        if overlaps {
            rayon::join(fill, || transform.fold(&spare[..waiting], moments)).0?;
            std::mem::swap(&mut batch, &mut spare);
            waiting = length;
        } else {
            fill()?;
            transform.fold(&batch[..length], moments);
        }
        tick((first + length as u64 - segments.start) as f64 / count as f64)?;
    }
    transform.fold(&spare[..waiting], moments);
    Ok(())
}
