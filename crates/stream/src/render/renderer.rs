//! From beams to the output signal, by overlap-save.
//!
//! Blocks lie on a grid that is fixed by the span being extracted, and each depends only on the
//! samples under it. So any part of the output can be made anywhere, on any thread, to the same bits.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use slepbeam_flow::{Pool, in_order_last_first, tasks_ahead};
use slepbeam_signal::{Precision, ReadError, Recording};

use crate::beam::design::Beam;
use crate::dsp::simd::Float;
use crate::error::Error;
use crate::plan::planned::Planned;
use crate::render::block::{Blocks, Worker};
use crate::render::filter::Filter;

/// A crossfade of up to this many frames is one task, if there are others beside it.
const SHORT_CROSSFADE: u64 = 1 << 17;

/// The samples that one task of a longer crossfade takes, in whole blocks.
const TASK_SAMPLES: u64 = 1 << 19;

/// The most frames of output that may be finished and waiting for earlier ones.
const SPARE_FRAMES: u64 = 1 << 17;

/// Takes the output in order, with the frame that it ends at.
pub(crate) type Output<'a> = dyn FnMut(&[f64], u64) -> Result<(), Error> + 'a;

/// Frames over which one beam gives way to the next.
#[derive(Debug, Clone)]
pub(crate) struct Crossfade<'a> {
    pub(crate) frames: Range<u64>,
    pub(crate) from: &'a Beam,
    pub(crate) to: &'a Beam,
    /// The source starts again after a pause, so the new beam takes over by half-way.
    pub(crate) is_onset: bool,
}

impl<'a> Crossfade<'a> {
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

/// The transforms of a plan, and the space to run them in.
pub(crate) enum Renderer {
    Single(Box<Typed<f32>>),
    Double(Box<Typed<f64>>),
}

impl Renderer {
    pub(crate) fn new(plan: &Arc<Planned>, precision: Precision) -> Self {
        match precision {
            Precision::Single => Self::Single(Typed::new(plan).into()),
            Precision::Double => Self::Double(Typed::new(plan).into()),
        }
    }

    /// Renders the frames of consecutive crossfades that lie within `clip`.
    pub(crate) fn render(
        &mut self,
        recording: &dyn Recording,
        crossfades: &[Crossfade],
        clip: &Range<u64>,
        output: &mut Output,
    ) -> Result<(), Error> {
        match self {
            Self::Single(typed) => typed.render(recording, crossfades, clip, output),
            Self::Double(typed) => typed.render(recording, crossfades, clip, output),
        }
    }
}

/// A [`Renderer`] in one precision.
pub(crate) struct Typed<T> {
    shared: Shared<T>,
    /// The filter of the last long crossfade with one beam, which live input needs for every block.
    steady: Option<(Beam, [Filter<T>; 1])>,
}

struct Shared<T> {
    plan: Arc<Planned>,
    blocks: Blocks<T>,
    workers: Pool<Worker<T>>,
    outputs: Pool<Vec<f64>>,
}

/// Frames of one crossfade, with its filters if other tasks share them.
struct Task<'a, T> {
    crossfade: &'a Crossfade<'a>,
    frames: Range<u64>,
    filters: Option<&'a [Filter<T>]>,
}

impl<T: Float> Typed<T> {
    fn new(plan: &Arc<Planned>) -> Self {
        let (workers, outputs) = (Pool::default(), Pool::default());
        let shared = Shared { plan: plan.clone(), blocks: Blocks::new(plan), workers, outputs };
        Self { shared, steady: None }
    }

    fn render(
        &mut self,
        recording: &dyn Recording,
        crossfades: &[Crossfade],
        clip: &Range<u64>,
        output: &mut Output,
    ) -> Result<(), Error> {
        let tasks = crossfades.iter().map(|crossfade| {
            let frames = crossfade.frames.start.max(clip.start)..crossfade.frames.end.min(clip.end);
            Task { crossfade, frames, filters: None }
        });
        let tasks: Vec<Task<T>> = tasks.filter(|task| !task.frames.is_empty()).collect();
        let longest = tasks.iter().map(|x| x.frames.end - x.frames.start).max().unwrap_or(0);
        if tasks.len() > 1 && longest <= SHORT_CROSSFADE {
            return self.shared.hand_on(recording, tasks.into_iter(), longest, output);
        }
        tasks.into_iter().try_for_each(|task| self.render_long(recording, task, output))
    }

