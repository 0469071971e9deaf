//! From beams to the output signal, by overlap-save.
//!
//! Blocks lie on a grid that is fixed by the span being extracted, and each depends only on the
//! samples under it. So any part of the output can be made anywhere, on any thread, to the same bits.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;
use slepbeam_kernels::{Buffer, dispatch, zeros};
use slepbeam_signal::{ReadError, Recording};

use crate::fft::{Fft, Group, Packing};
use crate::filter::Filter;
use crate::finding::Beam;
use crate::moments::power_of_two;
use crate::plan::Planned;
use crate::reader::Reader;
use crate::simd::{Float, Pair, rows, rows_mut};
use crate::{Error, ends};

/// The blocks that each thread renders before the output is handed on, if they are short.
const RUN_FRAMES: u64 = 1 << 17;

/// The most bytes that all threads' blocks may take together.
const WORKER_BYTES: usize = 1 << 30;

/// Takes the output in order, with the frame that it ends at.
pub(crate) type Output<'a> = dyn FnMut(&[f64], u64) -> Result<(), Error> + 'a;

/// Frames over which one beam gives way to the next.
#[derive(Debug, Clone)]
pub(crate) struct Passage<'a> {
    pub(crate) frames: Range<u64>,
    pub(crate) from: &'a Beam,
    pub(crate) to: &'a Beam,
    /// The source starts again after a pause, so the new beam takes over by half-way.
    pub(crate) is_onset: bool,
}

impl<'a> Passage<'a> {
    pub(crate) fn steady(frames: Range<u64>, beam: &'a Beam) -> Self {
        Self { frames, from: beam, to: beam, is_onset: false }
    }

    /// The share of the second beam in a frame. A straight fade follows a source that moves steadily.
    fn share(&self, frame: u64) -> f64 {
        let along =
            (frame - self.frames.start) as f64 / (self.frames.end - self.frames.start) as f64;
        if self.is_onset { (PI * along.min(0.5)).sin().powi(2) } else { along }
    }
}

/// One thread's space.
struct Worker<T> {
    reader: Reader<T>,
    work: Buffer<T>,
    /// The output of each filter, first by bin and then by frame.
    beams: [Vec<Complex64>; 2],
    scratch: Vec<Complex64>,
    output: Vec<f64>,
}

/// The transforms of a plan, and the space to run them in.
pub(crate) struct Renderer<T> {
    shared: Shared<T>,
    workers: Vec<Worker<T>>,
    /// The filter of the last long passage with one beam, which live input needs for every block.
    steady: Option<(Beam, [Filter<T>; 1])>,
}

struct Shared<T> {
    plan: Arc<Planned>,
    packing: Packing,
    forward: Fft<T>,
    inverse: Arc<dyn rustfft::Fft<f64>>,
}

impl<T: Float> Renderer<T> {
    pub(crate) fn new(plan: &Arc<Planned>) -> Self {
        let packing = Packing::new::<T>(plan.sensors(), plan.sampling().is_complex());
        let inverse = rustfft::FftPlanner::new().plan_fft_inverse(plan.sizes.block);
        let shared =
            Shared { plan: plan.clone(), packing, forward: Fft::new(plan.sizes.block), inverse };
        Self { shared, workers: Vec::new(), steady: None }
    }

    /// Makes sure of a worker for each of `tasks`, as far as threads and memory allow.
    fn hire(&mut self, tasks: usize) -> usize {
        let Shared { packing, forward, inverse, .. } = &self.shared;
        let block = forward.length();
        let affordable =
            WORKER_BYTES / (block * (packing.width + 2 * packing.lanes) * size_of::<T>());
        let count = tasks.min(rayon::current_num_threads()).min(affordable).max(1);
        let hired = (self.workers.len()..count).into_par_iter().map(|_| Worker {
            reader: Reader::new(*packing, block),
            work: zeros(block * 2 * packing.lanes),
            beams: Default::default(),
            scratch: vec![Complex64::ZERO; inverse.get_inplace_scratch_len()],
            output: Vec::new(),
        });
        self.workers.par_extend(hired);
        count
    }

