//! The estimator of one short block, or of a stack of independent blocks.

use std::ops::Range;

use slepbeam_flow::Sink;
use slepbeam_signal::{Recording, with_sample_type};

use crate::beamformer::Beamformer;
use crate::checker::Symptoms;
use crate::error::{Conflict, Error};
use crate::estimators::Blockwise;
use crate::estimators::census::Census;
use crate::estimators::spectral::Spectral;
use crate::job::Job;
use crate::method::Form;
use crate::repairs::Readings;
use crate::report::findings::Findings;
use crate::report::warning::WarningCode;
use crate::solvers::block::BlockLocator;
use crate::solvers::stack::{Solved, Stack};

/// A late channel is moved by at most this share of a block. More would leave too little of it.
const LONGEST_SLIP_SHARE: u64 = 16;

/// What is wanted of a recording.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Task {
    Extract,
    /// This many sources, or all that stand out; and if any, this many channels for their signals.
    Sources {
        count: Option<usize>,
        channels: Option<usize>,
    },
}

/// What is made of some blocks of a stack.
type Solve<'a> = dyn Fn(&Stack<'_>, Range<usize>) -> Solved + Sync + 'a;

#[derive(Debug)]
pub(crate) struct Blocks<'a> {
    pub(crate) former: &'a Beamformer,
    pub(crate) task: Task,
    pub(crate) span: Range<u64>,
    /// The frames in each block of a stack; `None` if the span is one block.
    pub(crate) stacked: Option<usize>,
    pub(crate) form: Form,
}

impl Blockwise for Blocks<'_> {
    fn solve(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Findings, Error> {
        let Some(length) = self.stacked else {
            return self.with_solver(|solve| self.solve_one(recording, frames, solve, job, sink));
        };
        let [first, end] = [frames.start, frames.end].map(|frame| frame / length as u64);
        if frames != (first * length as u64..end * length as u64) {
            return Err(Conflict::CutWithinBlock.into());
        }
        let stack =
            &Stack { recording, first: frames.start, length, count: (end - first) as usize };
        if self.form == Form::Stft {
            let inspects = job.inspects;
            return stack.run(job, sink, &|blocks| self.solve_in_spectra(stack, blocks, inspects));
        }
        self.with_solver(|solve| {
            let mut findings = stack.run(job, sink, &|blocks| solve(stack, blocks))?;
            // Only the first poor fit is worth a search for its cause.
            if let Some(poor) = findings.estimates.iter().find(|x| x.has(WarningCode::PoorFit)) {
                let index = (poor.time_s * self.former.sampling().rate_hz()) as usize / length;
                let block = stack.block(index.saturating_sub(first as usize).min(stack.count - 1));
                findings.note(self.former.checker().examiner.diagnose(&block, 0..u64::MAX)?, None);
            }
            self.inspected(findings, stack, solve, job)
        })
    }

    fn halo_frames(&self) -> u64 {
        if self.stacked.is_some() { 0 } else { self.grain_frames() }
    }

    fn grain_frames(&self) -> u64 {
        self.stacked.map_or(self.span.end - self.span.start, |length| length as u64)
    }
}

impl Blocks<'_> {
    /// Plans for the task, and does some work with what solves it.
    fn with_solver<T>(
        &self,
        work: impl FnOnce(&Solve<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (settings, checker) = (self.former.settings(), self.former.checker());
        let length = self.grain_frames() as usize;
        if let Task::Sources { count, channels } = self.task {
            let locator = BlockLocator::new(settings, length, count, channels.unwrap_or(0))?;
            return work(&|stack, blocks| {
                with_sample_type!(stack.recording, |T| locator
                    .locate::<T>(settings, checker, stack, blocks))
            });
        }
        let solver = self.former.block_solver(length)?;
        work(&|stack, blocks| {
            let in_spectra = &|index: usize| self.solve_in_spectra(stack, index..index + 1, false);
            with_sample_type!(stack.recording, |T| solver
                .extract::<T>(settings, checker, stack, blocks, in_spectra))
        })
    }

    /// Solves a span that is one block, and again if it has late channels.
    fn solve_one(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        solve: &Solve<'_>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Findings, Error> {
        let (checker, length) = (self.former.checker(), self.grain_frames());
        let stack = Stack { recording, first: self.span.start, length: length as usize, count: 1 };
        let (parts, findings) =
            checker.in_step(recording, length / LONGEST_SLIP_SHARE, |recording| {
                let stack = Stack { recording, ..stack };
                let (parts, findings) = solve(&stack, 0..1)?;
                let diagnosis = checker.diagnose(&stack.block(0), &Symptoms::of(&findings))?;
                Ok((parts, findings, diagnosis))
            })?;
        let at = |frame: u64| (frame - self.span.start) as usize * (parts.len() / stack.length);
        sink(&parts[at(frames.start)..at(frames.end)]).map_err(Error::Sink)?;
        job.tick(1.0)?;
        match frames.contains(&self.span.start) {
            true => self.inspected(findings, &stack, solve, job),
            false => Ok(Findings::default()),
        }
    }

    /// Takes each of some blocks as a long recording.
    fn solve_in_spectra(&self, stack: &Stack<'_>, blocks: Range<usize>, inspects: bool) -> Solved {
        let (mut signal, mut findings) = (Vec::new(), Findings::default());
        for index in blocks {
            let (block, job) =
                (&stack.block(index), &mut Job::new().inspect(inspects && index == 0));
            let (span, width) = (0..block.frames(), 1 + usize::from(block.is_complex()));
            let mut found = match self.task {
                Task::Extract => Spectral::new(self.former, span).run(
                    block,
                    job,
                    &mut slepbeam_flow::append(&mut signal),
                )?,
                Task::Sources { count, channels } => {
                    let (census, mut at) = (
                        Census { former: self.former, span, count, separates: channels.is_some() },
                        signal.len(),
                    );
                    let row = channels.unwrap_or(0) * width;
                    signal.resize(at + stack.length * row, 0.0);
                    census.run(
                        Readings { wet: block, dry: block },
                        job,
                        &mut |parts, sources| {
                            for frame in parts.chunks_exact(sources * width) {
                                signal[at..at + row]
                                    .iter_mut()
                                    .zip(frame)
                                    .for_each(|(part, value)| *part = *value);
                                at += row;
                            }
                            Ok(())
                        },
                    )?
                }
            };
            let start_s = stack.start(index) as f64 / self.former.sampling().rate_hz();
            found.estimates.iter_mut().for_each(|estimate| estimate.delay(start_s));
            findings.append(found);
        }
        Ok((signal, findings))
    }

    fn inspected(
        &self,
        mut findings: Findings,
        stack: &Stack<'_>,
        solve: &Solve<'_>,
        job: &Job<'_>,
    ) -> Result<Findings, Error> {
        if job.inspects {
            let output = match self.task {
                Task::Extract => solve(stack, self.former.inspected_blocks(stack))?.0,
                Task::Sources { .. } => Vec::new(),
            };
            findings.inspection = Some(self.former.inspect_short(stack, &output, &findings)?);
        }
        Ok(findings)
    }
}
