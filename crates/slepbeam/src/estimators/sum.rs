//! Delay-and-sum on a long recording, which has filters of its own.

use std::ops::Range;

use slepbeam_baselines::DelayAndSum;
use slepbeam_flow::{Backlog, Sink, in_order, tasks_ahead};
use slepbeam_signal::{Real, Recording, Sample, with_sample_type};
use slepbeam_stream::{ChannelWatch, FaultyChannel, Outcome};

use crate::error::Error;
use crate::job::Job;
use crate::settings::Builder;

/// The frames that one task makes, and the tasks that may be finished and waiting.
const TASK_FRAMES: u64 = 1 << 14;
const SPARE_TASKS: usize = 4;

impl Builder {
    /// The beam at the sector's midpoint, around these faults.
    pub(crate) fn sum_around(&self, faults: &[FaultyChannel]) -> Result<DelayAndSum, Error> {
        self.delay_and_sum(
            &self.corrected(faults.iter().map(|faulty| (faulty.channel, faulty.fault))),
        )
    }
}

fn widened<R: Real>(parts: &[R]) -> Vec<f64> {
    parts.iter().map(|&part| part.into()).collect()
}

/// Hands the sink the beam of some frames.
pub(crate) fn render(
    beam: &DelayAndSum,
    recording: &dyn Recording,
    frames: Range<u64>,
    job: &mut Job<'_>,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    let task = |start: u64| {
        let end = frames.end.min(start + TASK_FRAMES);
        with_sample_type!(recording, |T| {
            let mut output = vec![T::default(); (end - start) as usize];
            beam.run_range(recording, start, &mut output)?;
            Ok::<_, Error>((widened(T::parts(&output)), end))
        })
    };
    let starts = frames.clone().step_by(TASK_FRAMES as usize);
    in_order(starts, tasks_ahead(0, SPARE_TASKS), task, |summed| {
        let (parts, end) = summed?;
        sink(&parts).map_err(Error::Sink)?;
        job.tick((end - frames.start) as f64 / (frames.end - frames.start) as f64)
    })
}

/// Delay-and-sum on live input, with the channels that are healthy now.
#[derive(Debug)]
pub(crate) struct LiveSum {
    beam: DelayAndSum,
    faults: Vec<FaultyChannel>,
    watch: ChannelWatch,
    rendered: u64,
}

impl LiveSum {
    pub(crate) fn new(settings: &Builder, plan: &slepbeam_stream::Plan) -> Result<Self, Error> {
        let (beam, watch) = (settings.sum_around(&[])?, ChannelWatch::new(plan));
        Ok(Self { beam, faults: Vec::new(), watch, rendered: 0 })
    }

    pub(crate) fn delay_frames(&self) -> u64 {
        self.beam.delay_frames()
    }

    /// Renders all that the input settles, and returns the first frame still needed.
    pub(crate) fn advance(
        &mut self,
        settings: &Builder,
        input: &Backlog,
        sink: &mut Sink<'_>,
    ) -> Result<u64, Error> {
        let end = input.settled(self.delay_frames());
        while self.rendered < end {
            let until = self.watch.judge(input, self.rendered, self.delay_frames())?.min(end);
            if self.watch.faults() != self.faults {
                self.faults = self.watch.faults();
                self.beam = settings.sum_around(&self.faults)?;
            }
            render(&self.beam, input, self.rendered..until, &mut Job::new(), sink)?;
            self.rendered = until;
        }
        Ok(self.watch.advance(input)?.min(end.saturating_sub(self.beam.reach_frames())))
    }

    pub(crate) fn finish(self, input: &Backlog) -> Result<Outcome, Error> {
        Ok(self.watch.finish(input)?)
    }
}