    /// Renders the frames of consecutive passages that lie within `clip`.
    pub(crate) fn render(
        &mut self,
        recording: &dyn Recording,
        passages: &[Passage],
        clip: &Range<u64>,
        output: &mut Output,
    ) -> Result<(), Error> {
        let hop = self.shared.plan.sizes.hop();
        let run = (RUN_FRAMES / hop).max(1) * hop;
        let clipped = |passage: &Passage| {
            passage.frames.start.max(clip.start)..passage.frames.end.min(clip.end)
        };
        let wanted: Vec<&Passage> = passages.iter().filter(|x| !clipped(x).is_empty()).collect();
        if let [passage] = wanted[..] {
            return self.render_long(recording, passage, clipped(passage), run, output);
        }
        let longest = wanted.iter().map(|x| x.frames.end - x.frames.start).max().unwrap_or(0);
        if longest > run {
            return (wanted.iter())
                .try_for_each(|x| self.render_long(recording, x, clipped(x), run, output));
        }
        let count = self.hire(wanted.len());
        for wave in wanted.chunks(count * (run / longest.max(1)) as usize) {
            let (shared, share) = (&self.shared, wave.len().div_ceil(count));
            let tasks: Vec<_> =
                wave.chunks(share).map(|x| (x, clipped(x[x.len() - 1]).end)).collect();
            in_order(&mut self.workers, &tasks, output, |worker, passages| {
                passages.iter().try_for_each(|passage| {
                    shared.run(
                        recording,
                        (passage, &shared.filters(passage)),
                        clipped(passage),
                        worker,
                    )
                })
            })?;
        }
        Ok(())
    }

    /// Shares the blocks of one passage among the threads, `run` frames to each at a time.
    fn render_long(
        &mut self,
        recording: &dyn Recording,
        passage: &Passage,
        frames: Range<u64>,
        run: u64,
        output: &mut Output,
    ) -> Result<(), Error> {
        let hop = self.shared.plan.sizes.hop();
        let first = frames.start - (frames.start - passage.frames.start) % hop;
        let count = self.hire((frames.end - first).div_ceil(hop) as usize) as u64;
        if passage.from == passage.to
            && self.steady.as_ref().is_none_or(|(beam, _)| beam != passage.to)
        {
            self.steady = Some((passage.to.clone(), [Filter::new(&self.shared.plan, passage.to)]));
        }
        let fading;
        let filters: &[Filter<T>] = match &self.steady {
            Some((_, filter)) if passage.from == passage.to => filter,
            _ => {
                fading = self.shared.filters(passage);
                &fading
            }
        };
        for start in (first..frames.end).step_by((count * run) as usize) {
            let end = frames.end.min(start + count * run);
            let share = (end - start).div_ceil(hop).div_ceil(count) * hop;
            let part = |start: u64| start.max(frames.start)..end.min(start + share);
            let tasks: Vec<_> =
                (start..end).step_by(share as usize).map(|x| (part(x), part(x).end)).collect();
            in_order(&mut self.workers, &tasks, output, |worker, frames| {
                self.shared.run(recording, (passage, filters), frames.clone(), worker)
            })?;
        }
        Ok(())
    }
}

/// Gives each worker one task, and hands on their outputs in order with the frames they end at.
fn in_order<T: Float, Task: Sync>(
    workers: &mut [Worker<T>],
    tasks: &[(Task, u64)],
    output: &mut Output,
    work: impl Fn(&mut Worker<T>, &Task) -> Result<(), ReadError> + Sync,
) -> Result<(), Error> {
    let results: Vec<_> = (workers.par_iter_mut().zip(tasks))
        .map(|(worker, (task, _))| {
            worker.output.clear();
            work(worker, task)
        })
        .collect();
    for ((result, worker), (_, end)) in results.into_iter().zip(workers).zip(tasks) {
        result?;
        output(&worker.output, *end)?;
    }
    Ok(())
}

