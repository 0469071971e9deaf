//! Recordings that are too long for one block.

use std::ops::{ControlFlow, Range};

use rayon::prelude::*;
use slepbeam_baselines::DelayAndSum;
use slepbeam_diagnose::{Cause, Diagnosis, Repaired};
use slepbeam_signal::{Recording, Sample, with_sample_type};
use slepbeam_stream::{FaultyChannel, Misfit, Outcome, SinkError};

use crate::beamformer::Beamformer;
use crate::checker::Seen;
use crate::error::Error;
use crate::job::{Job, Sink};
use crate::method::Method;
use crate::report::findings::Findings;
use crate::stack::{Stack, Yield};

/// The frames of delay-and-sum that one task makes.
const TASK_FRAMES: u64 = 1 << 14;

/// The findings, or the late channels that the work broke off for.
type Attempt = ControlFlow<Vec<(usize, i64)>, Findings>;

impl Beamformer {
    /// Extracts the signal. If late channels are found before any of it is made, it starts again
    /// with them in step.
    pub(crate) fn extract_long(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Findings, Error> {
        self.in_step(recording, |recording, may_restart| {
            self.extract_once(recording, (frames.clone(), may_restart), job, sink)
        })
    }

    /// Does some work, and again with late channels moved into step if it breaks off for them.
    fn in_step(
        &self,
        recording: &dyn Recording,
        mut work: impl FnMut(&dyn Recording, bool) -> Result<Attempt, Error>,
    ) -> Result<Findings, Error> {
        let (mut repaired, mut slips) = (Repaired::new(recording), Vec::new());
        loop {
            match work(&repaired, self.checker().repairs && slips.is_empty())? {
                ControlFlow::Continue(findings) => return Ok(Findings { slips, ..findings }),
                ControlFlow::Break(late) => {
                    (repaired, slips) = (repaired.without_slips(&late), late)
                }
            }
        }
    }

    fn extract_once(
        &self,
        recording: &dyn Recording,
        (frames, may_restart): (Range<u64>, bool),
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Attempt, Error> {
        let follow_up = |seen: &Seen| self.checker().follow_up(recording, frames.clone(), seen);
        let slips = |diagnosis: &Result<Diagnosis, Error>| match diagnosis {
            Ok(Diagnosis::PoorFit(Cause::Late(slips))) if may_restart => Some(slips.clone()),
            _ => None,
        };
        // Tracking hands out its first window at once, so the samples are looked at before it.
        let tracks = self.settings().track_s.is_some();
        let mut diagnosis = if tracks { follow_up(&Seen::nothing()) } else { Ok(Diagnosis::Fits) };
        if let Some(slips) = slips(&diagnosis) {
            return Ok(ControlFlow::Break(slips));
        }
        let (is_das, inspects) = (self.settings().method == Method::Das, job.inspects);
        // Delay-and-sum has filters of its own, so it needs the stream's beam only for a plot.
        let mut surveyed = None;
        let mut review = |outcome: &Outcome| {
            surveyed = (is_das && !inspects).then(|| outcome.clone());
            let misfit = outcome.estimates.first().and_then(|estimate| estimate.misfit);
            diagnosis = follow_up(&Seen::of(&Findings::of(self.settings(), outcome)).with(misfit));
            match surveyed.is_some() || diagnosis.is_err() || slips(&diagnosis).is_some() {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        let share = if is_das { 0.5 } else { 1.0 };
        let mut progress = |done: f64| job.report(share * done);
        let mut take = |parts: &[f64]| if is_das { Ok(()) } else { sink(parts) };
        let task = stream_job(frames.clone(), inspects).progress(&mut progress).review(&mut review);
        let outcome = self.stream().extract(recording, task, &mut take);
        if let Some(slips) = slips(&diagnosis) {
            return Ok(ControlFlow::Break(slips));
        }
        let (mut diagnosis, outcome) = (diagnosis?, surveyed.map_or(outcome, Ok)?);
        if is_das {
            let mut tick = |done: f64| job.tick(0.5 + done / 2.0);
            self.sum(&outcome.faults, recording, frames.clone(), sink, &mut tick)?;
        }
        let mut findings = Findings::of(self.settings(), &outcome);
        if tracks && !matches!(diagnosis, Diagnosis::PoorFit(_)) {
            diagnosis = follow_up(&Seen::of(&findings))?;
        }
        findings.note(diagnosis, (!tracks).then_some(0));
        findings.inspection = outcome.inspection.map(|seen| self.inspect_long(&seen, &findings));
        Ok(ControlFlow::Continue(findings))
    }

    pub(crate) fn locate_long(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        count: Option<usize>,
        job: &mut Job<'_>,
    ) -> Result<Findings, Error> {
        self.in_step(recording, |recording, may_restart| {
            let task = stream_job(frames.clone(), job.inspects);
            let mut progress = |done: f64| job.report(done);
            let located = self.stream().locate(recording, task.progress(&mut progress), count)?;
            let mut findings = Findings::default();
            findings.add(
                located
                    .sources
                    .iter()
                    .map(|fit| self.settings().estimate(located.time_s, fit, &[])),
                located.faults.iter().map(|faulty| (faulty.channel, faulty.fault)),
            );
            match located.misfit {
                Some(Misfit::Sidelobe(point)) => findings.note(Diagnosis::Outside(point), Some(0)),
                Some(Misfit::Poor) => findings.note(Diagnosis::PoorFit(Cause::Unknown), Some(0)),
                _ => {}
            }
            let seen = Seen::of(&findings).with(located.misfit);
            match self.checker().follow_up(recording, frames.clone(), &seen)? {
                Diagnosis::PoorFit(Cause::Late(slips)) if may_restart => {
                    return Ok(ControlFlow::Break(slips));
                }
                diagnosis => findings.note(diagnosis, Some(0)),
            }
            findings.inspection =
                located.inspection.map(|seen| self.inspect_long(&seen, &findings));
            Ok(ControlFlow::Continue(findings))
        })
    }

    /// A task that takes each of its blocks as a long recording.
    pub(crate) fn each_block<'a>(
        &'a self,
        stack: &'a Stack<'_>,
        inspects: bool,
        work: impl Fn(
            &dyn Recording,
            Range<u64>,
            &mut Job<'_>,
            &mut Sink<'_>,
        ) -> Result<Findings, Error>
        + Sync
        + 'a,
    ) -> impl Fn(Range<usize>) -> Yield + Sync + 'a {
        move |blocks| {
            let (mut output, mut findings) = (Vec::new(), Findings::default());
            for index in blocks {
                let mut job = Job::new().inspect(inspects && index == 0);
                let frames = 0..stack.length as u64;
                let mut found = work(&stack.block(index), frames, &mut job, &mut |parts| {
                    output.extend_from_slice(parts);
                    Ok(())
                })?;
                let start_s = stack.start(index) as f64 / self.sampling().rate_hz();
                found.estimates.iter_mut().for_each(|estimate| estimate.delay(start_s));
                findings.append(found);
            }
            Ok((output, findings))
        }
    }

    pub(crate) fn delay_and_sum(&self, faults: &[FaultyChannel]) -> Result<DelayAndSum, Error> {
        let faults = faults.iter().map(|faulty| (faulty.channel, faulty.fault));
        self.settings().delay_and_sum(&self.settings().corrected(faults))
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
