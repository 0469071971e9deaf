//! Recordings that are too long for one block.

use std::ops::Range;

use rayon::prelude::*;
use slepbeam_baselines::DelayAndSum;
use slepbeam_signal::{Recording, Sample};
use slepbeam_stream::{FaultyChannel, SinkError};

use crate::findings::Findings;
use crate::mended::Mended;
use crate::stack::with_sample_type;
use crate::{Beamformer, Error, Job, Method, Sink};

/// The frames of delay-and-sum that one task makes.
const TASK_FRAMES: u64 = 1 << 14;

impl Beamformer {
    pub(crate) fn extract_long(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Findings, Error> {
        let (is_das, inspects) = (self.settings().method == Method::Das, job.inspects);
        // Delay-and-sum takes only its figures and its faulty channels from the first half.
        let share = if is_das { 0.5 } else { 1.0 };
        let mut progress = |done: f64| job.report(share * done);
        let mut take = |parts: &[f64]| if is_das { Ok(()) } else { sink(parts) };
        let task = stream_job(frames.clone(), inspects).progress(&mut progress);
        let outcome = self.stream().extract(recording, task, &mut take)?;
        if is_das {
            let mut tick = |done: f64| job.tick(0.5 + done / 2.0);
            self.sum(&outcome.faults, recording, frames, sink, &mut tick)?;
        }
        let mut findings = Findings::default();
        findings.add_outcome(self.settings(), &outcome);
        findings.inspection = outcome.inspection.map(|seen| self.inspect_long(&seen, &findings));
        Ok(findings)
    }

    pub(crate) fn locate_long(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        count: Option<usize>,
        job: &mut Job<'_>,
    ) -> Result<Findings, Error> {
        let task = stream_job(frames, job.inspects);
        let mut progress = |done: f64| job.report(done);
        let located = self.stream().locate(recording, task.progress(&mut progress), count)?;
        let mut findings = Findings::default();
        findings.add(
            located.sources.iter().map(|fit| self.settings().estimate(located.time_s, fit, &[])),
            located.faults.iter().map(|faulty| (faulty.channel, faulty.fault)),
        );
        findings.inspection = located.inspection.map(|seen| self.inspect_long(&seen, &findings));
        Ok(findings)
    }

    pub(crate) fn delay_and_sum(&self, faults: &[FaultyChannel]) -> Result<DelayAndSum, Error> {
        let faults = faults.iter().map(|faulty| (faulty.channel, faulty.fault)).collect();
        self.settings().delay_and_sum(&Mended { wave: self.settings().model.clone(), faults })
    }

    /// Hands the sink the delay-and-sum beam of some frames.
    pub(crate) fn sum(
        &self,
        faults: &[FaultyChannel],
        recording: &dyn Recording,
        frames: Range<u64>,
        sink: &mut dyn FnMut(&[f64]) -> Result<(), SinkError>,
        tick: &mut dyn FnMut(f64) -> Result<(), Error>,
    ) -> Result<(), Error> {
        fn piece<T: Sample>(
            beam: &DelayAndSum,
            recording: &dyn Recording,
            frames: Range<u64>,
        ) -> Result<Vec<f64>, Error> {
            let mut output = vec![T::default(); (frames.end - frames.start) as usize];
            beam.run_range(recording, frames.start, &mut output)?;
            Ok(T::parts(&output).iter().map(|&part| part.into()).collect())
        }
        let beam = self.delay_and_sum(faults)?;
        let starts: Vec<u64> = frames.clone().step_by(TASK_FRAMES as usize).collect();
        for wave in starts.chunks(4 * rayon::current_num_threads()) {
            let own = |&start: &u64| start..frames.end.min(start + TASK_FRAMES);
            let run =
                |frames| with_sample_type!(recording, |T| piece::<T>(&beam, recording, frames));
            for parts in wave.par_iter().map(own).map(run).collect::<Vec<_>>() {
                sink(&parts?).map_err(Error::Sink)?;
            }
            let end = wave.last().map_or(frames.end, |start| own(start).end);
            tick((end - frames.start) as f64 / (frames.end - frames.start) as f64)?;
        }
        Ok(())
    }
}

fn stream_job<'a>(frames: Range<u64>, inspects: bool) -> slepbeam_stream::Job<'a> {
    let job = slepbeam_stream::Job::new().frames(frames);
    if inspects { job.inspect() } else { job }
}
