//! From samples to [`CrossSpectra`].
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
use slepbeam_flow::{Pool, in_order, tasks_ahead};
use slepbeam_geometry::{Point, Wavefront};
use slepbeam_kernels::{Buffer, Fft, dispatch, zeros};
use slepbeam_signal::{ReadError, Recording};

use crate::dsp::gram::panel_row;
use crate::dsp::packing::{Deal, Packing};
use crate::dsp::reader::Reader;
use crate::dsp::simd::{Float, Pair, registers_mut, rows_mut};
use crate::error::Error;
use crate::plan::planned::Planned;
use crate::plan::sizes::Bins;
use crate::stft::batch::{Batch, batch_size};
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::starts::Starts;

/// The batches that may be finished and waiting while every thread works on another.
const SPARE_BATCHES: usize = 2;

/// The windows and the transform of a few segments at once, each a strand of the [`Packing`].
#[derive(Debug)]
struct Transform<T> {
    packing: Packing,
    masks: Buffer<T>,
    bins: Bins,
    fft: Fft<T>,
    /// Where each kept bin and its opposite lie in the transform.
    places: Vec<[usize; 2]>,
    /// The frames that some channel's window covers, counted from the segment's start. The
    /// transform counts from the first of them, which turns all channels of a bin alike.
    reach: Range<i64>,
    /// For each group, a register of window values for each of those frames.
    windows: Buffer<T>,
}

/// One thread's space.
#[derive(Debug)]
struct Worker<T> {
    reader: Reader<T>,
    rows: Buffer<T>,
    /// For each row of the transform, the energy in each lane over the batch so far.
    energies: Buffer<T>,
}

impl<T: Float> Transform<T> {
    fn new(plan: &Planned, bins: Bins, alignment: &Point) -> Self {
        let packing = Packing::new::<T>(plan.sensors(), plan.sampling().is_complex());
        let (length, lanes, limits) = (bins.length, packing.lanes, &plan.sizes.delays.reach);
        let delays: Vec<f64> = (Wavefront::of(&*plan.settings.model, alignment).delays_s().iter())
            .map(|delay| delay * plan.sampling().rate_hz())
            .map(|delay| delay.max(limits.start as f64).min(limits.end as f64))
            .collect();
        let opens = |channel: usize| delays[channel].ceil() as i64;
        let earliest = (0..delays.len()).map(opens).fold(0, i64::min);
        let reach = earliest..(0..delays.len()).map(opens).fold(0, i64::max) + length as i64;
        // Untangling two real strands doubles them.
        let height = if packing.is_complex { 0.5 } else { 0.25 };
        let turn = |frames: f64| Complex64::cis(TAU * frames / length as f64);
        let circle: Vec<_> = (0..length).map(|n| turn(n as f64)).collect();
        let frames = (reach.end - reach.start) as usize;
        let mut windows = zeros(packing.groups * frames * lanes);
        for (channel, delay) in delays.iter().enumerate() {
            let phase = turn(opens(channel) as f64 - delay);
            let first = channel / lanes * frames + (opens(channel) - earliest) as usize;
            for seat in packing.seats() {
                let column = &mut windows[first * lanes + seat + channel % lanes..];
                for (value, turn) in column.iter_mut().step_by(lanes).zip(&circle) {
                    *value = T::from_f64(height * (1.0 - (phase * turn).re));
                }
            }
        }
        let fft = Fft::new(length);
        let places = |index| [1, -1].map(|sign| fft.place(sign * bins.bin(index)));
        let places = (0..bins.count).map(places).collect();
        Self { packing, masks: packing.masks(), bins, fft, places, reach, windows }
    }

    fn worker(&self) -> Worker<T> {
        let (packing, length) = (self.packing, self.bins.length);
        // A segment starts at most half its length after the one before.
        let frames = (self.reach.end - self.reach.start) as usize;
        let reader = Reader::new(packing, frames + (packing.strands() - 1) * length / 2);
        let registers = length * packing.lanes;
        Worker { reader, rows: zeros(2 * registers), energies: zeros(registers) }
    }

    /// Fills a batch with the segments that start at these frames.
    fn fill(
        &self,
        recording: &dyn Recording,
        starts: &[i64],
        Worker { reader, rows, energies }: &mut Worker<T>,
        batch: &mut Batch<T>,
    ) -> Result<(), ReadError> {
        batch.clear();
        energies.fill(T::default());
        for starts in starts.chunks(self.packing.strands()) {
            let frames = starts[0] + self.reach.start..starts[starts.len() - 1] + self.reach.end;
            let stretch = reader.read(recording, frames)?;
            let (scale, shrink) = batch.admit(stretch.exponent);
            if shrink.into() < 1.0 {
                energies.iter_mut().for_each(|energy| *energy = shrink * (shrink * *energy));
            }
            let starts: Vec<usize> = starts.iter().map(|x| (x - starts[0]) as usize).collect();
            let (packing, masks, padded) = (self.packing, &self.masks[..], &*stretch.padded);
            let deal = Deal { packing, masks, padded, starts: &starts, step: 1, scale };
            for group in 0..packing.groups {
                self.transform(&deal, group, rows, energies);
                self.keep(rows, group, batch);
            }
            batch.segments += starts.len();
        }
        let energy = |bin: i64| {
            let lanes = &energies[self.fft.place(bin) * self.packing.lanes..][..self.packing.lanes];
            lanes.iter().map(|&energy| energy.into()).sum::<f64>()
        };
        batch.spectrum.iter_mut().zip(0..).for_each(|(total, bin)| *total = energy(bin));
        if !self.packing.is_complex {
            let (spectrum, length) = (&mut batch.spectrum, self.bins.length);
            for (bin, opposite) in (0..=length / 2).map(|bin| (bin, (length - bin) % length)) {
                let total = 2.0 * (spectrum[bin] + spectrum[opposite]);
                (spectrum[bin], spectrum[opposite]) = (total, total);
            }
        }
        batch.fold();
        Ok(())
    }

