//! The calls on one short block, or on a stack of them.

use std::sync::Mutex;

use slepbeam_diagnose::{Cause, Diagnosis, Repaired};

use crate::beamformer::Beamformer;
use crate::checker::Seen;
use crate::error::Error;
use crate::job::{Job, Sink};
use crate::learning::Learner;
use crate::report::findings::Findings;
use crate::report::warning::WarningCode;
use crate::short;
use crate::stack::{Stack, Yield};
use slepbeam_signal::with_sample_type;

impl Beamformer {
    pub(crate) fn extract_short(
        &self,
        stack: &Stack<'_>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Findings, Error> {
        let (short, with) = (self.short(stack.length)?, (self.settings(), self.checker()));
        self.run_short(stack, job, sink, &|stack, blocks| {
            let task = self.each_block(stack, false, |block, frames, job, sink| {
                self.extract_long(block, frames, job, sink)
            });
            let in_frames = |index: usize| task(index..index + 1);
            with_sample_type!(stack.recording, |T| short.extract::<T>(
                with,
                (stack, blocks),
                &in_frames
            ))
        })
    }

    pub(crate) fn locate_short(
        &self,
        stack: &Stack<'_>,
        count: Option<usize>,
        job: &mut Job<'_>,
    ) -> Result<Findings, Error> {
        let locator = self.settings().plain_solver(self.sector(), stack.length).locator(count)?;
        let learner = Learner::for_locating(self.settings(), stack.length, count);
        let (with, solver) =
            ((self.settings(), self.checker()), (&locator, learner.as_ref(), &Mutex::default()));
        self.run_short(stack, job, &mut |_| Ok(()), &|stack, blocks| {
            with_sample_type!(stack.recording, |T| short::locate::<T>(with, solver, stack, blocks))
        })
    }

    /// Runs a task on every block, and looks for the cause of the first poor fit.
    fn run_short(
        &self,
        stack: &Stack<'_>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
        task: &BlockTask<'_>,
    ) -> Result<Findings, Error> {
        let mut findings = if stack.recording.block_length().is_none() {
            let (output, findings) = self.run_one(stack, task)?;
            sink(&output).map_err(Error::Sink)?;
            job.tick(1.0)?;
            findings
        } else {
            let mut findings = stack.run(job, sink, &|blocks| task(stack, blocks))?;
            if let Some(poor) =
                findings.estimates.iter().find(|x| x.doubts.contains(&WarningCode::PoorFit))
            {
                let index = (poor.time_s * self.sampling().rate_hz()) as usize / stack.length;
                let block = stack.block(index.min(stack.count - 1));
                findings.note(self.checker().diagnose(&block, 0..stack.length as u64)?, None);
            }
            findings
        };
        if job.inspects {
            let (output, _) = task(stack, self.inspected_blocks(stack))?;
            findings.inspection = Some(self.inspect_short(stack, &output, &findings)?);
        }
        Ok(findings)
    }

    /// Runs a task on a recording that is one block, and again if it has late channels.
    fn run_one(&self, stack: &Stack<'_>, task: &BlockTask<'_>) -> Yield {
        let (output, mut findings) = task(stack, 0..1)?;
        let frames = stack.first..stack.first + stack.length as u64;
        match self.checker().follow_up(stack.recording, frames, &Seen::of(&findings))? {
            // A longer slip leaves too little of the channel within the block.
            Diagnosis::PoorFit(Cause::Late(slips))
                if self.checker().repairs
                    && slips.iter().all(|x| 16 * x.1.unsigned_abs() <= stack.length as u64) =>
            {
                let repaired = Repaired::new(stack.recording).without_slips(&slips);
                let (output, findings) = task(&Stack { recording: &repaired, ..*stack }, 0..1)?;
                Ok((output, Findings { slips, ..findings }))
            }
            diagnosis => {
                findings.note(diagnosis, Some(0));
                Ok((output, findings))
            }
        }
    }
}

/// What is made of some blocks of a stack.
type BlockTask<'a> = dyn Fn(&Stack<'_>, std::ops::Range<usize>) -> Yield + Sync + 'a;