impl<T: Float> Shared<T> {
    fn filters(&self, passage: &Passage) -> Vec<Filter<T>> {
        let beams =
            [passage.from].into_iter().chain((passage.to != passage.from).then_some(passage.to));
        beams.map(|beam| Filter::new(&self.plan, beam)).collect()
    }

    /// Appends frames of one passage to a worker's output.
    fn run(
        &self,
        recording: &dyn Recording,
        (passage, filters): (&Passage, &[Filter<T>]),
        frames: Range<u64>,
        worker: &mut Worker<T>,
    ) -> Result<(), ReadError> {
        let (hop, lead) = (self.plan.sizes.hop(), -self.plan.sizes.filter_reach().start as u64);
        let first = frames.start - (frames.start - passage.frames.start) % hop;
        for start in (first..frames.end).step_by(hop as usize) {
            let block = start..passage.frames.end.min(start + hop);
            let unit = self.block(recording, &block, filters, worker)?;
            let Worker { beams: [from, to], output, .. } = worker;
            for frame in block.start.max(frames.start)..block.end.min(frames.end) {
                let at = (frame - start + lead) as usize;
                let value = match filters {
                    [_] => from[at],
                    _ => from[at] + passage.share(frame) * (to[at] - from[at]),
                };
                output.push((unit * value.re).clamp(f64::MIN, f64::MAX));
                if self.packing.is_complex {
                    output.push((unit * value.im).clamp(f64::MIN, f64::MAX));
                }
            }
        }
        Ok(())
    }

    /// Leaves each filter's output for one block in the worker's beams, and returns its unit.
    fn block(
        &self,
        recording: &dyn Recording,
        frames: &Range<u64>,
        filters: &[Filter<T>],
        worker: &mut Worker<T>,
    ) -> Result<f64, ReadError> {
        let Worker { reader, work, beams, scratch, .. } = worker;
        let (reach, length) = (self.plan.sizes.filter_reach(), self.forward.length());
        let needed = frames.start as i64 + reach.start..frames.end as i64 + reach.end;
        let count = (needed.end - needed.start) as usize;
        let mut stretch = reader.read(recording, needed)?;
        ends::extend(&self.plan, &mut stretch, count, &filters[0].front);
        let Packing { lanes, groups, is_complex, .. } = self.packing;
        let (values, taps) = (&*stretch.values, &self.plan.taps[..]);
        for beam in &mut beams[..filters.len()] {
            beam.clear();
            beam.resize(length, Complex64::ZERO);
        }
        for group in 0..groups {
            // A channel that is left out must not reach its lane's other half through rounding.
            let is_used = |m: &usize| filters.iter().any(|filter| filter.front.gains[*m] != 0.0);
            let scale = |m: Option<usize>| {
                m.filter(is_used).map_or(0.0, |_| power_of_two(-stretch.exponent))
            };
            let scales: Vec<T> = self.packing.places(group).map(scale).map(T::from_f64).collect();
            dispatch!(|simd| {
                let (work, scales) = (rows_mut(simd, work), Pair::load(simd, &scales, 0, lanes));
                let (values, packing) = (&values[group * lanes..], self.packing);
                self.forward.run(
                    simd,
                    &Group { simd, values, packing, frames: count, scales: scales.1 },
                    work,
                );
                for (filter, beam) in filters.iter().zip(beams.iter_mut()) {
                    let weights = rows(simd, &filter.groups[group]);
                    for (tap, &(bin, _)) in taps.iter().enumerate() {
                        let here = self.forward.bin(simd, work, bin);
                        let sum = if is_complex {
                            here * Pair::new(simd, weights[tap])
                        } else {
                            let [first, second] = here.untangle(self.forward.bin(simd, work, -bin));
                            (first * Pair::new(simd, weights[2 * tap]))
                                .plus(second, Pair::new(simd, weights[2 * tap + 1]))
                        };
                        let [re, im] = sum.sum();
                        beam[bin as usize & (length - 1)] += Complex64::new(re, im);
                    }
                }
            });
        }
        for beam in &mut beams[..filters.len()] {
            self.inverse.process_with_scratch(beam, scratch);
        }
        Ok(power_of_two(stretch.exponent))
    }
}