    /// Transforms one group into `rows`, and adds up their energies while they are in the cache.
    fn transform(&self, deal: &Deal<T>, group: usize, rows: &mut [T], energies: &mut [T]) {
        let size = self.windows.len() / self.packing.groups;
        deal.weighted(group, &self.windows[group * size..][..size], rows);
        dispatch!(|simd| {
            let (rows, energies) = (rows_mut(simd, rows), registers_mut(simd, energies));
            self.fft.begin(simd, rows);
            for leaf in self.fft.leaves() {
                self.fft.finish(simd, rows, leaf.clone());
                for (energy, &row) in energies[leaf.clone()].iter_mut().zip(&rows[leaf]) {
                    *energy = Pair::<T, _>::new(simd, row).add_energy(*energy);
                }
            }
        });
    }

    /// Moves the bins of the band from one group's transform to its panels.
    fn keep(&self, rows: &mut [T], group: usize, batch: &mut Batch<T>) {
        let (at, step) = (group * batch.capacity + batch.depth(), batch.rows_per_bin());
        dispatch!(|simd| {
            let bins = rows_mut(simd, &mut batch.values).chunks_exact_mut(step);
            let rows = rows_mut(simd, rows);
            for (kept, &[place, opposite]) in bins.zip(&self.places) {
                let here = Pair::<T, _>::new(simd, rows[place]);
                if self.packing.is_complex {
                    kept[at] = panel_row(simd, here);
                } else {
                    let [first, second] = here.untangle(Pair::new(simd, rows[opposite]));
                    (kept[at], kept[at + 1]) = (panel_row(simd, first), panel_row(simd, second));
                }
            }
        });
    }
}

/// The transform for one alignment of one recording, and the space to run it in.
pub(crate) struct Gatherer<'a, T> {
    recording: &'a dyn Recording,
    transform: Transform<T>,
    workers: Pool<Worker<T>>,
    batches: Pool<Batch<T>>,
}

impl<'a, T: Float> Gatherer<'a, T> {
    /// For segments whose windows are aligned to one wavefront.
    pub(crate) fn new(
        plan: &Planned,
        recording: &'a dyn Recording,
        bins: Bins,
        alignment: &Point,
    ) -> Self {
        let transform = Transform::new(plan, bins, alignment);
        Self { recording, transform, workers: Pool::default(), batches: Pool::default() }
    }

    /// Adds segments to the cross-spectra. `tick` hears the share that is done after each batch.
    pub(crate) fn gather(
        &self,
        starts: &Starts,
        segments: Range<u64>,
        cross_spectra: &mut CrossSpectra,
        tick: &mut dyn FnMut(f64) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Self { recording, transform, workers, batches } = self;
        let (packing, bins) = (transform.packing, &transform.bins);
        let count = segments.end.saturating_sub(segments.start);
        let (size, mut done) = (batch_size(bins, packing.channels).min(count).max(1) as usize, 0);
        let fill = |first: u64| {
            let starts: Vec<i64> = (first..segments.end).take(size).map(|x| starts.at(x)).collect();
            let spare = batches.take().filter(|batch| batch.has_room_for(size));
            let mut batch = spare.unwrap_or_else(|| Batch::new(packing, bins, size));
            let fill = |worker: &mut _| transform.fill(*recording, &starts, worker, &mut batch);
            workers.lend(|| transform.worker(), fill).map(|()| batch)
        };
        let values = (size * bins.count + 4 * bins.length) * 2 * packing.breadth();
        let window = tasks_ahead(values * size_of::<T>(), SPARE_BATCHES);
        in_order(segments.clone().step_by(size), window, fill, |batch| {
            let batch = batch?;
            batch.add_to(cross_spectra, if done == 0 { count as usize } else { 0 });
            done += batch.segments;
            batches.put(batch);
            tick(done as f64 / count as f64)
        })
    }
}

/// [`Gatherer::gather`], for an alignment that is used once.
pub(crate) fn gather<T: Float>(
    plan: &Planned,
    recording: &dyn Recording,
    (starts, segments): (&Starts, Range<u64>),
    alignment: &Point,
    cross_spectra: &mut CrossSpectra,
    tick: &mut dyn FnMut(f64) -> Result<(), Error>,
) -> Result<(), Error> {
    if segments.is_empty() {
        return Ok(());
    }
    let gatherer = Gatherer::<T>::new(plan, recording, cross_spectra.bins, alignment);
    gatherer.gather(starts, segments, cross_spectra, tick)
}