    /// Shares the blocks of one crossfade among the threads.
    fn render_long(
        &mut self,
        recording: &dyn Recording,
        Task { crossfade, frames, .. }: Task<T>,
        output: &mut Output,
    ) -> Result<(), Error> {
        let plan = &self.shared.plan;
        if crossfade.from == crossfade.to
            && self.steady.as_ref().is_none_or(|(beam, _)| beam != crossfade.to)
        {
            self.steady = Some((crossfade.to.clone(), [Filter::new(plan, crossfade.to)]));
        }
        let fading;
        let filters: &[Filter<T>] = match &self.steady {
            Some((_, filter)) if crossfade.from == crossfade.to => filter,
            _ => {
                fading = self.shared.filters(crossfade, None);
                &fading
            }
        };
        let hop = plan.sizes.hop();
        let run = (TASK_SAMPLES / plan.sensors().max(16) as u64 / hop).max(1) * hop;
        let first = frames.start - (frames.start - crossfade.frames.start) % hop;
        let tasks = (0..(frames.end - first).div_ceil(run)).map(|index| {
            let start = first + index * run;
            let frames = start.max(frames.start)..frames.end.min(start + run);
            Task { crossfade, frames, filters: Some(filters) }
        });
        self.shared.hand_on(recording, tasks, run, output)
    }
}

impl<T: Float> Shared<T> {
    /// The filters of a crossfade's beams, of which the first may be known.
    fn filters(&self, crossfade: &Crossfade, first: Option<Filter<T>>) -> Vec<Filter<T>> {
        let design = |beam| Filter::new(&self.plan, beam);
        let first = first.unwrap_or_else(|| design(crossfade.from));
        let second = (crossfade.to != crossfade.from).then(|| design(crossfade.to));
        [first].into_iter().chain(second).collect()
    }

    /// Runs tasks of at most `longest` frames, and hands on their output in order.
    fn hand_on<'a>(
        &self,
        recording: &dyn Recording,
        tasks: impl DoubleEndedIterator<Item = Task<'a, T>>,
        longest: u64,
        output: &mut Output,
    ) -> Result<(), Error> {
        // A crossfade starts with the filter that the one before it ended with.
        let ended: Pool<(&Beam, Filter<T>)> = Pool::default();
        let render = |task: Task<'a, T>| {
            let mut parts = self.outputs.take().unwrap_or_default();
            parts.clear();
            let known = ended.take().filter(|(beam, _)| std::ptr::eq(*beam, task.crossfade.from));
            let mut own = match task.filters {
                None => self.filters(task.crossfade, known.map(|(_, filter)| filter)),
                Some(_) => Vec::new(),
            };
            let filters = task.filters.unwrap_or(&own);
            let run = |worker: &mut _| self.run(recording, &task, filters, worker, &mut parts);
            self.workers.lend(|| self.blocks.worker(), run)?;
            own.pop().into_iter().for_each(|filter| ended.put((task.crossfade.to, filter)));
            Ok::<_, ReadError>((parts, task.frames.end))
        };
        let window =
            tasks_ahead(self.blocks.worker_bytes(), (SPARE_FRAMES / longest).max(2) as usize);
        // The last task may have to carry the recording on past its end, which takes long.
        in_order_last_first(tasks, window, render, |rendered| {
            let (parts, end) = rendered?;
            output(&parts, end)?;
            self.outputs.put(parts);
            Ok(())
        })
    }

    /// Appends the frames of one task to `parts`.
    fn run(
        &self,
        recording: &dyn Recording,
        Task { crossfade, frames, .. }: &Task<T>,
        filters: &[Filter<T>],
        worker: &mut Worker<T>,
        parts: &mut Vec<f64>,
    ) -> Result<(), ReadError> {
        let (hop, width) = (self.plan.sizes.hop(), self.plan.parts());
        let first = frames.start - (frames.start - crossfade.frames.start) % hop;
        for start in (first..frames.end).step_by(hop as usize) {
            let block = start..crossfade.frames.end.min(start + hop);
            let (unit, beams) = self.blocks.filter(recording, &block, filters, worker)?;
            let (from, to) = (beams[0], beams[beams.len() - 1]);
            let wanted = start.max(frames.start)..block.end.min(frames.end);
            let within =
                (wanted.start - start) as usize * width..(wanted.end - start) as usize * width;
            let scaled = |value: f64| (unit * value).clamp(f64::MIN, f64::MAX);
            if filters.len() == 1 {
                parts.extend(from[within].iter().map(|&value| scaled(value)));
                continue;
            }
            let pairs =
                from[within.clone()].chunks_exact(width).zip(to[within].chunks_exact(width));
            for ((from, to), share) in pairs.zip(wanted.map(|frame| crossfade.share(frame))) {
                parts.extend(
                    from.iter().zip(to).map(|(from, to)| scaled(from + share * (to - from))),
                );
            }
        }
        Ok(())
    }
}
